import json
import os
import shutil
import socket
import subprocess
import time
from urllib.parse import urlencode, urlsplit
from urllib.request import ProxyHandler, build_opener

import pytest

from splitwood.errors import InputError
from splitwood.formats import TrafficOptions, read_traffic


def answer(*series):
    result = [
        {"metric": labels, "values": [[1.7e9 + 60 * at, str(rate)] for at, rate in values.items()]}
        for labels, values in series
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


def test_series_of_one_pair(saved, notes):
    def rates(label, first, second):
        ends = {"src": "a", "dst": "b"}
        text = answer((ends | {label: "x"}, first), (ends | {label: "y"}, second))
        return read_traffic(saved(text), note=notes).rates.ravel().tolist()

    assert rates("family", {0: 1, 1: 2}, {1: 5}) == [1, 7]
    assert rates("instance", {0: 1}, {1: 5}) == [1, 5]
    assert not notes.warns()
    assert rates("instance", {0: 1}, {0: 1}) == [2]
    assert notes.warns("'instance'", "same traffic")


def test_labels_with_other_names(saved):
    grafana = 'sep=,\n"Time","x{p=""a"", q=""b, c""}"\n1709294400000,5\n'
    for text in (answer(({"p": "a", "q": "b, c"}, {0: 5})), grafana):
        with pytest.raises(InputError, match=r"labels .*'p'; 'q'.*--columns"):
            read_traffic(saved(text))
        assert read_traffic(saved(text), None, TrafficOptions(columns="source=q,target=p")).pairs == (
            ("b, c", "a"),
        )


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ('{"status": "error", "errorType": "bad_data", "error": "no good"}', "the query failed: no good"),
        (answer(), "matched no series"),
        (answer(({"__name__": "sent_bytes_total"}, {0: 1})), r"running counter.*rate\("),
        (answer(({"__name__": "a"}, {0: 1}), ({"__name__": "b"}, {0: 1})), "several metrics"),
        (answer(({"src": "a", "dst": "b"}, {0: "many"})), "series 1: expected"),
    ],
)
def test_faults(text, pattern, saved):
    with pytest.raises(InputError, match=pattern):
        read_traffic(saved(text))


@pytest.mark.live
def test_a_real_prometheus_that_scraped_the_controller(tmp_path, saved):
    from splitwood_scenarios.simulated.lab import SimulatedLab
    from splitwood_scenarios.wiring import Wiring
    from tests.controller.plans import config_of, ladder_plan
    from tests.controller.running import TOKEN, Controller, until

    if not shutil.which("prometheus"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Prometheus is not installed")
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    plan = ladder_plan()
    sent = {(pair.source, pair.target): rate for pair, rate in zip(plan.pairs, (3e6, 1e6), strict=True)}

    def as_sent():
        """Whether the last seconds, as Prometheus answers for them, read as the rates that are sent."""
        span = {"start": time.time() - 1, "end": time.time(), "step": 0.5}
        query = urlencode({"query": "splitwood_pair_rate_bits_per_second", **span})
        try:
            with build_opener(ProxyHandler({})).open(
                f"http://{address}/api/v1/query_range?{query}", timeout=10
            ) as reply:
                traffic = read_traffic(saved(reply.read()), plan.network)
        except (OSError, InputError):  # Prometheus is starting, or has scraped nothing yet
            return False
        means = dict(zip(traffic.pairs, traffic.rates.mean(axis=0), strict=True))
        return len(traffic.times) > 1 and means == pytest.approx(sent, rel=0.1)

    with (
        Controller(tmp_path, plan, config_of(plan)) as controller,
        SimulatedLab(Wiring(plan.network, plan.pairs), controller.address) as lab,
    ):
        target = {"targets": [urlsplit(controller.announced["http"]).netloc]}
        job = {"job_name": "splitwood", "scrape_interval": "500ms", "static_configs": [target]}
        config = saved(
            json.dumps({"scrape_configs": [job | {"authorization": {"credentials": TOKEN}}]}), "config.yml"
        )
        flags = [
            f"--config.file={config}",
            f"--storage.tsdb.path={tmp_path / 'data'}",
            f"--web.listen-address={address}",
        ]
        with subprocess.Popen(["prometheus", *flags], stderr=subprocess.DEVNULL) as prometheus:
            try:
                controller.wait_until(ready=True)
                lab.set_rates(list(sent.values()))
                assert until(as_sent, 60)
            finally:
                prometheus.kill()
