"""The controller as a service, with `splitwood run` in processes of its own.

    python -m benchmarks.service take-over [ROUNDS]    # root, Open vSwitch and etcd
    python -m benchmarks.service soak [MINUTES [SEED]] # the same
    python -m benchmarks.service pace [REGIONS]

`take-over` times each kind of failure until the standby is the master of every switch and is ready.
`pace` times the polls as a switch sees them, while each kind of request is made.
"""

import contextlib
import gzip
import itertools
import json
import random
import signal
import socket
import sys
import tempfile
import threading
import time
import urllib.request
from collections import Counter
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from splitwood.planfile import plan_to_json
from splitwood.printing import print_facts
from splitwood_scenarios.simulated.lab import SimulatedLab
from splitwood_scenarios.wiring import Wiring
from tests.controller.plans import config_of
from tests.controller.running import Controller, until
from tests.controller.service.pair import running_pair, surge_plan
from tests.controller.service.taps import Tap
from tests.controller.web.stage import crowded_plan

# Short, so that `pace` sees any pause. `take-over` has the default interval.
INTERVAL = 0.1


def fail(pair, how):
    """Fail the leader, with a surge in the gap. Returns the seconds to take over, and to follow the surge."""
    leader, relay = pair.leader, pair.to_etcd[pair.leader]
    began = time.monotonic()
    if how == "cut off from etcd":
        relay.cut = True
    else:
        signals = {"killed": signal.SIGKILL, "frozen": signal.SIGSTOP, "stopped": signal.SIGTERM}
        leader.process.send_signal(signals[how])
    pair.move_traffic()
    pair.change_places()
    pair.leader.wait_until(role="leader", ready=True)
    taken_over = time.monotonic() - began
    pair.wait_until_followed()
    followed = time.monotonic() - began
    relay.cut = False
    if how == "frozen":
        leader.process.send_signal(signal.SIGCONT)
    elif how != "cut off from etcd":
        leader.kill()
        leader.start()
    pair.wait_for_standby()
    return taken_over, followed


def take_over(folder, rounds="5"):
    facts, dice = [], random.Random(0)
    with running_pair(folder, "--interval", 1) as pair:
        for how in ("killed", "frozen", "cut off from etcd", "stopped"):
            times = []
            for _ in range(int(rounds)):
                # So that failures fall anywhere between two renewals of the lease.
                time.sleep(dice.random())
                times.append(fail(pair, how))
            (median, followed), most = np.median(times, axis=0), max(times)[0]
            facts.append(
                (how, f"median {median:.2f} s, most {most:.2f} s; surge followed in {followed:.2f} s")
            )
        return [*facts, ("packets lost", f"{pair.stream.stop()} of {pair.stream.sent}")]


def soak(folder, minutes="60", seed="0"):
    """One controller is only ever frozen or cut off, so that its memory shows the whole run."""
    dice, done, memory = random.Random(int(seed)), Counter(), []
    with running_pair(folder) as pair:
        lasting, began = pair.leader, time.monotonic()
        events = _soak_events(pair, dice, lasting)
        while time.monotonic() - began < 60 * float(minutes):
            name = dice.choice(list(events))
            events[name]()
            pair.wait_until_followed()
            assert pair.net.ping_all() == 30, f"a pair is not delivered after: {name}"
            done[name] += 1
            memory.append(_megabytes(lasting.process.pid))
        lost, sent, writers = pair.stream.stop(), pair.stream.sent, pair.writers()
    fifths = [memory[round(share * (len(memory) - 1))] for share in np.linspace(0, 1, 6)]
    return [
        ("length", f"{(time.monotonic() - began) / 60:.1f} minutes"),
        ("events", ", ".join(f"{count} {name}" for name, count in done.most_common())),
        ("changes of writer", f"{len(writers) - 1}, in {done['take-overs']} take-overs"),
        ("packets lost", f"{lost} of {sent}"),
        ("memory, at each fifth", ", ".join(f"{each:.1f}" for each in fifths) + " MB"),
    ]


