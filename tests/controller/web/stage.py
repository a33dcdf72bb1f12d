"""A controller without switches, whose traffic the test sets, behind the real HTTP server."""

import contextlib
import dataclasses
import http.client
import json
import queue
import threading

import eventlet
import msgspec
import numpy as np

from splitwood.errors import InputError
from splitwood.model import Cut, Leaf, Plan, Region, Tree
from splitwood.model.failures import find_failure
from splitwood.planfile import parse_plan, plan_to_json
from splitwood_controller.api import Decision, Guarantee, Prediction, Snapshot, SwitchState, Totals
from splitwood_controller.control import Drain, NotLeader, RollBack, SetCapacity, SetPin, Undrain, UploadPlan
from splitwood_controller.listening import Endpoint, listen
from splitwood_controller.state.store import Identity
from splitwood_controller.web.demo import DemoOrders
from splitwood_controller.web.server import Server
from tests.examples import random_problem

TOKEN = "s3cret+/#"
LEADER = Identity("noc-1:6653", "http://noc-1:8080/")


class Stage:
    """`prediction` is what it predicts for any change."""

    def __init__(self, plan):
        self._earlier = None
        self.prediction = Prediction(0.8, "2->4", 0.7, (), True, "the change would load 2->4 to 80%")
        self.now = Snapshot(
            time=1_700_000_000.0,
            interval=1.0,
            estimator="ports",
            dry_run=False,
            ready=False,
            plan_name="plan.json",
            generation=1,
            verification="unverified",
            previous_plan_name=None,
            install_seconds=None,
            alarms=(),
            totals=Totals(),
            state="steering",
            role="leader",
            leader=None,
            drains=(),
            failure=None,
            rebalanced=False,
            predicted_peak=None,
            draining=(),
            capacities={},
            replanning=False,
            guarantee=Guarantee(),
            pinned=None,
            reason="no counters yet",
            **_unmeasured(plan),
        )

    def change(self, **fields):
        self.now = dataclasses.replace(self.now, **fields)

    def poll(self, rates, **fields):
        now, rates = self.now, np.array(rates, dtype=float)
        region, split = now.plan.region_of(rates), now.plan.split_at(rates)
        news = [Decision(len(now.decisions), now.time + 1, "region", f"Moved to region {region}.")]
        measured = {
            "time": now.time + 1,
            "ready": True,
            "estimate": rates,
            "region": region,
            "split": split,
            "measured_split": split,
            "loads": now.plan.table.loads(split, rates),
            "decisions": (*now.decisions, *(news if region != now.region else ())),
            "totals": Totals(polls=now.totals.polls + 1),
        }
        self.change(**measured | fields)

    def snapshot(self):
        return self.now

    def plan_file(self):
        return plan_to_json(self.now.plan)

    def predict(self, change):
        return dataclasses.replace(self.prediction, plan=self._effect(change).get("plan_name"))

    def apply(self, change, force=False, basis=""):
        fields = self._effect(change)
        self._earlier = self.now if "plan" in fields else self._earlier
        self.change(**fields)

    def load_plan(self, content):
        self.apply(UploadPlan(content, "the uploaded plan"))

    def reload(self):
        raise InputError("cannot read: No such file or directory", "plan.json")

    def replan(self):
        self.apply(UploadPlan(self.plan_file(), f"{self.now.plan_name}, replanned"))

    def _effect(self, change):
        now = self.now
        if now.role != "leader":
            raise NotLeader(f"this controller is a standby; the leader is {now.leader}", LEADER)
        match change:
            case UploadPlan(content, name):
                return self._move_to(parse_plan(content), name)
            case RollBack():
                return self._move_to(self._earlier.plan, self._earlier.plan_name)
            case SetPin(region) if isinstance(region, int) and region >= len(now.plan.regions):
                raise InputError(f"there is no region {region}")
            case SetPin(region):
                return {"pinned": region}
            case SetCapacity(name, rate):
                return {"capacities": {find_failure(now.plan.network, name).name: rate} if rate else {}}
            case Drain(name):
                return self._drained({*now.drains, find_failure(now.plan.network, name).name})
            case Undrain(name):
                return self._drained({*now.drains} - {find_failure(now.plan.network, name).name})

    def _drained(self, names):
        arcs = (arc for name in names for arc in find_failure(self.now.plan.network, name).arcs)
        return {"drains": tuple(sorted(names)), "drained_arcs": frozenset(arcs)}

    def _move_to(self, plan, name):
        return _unmeasured(plan) | {
            "plan_name": name,
            "previous_plan_name": self.now.plan_name,
            "generation": self.now.generation + 1,
        }


def _unmeasured(plan):
    paths = len(plan.table.paths)
    return {
        "plan": plan,
        "estimate": None,
        "region": None,
        "split": plan.regions[0].split,
        "measured_split": np.full(paths, np.nan),
        "loads": np.full(len(plan.network.arcs), np.nan),
        "switches": tuple(
            SwitchState(node, dpid, True, True, 4, 1) for dpid, node in enumerate(plan.network.nodes, 1)
        ),
    }


@contextlib.contextmanager
def served(control, host="127.0.0.1", port=0):
    """The server, in a thread of its own so that the test may block."""
    started, done = queue.Queue(), threading.Event()

    def run():
        server = Server(control, listen(Endpoint(host, port), "--http"), TOKEN)
        started.put(server)
        while not done.is_set():
            eventlet.sleep(0.02)
        server.stop()

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield started.get(timeout=60)
    finally:
        done.set()
        thread.join()


@dataclasses.dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


def ask(server, method, path, body=None, token=TOKEN, headers=()):
    sent = dict(headers) | ({"Authorization": f"Bearer {token}"} if token else {})
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
        connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body, sent)
        response = connection.getresponse()
        return Answer(response.status, response.headers, response.read())


def sync_demo(server, status):
    """Says that a demo is running, and returns the commands that were waiting for it."""
    answer = ask(server, "POST", "/api/demo/sync", msgspec.json.encode(status))
    return msgspec.json.decode(answer.body, type=DemoOrders).commands


def crowded_plan(leaves=600, regions=512, pairs=132, seed=1):
    """A random tree with cuts on single pairs, sums and weighted sums, whose leaves share regions."""
    rng = np.random.default_rng(seed)
    problem = random_problem(seed, nodes=12, pairs=pairs, paths=3)
    nodes, open_leaves = [Leaf(0)], [0]
    while len(open_leaves) < leaves:
        index = open_leaves.pop(rng.integers(len(open_leaves)))
        members = tuple(rng.choice(min(pairs, 12), rng.integers(1, 4), replace=False).tolist())
        weights = tuple(rng.uniform(-1, 2, len(members)).tolist()) if rng.random() < 0.3 else None
        nodes[index] = Cut(members, rng.uniform(1e8, 2e9), len(nodes), len(nodes) + 1, weights)
        open_leaves += [len(nodes), len(nodes) + 1]
        nodes += [Leaf(0), Leaf(0)]
    for number, index in enumerate(open_leaves):
        nodes[index] = Leaf(number % regions)
    table = problem.table
    splits = [Region(table.normalise(rng.random(len(table.paths)) ** 4), 1.1) for _ in range(regions)]
    static = Region(splits[0].split, 1.4)
    return Plan(
        problem.network,
        problem.pairs,
        problem.traffic_set,
        Tree(tuple(nodes)),
        tuple(splits),
        1.1,
        static=static,
    )
