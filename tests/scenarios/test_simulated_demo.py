"""Whole demos: the real controller and the simulated switches."""

import json
import signal
import urllib.request

import pytest

from tests.released.test_released import STORED
from tests.scenarios.running import finished, started

NAME = "<script>[red]$(x)"


@pytest.fixture(scope="module")
def own_demo(tmp_path_factory):
    """The result and the page of a scenario whose names look like markup."""
    folder = tmp_path_factory.mktemp("own")
    links = [("1", "2"), ("2", "4"), (NAME, "2"), (NAME, "4")]
    edges = [{"source": a, "target": b, "capacity": 1e10} for a, b in links]
    network = {"directed": True, "nodes": [{"id": node} for node in ("1", "2", NAME, "4")], "edges": edges}
    planning = {"network": "net.json", "pairs": [[NAME, "4"], ["1", "4"]], "options": {"regions": 8}}
    (folder / "net.json").write_text(json.dumps(network))
    (folder / "own.json").write_text(
        json.dumps({"title": NAME, "plan": planning, "traffic": {"kind": "worst-case", "ceiling": 2}})
    )
    page = folder / "run.html"
    result = finished(folder / "own.json", "--backend", "sim", "--duration", 6, "--report", page)
    return result, page.read_text()


@pytest.mark.live
def test_the_tree_changes_the_split_and_beats_the_static_one(own_demo):
    result, _ = own_demo
    assert result["switches"] >= 1
    assert result["peak"]["adaptive"] < result["peak"]["static"] - 0.05


@pytest.mark.live
def test_the_static_split_stays_and_reaches_its_predicted_peak(own_demo):
    result, _ = own_demo
    assert result["runs"]["static"]["switches"] == 0
    assert result["peak"]["static"] == pytest.approx(result["predicted_peak"]["static"], abs=0.05)


@pytest.mark.live
def test_traffic_is_scaled_down_and_lost_only_on_full_links(own_demo):
    result, _ = own_demo
    assert (result["backend"], result["scale"] < 1) == ("sim", True)
    assert result["sent"] > 1000
    assert result["runs"]["adaptive"]["lost_otherwise"] <= 1


@pytest.mark.live
def test_the_page_keeps_names_as_text(own_demo):
    _, page = own_demo
    assert "<script>" not in page
    assert "&lt;script&gt;[red]$(x)" in page


@pytest.mark.slow
def test_the_dashboards_controls_reach_the_switches_and_a_signal_ends_the_loop():
    with started("two-users", "--plan", STORED / "tree.json", "--backend", "sim", "--loop") as demo:
        url, token = demo.wait_for("Dashboard:").split()[1].split("#token=")
        demo.wait_for("busiest link")
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        request = urllib.request.Request(f"{url}api/demo/commands", b'{"action":"cut-link","arc":3}', headers)
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request).close()
        demo.wait_for("between 3 and 4 is cut")
        demo.process.send_signal(signal.SIGTERM)
        assert demo.process.wait() == 0
        assert (demo.processes_left(), list(demo.folder.iterdir())) == ([], [])