def _soak_events(pair, dice, lasting):
    def ask(method, path, body=None):
        assert "error" not in (answer := pair.leader.call(method, path, body)), answer

    def maintain():
        """Drained first, the stream's own link can be unplugged with no loss."""
        ask("PUT", "drains/s1-s4")
        pair.wait_until_confirmed()
        cut("s1", "s4")
        ask("DELETE", "drains/s1-s4")

    def cut(one="s5", other="s6"):
        for state in ("down", "up"):
            pair.net.prompt(f"link {one} {other} {state}")
            until(
                lambda up=state == "up": (
                    all(link["up"] for link in pair.leader.call("GET", "links")["links"]) == up
                )
            )
            pair.wait_until_confirmed()
            assert pair.net.ping_all() == 30, f"a pair is not delivered with {one}-{other} {state}"

    def reload_config():
        config = json.loads(pair.leader.config_file.read_text())
        config["switches"]["s2"]["edges"][0]["prefixes"][1:] = [f"192.0.2.{dice.randrange(256)}/32"]
        for controller in (pair.leader, pair.standby):
            controller.config_file.write_text(json.dumps(config))
        ask("POST", "plan/reload")

    def refuse():
        assert "error" in pair.leader.call("PUT", "plan", b"{")
        assert "error" in pair.leader.call("PUT", "drains/s4")
        assert "error" in pair.standby.call("PUT", "pin", {"region": 0})

    hows = ("frozen", "cut off from etcd", "killed", "stopped")
    return {
        "surges": pair.move_traffic,
        "cuts": cut,
        "drains": maintain,
        "new plans": lambda: ask("PUT", "plan", plan_to_json(surge_plan()) + b" " * dice.randrange(1000)),
        "new configs": reload_config,
        "refusals": refuse,
        "take-overs": lambda: fail(pair, dice.choice(hows[:2] if pair.leader is lasting else hows)),
    }


def _megabytes(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * 4096 / 1e6


def pace(folder, regions="4096"):
    plan = crowded_plan(int(regions), int(regions))
    content = plan_to_json(plan)
    packed = gzip.compress(content + b" ", 1)
    with (
        Controller(folder, plan, config_of(plan), "--interval", INTERVAL) as controller,
        contextlib.closing(Tap(controller.address)) as tap,
        SimulatedLab(Wiring(plan.network, plan.pairs), tap.address),
    ):
        controller.wait_until(ready=True)
        url, link = controller.announced["http"], plan.network.arcs[0]
        loads = {
            "no request": (0, None),
            "4 clients, GET /api/plan": (4, lambda: _get(f"{url}api/plan")),
            "100 clients, GET /metrics": (100, lambda: _get(f"{url}metrics")),
            "100 clients, GET /api/splits": (100, lambda: _get(f"{url}api/splits")),
            "20 dashboards opening": (20, lambda: (_get(f"{url}api/events", 1 << 16), time.sleep(4))),
            "previews of a drain": (2, lambda: controller.call("PUT", f"drains/{link.source}?preview")),
            "PUT /api/plan": (1, lambda: controller.call("PUT", "plan", packed)["plan"]),
            "POST /api/plan/reload": (1, lambda: controller.call("POST", "plan/reload")["plan"]),
        }
        facts = [("plan", f"{regions} regions, {len(content) / 1e6:.0f} MB")]
        facts += [(name, _latest_poll(tap, *load)) for name, load in loads.items()]
        return [*facts, ("/healthz past 300 slow clients", _health_among_slow_clients(url))]


def _get(url, most=None):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=60) as answer:
        answer.read(most)


def _latest_poll(tap, clients, request, seconds=5):
    began, count = time.monotonic(), itertools.count()

    def repeat():
        while time.monotonic() < began + seconds:
            request()
            next(count)

    threads = [threading.Thread(target=repeat) for _ in range(clients)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    time.sleep(max(2 * INTERVAL, began + seconds - time.monotonic()))
    gap = max(np.diff([when for when in times if when > began - INTERVAL]).max() for times in tap.polls())
    return f"the latest poll was {1000 * (gap - INTERVAL):.0f} ms late; {next(count)} requests"


def _health_among_slow_clients(url):
    with contextlib.ExitStack() as stack:
        for _ in range(300):
            stack.enter_context(socket.create_connection(("127.0.0.1", urlsplit(url).port))).send(b"GET /")
        began = time.monotonic()
        _get(f"{url}healthz")
        return f"answered in {1000 * (time.monotonic() - began):.0f} ms"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = {"take-over": take_over, "soak": soak, "pace": pace}[sys.argv[1]]
        print_facts(benchmark(Path(scratch), *sys.argv[2:]))
