"""A seeded run of all that happens to a controller, with the network checked after each event."""

import contextlib
import copy
import dataclasses
import itertools
import random
from collections import Counter

import networkx as nx
import pytest

from splitwood.algorithms.registry import run_method
from splitwood.errors import InputError
from splitwood.protection import protect
from splitwood_controller.config import config_from
from splitwood_controller.control import Drain, RollBack, SetPin, Undrain
from splitwood_controller.core.protocol import commands
from tests.controller.fakes import Bench
from tests.controller.plans import M, config_of, random_plan
from tests.examples import random_problem

pytestmark = pytest.mark.slow


class Soak:
    """Each public method is an event. It returns the seconds that the network may take to settle."""

    def __init__(self, seed):
        self.dice = random.Random(seed)
        problem = random_problem(seed, nodes=5, pairs=8, paths=3)
        fewer = tuple(dataclasses.replace(pair, paths=pair.paths[-2:]) for pair in problem.pairs)
        self.plans = [random_plan(problem, seed), random_plan(dataclasses.replace(problem, pairs=fewer), 99)]
        self.configs = [config_of(self.plans[0]), copy.deepcopy(config_of(self.plans[0]))]
        self.bench = Bench(self.plans[0], self.configs[0], seed, interval=2.0)
        self.hosts = [node for node, switch in self.bench.config.switches.items() if switch.edges]
        self.configs[1]["switches"][self.hosts[0]]["edges"][0]["prefixes"].append("192.0.2.0/24")
        self.terms, self.down, self.surging = itertools.count(1), set(), False
        self._call("lead", next(self.terms))

    def surge(self):
        self.surging = not self.surging
        first = self.bench.plan.pairs[0]
        self.bench.rates = {(first.source, first.target): 9 * M} if self.surging else {}
        return 8

    def cut_or_mend(self):
        link = self.dice.choice(self.bench.config.links)
        ends = self.dice.choice(sorted(self.down)) if len(self.down) > 2 else (link.a, link.b)
        self.down ^= {ends}
        self.bench.set_link(*ends, up=ends not in self.down)
        return 8

    def restart(self):
        memory = self.bench.engine.memory
        self.bench.start(connect=False, standby=True)
        self._call("restore", memory)
        self._call("lead", next(self.terms))
        for node in self.dice.sample(list(self.bench.switches), len(self.bench.switches)):
            self.bench.connect(node)
        assert (
            dataclasses.replace(self.bench.engine.memory, last_decision_id=memory.last_decision_id) == memory
        )
        return 8

    def reload_plan(self):
        self.bench.load(self.dice.choice(self.plans))
        return 8

    def reload_config(self):
        self.bench.config = config_from(self.dice.choice(self.configs))
        self._call("reconfigure", self.bench.config)
        return 8

    def order(self):
        """Some are refused: a drain that disconnects, a region or an earlier plan that does not exist."""
        link, before = self.dice.choice(self.bench.config.links), self.bench.engine.memory
        orders = [SetPin(self.dice.choice([None, None, 0, 1, 7])), RollBack(), Drain(link.a)]
        orders += [Drain(f"{link.a}<->{link.b}"), *map(Undrain, before.drains)]
        with contextlib.suppress(InputError):
            self.bench.apply(self.dice.choice(orders))
            return 8
        assert self.bench.engine.memory == before
        return 0

    def refuse(self):
        """A switch refuses writes for a while, and something needs writing."""
        switch = self.dice.choice(list(self.bench.switches.values()))
        switch.refuses = lambda message: isinstance(message, commands.Write) and "OFPET_EPERM"
        self.bench.run(self.dice.choice([self.surge, self.reload_plan, self.cut_or_mend])())
        switch.refuses = lambda message: None
        return 40

    def _call(self, method, *arguments):
        self.bench.carry_out(getattr(self.bench.engine, method)(*arguments, self.bench.now))


def connected_pairs(soak):
    graph = nx.Graph(
        (link.a, link.b) for link in soak.bench.config.links if (link.a, link.b) not in soak.down
    )
    graph.add_nodes_from(soak.hosts)
    return [ends for ends in itertools.permutations(soak.hosts, 2) if nx.has_path(graph, *ends)]


def check_delivery(soak, pairs):
    for source, target in pairs:
        for fate in soak.bench.fates(source, target):
            assert (fate.nodes[-1], fate.port is None) == (target, False), f"{source}->{target}: {fate}"
            assert len(set(fate.nodes)) == len(fate.nodes), f"a loop: {fate}"


def check_convergence(soak):
    """Nothing more is written, and the switches hold the split that the controller shows."""
    bench = soak.bench
    bench.forget_writes()
    now = bench.run(4)
    assert (bench.writes, now.ready, {switch.status for switch in now.switches}) == ([], True, {"ok"})
    plan, connected = now.plan, connected_pairs(soak)
    for index, pair in enumerate(plan.pairs):
        if (pair.source, pair.target) in connected:
            shares = {fate.nodes: share for fate, share in bench.fates(pair.source, pair.target).items()}
            for path, ratio in zip(pair.paths, now.split[plan.table.span(index)], strict=True):
                nodes = (pair.source, *(plan.network.arcs[arc].target for arc in path))
                assert shares.get(nodes, 0) == pytest.approx(ratio)
    if now.pinned is not None:
        assert now.region == now.pinned
    elif (plan.pairs[0].source, plan.pairs[0].target) in connected:
        assert now.region == soak.surging


@pytest.mark.parametrize("seed", range(3))
def test_every_connected_pair_is_delivered_after_every_event(seed):
    soak = Soak(seed)
    bench, dice = soak.bench, soak.dice
    planned = [soak.surge, soak.restart, soak.reload_plan, soak.reload_config, soak.order, soak.order]
    bench.run(8)
    for event in dice.sample(2 * [*planned, soak.cut_or_mend, soak.cut_or_mend, soak.refuse], 18):
        print(event.__name__)
        pairs = connected_pairs(soak)
        # What is planned must lose nothing even halfway, so a pair is tried after each single write.
        bench.after_each_write = lambda event=event, pairs=pairs: check_delivery(
            soak, dice.sample(pairs, min(len(pairs), event in planned))
        )
        bench.run(event())
        check_delivery(soak, connected_pairs(soak))
        check_convergence(soak)


class Faults:
    """Each public method begins a fault that no switch reports as such, and returns what ends it."""

    def __init__(self, seed):
        self.dice = random.Random(seed)
        plan = protect(run_method("oblivious", random_problem(seed, nodes=6, pairs=6, paths=3)))
        self.bench = bench = Bench(plan, seed=seed)
        self.hosts = [node for node, switch in bench.config.switches.items() if switch.edges]
        self.cut, self.size = set(), plan.network.capacities.min()
        self.usual = [self.dice.uniform(0.01, 0.05) * self.size for _ in plan.pairs]
        bench.run(5, self.usual)

    def all_traffic_stops(self):
        self.bench.rates = {}
        return lambda: self.bench.run(0, self.usual)

    def a_pair_sends_too_much(self):
        self.bench.rates[self.dice.choice(sorted(self.bench.rates))] = self.dice.uniform(1, 8) * self.size
        return lambda: self.bench.run(0, self.usual)

    def a_new_site_sends(self):
        ends = self.dice.choice(self.bench.engine.deployment.binding.unplanned)
        self.bench.rates[ends] = self.dice.uniform(0.5, 4) * self.size
        return lambda: self.bench.rates.pop(ends)

    def a_switch_is_wiped(self):
        self.bench.wipe(node := self.dice.choice(list(self.bench.switches)))
        self.cut = {node}
        return lambda: self.bench.connect(node)

    def a_switch_loses_its_controller(self):
        self.bench.disconnect(node := self.dice.choice(list(self.bench.switches)))
        return lambda: self.bench.connect(node)

    def an_edge_port_dies(self):
        self.bench.set_edge(node := self.dice.choice(self.hosts), up=False)
        return lambda: self.bench.set_edge(node, up=True)

    def a_link_dies_with_its_carrier_up(self):
        link = self.dice.choice(self.bench.config.links)
        self.bench.black_holes, self.cut = set(self.bench.ends(link.a, link.b)), {(link.a, link.b)}
        return self.bench.black_holes.clear

    def counters_go_stale(self):
        self.bench.refresh_counters_every(1.05)
        return lambda: None

    def check(self):
        """Returns whether the guarantee is shown as holding."""
        bench, guarantee, loads = self.bench, self.bench.snapshot.guarantee, Counter()
        if guarantee.holds:
            graph = nx.Graph((link.a, link.b) for link in bench.config.links)
            graph.remove_edges_from([ends for ends in graph.edges if self.cut & {*ends, ends, ends[::-1]}])
            check_delivery(
                self, [ends for ends in itertools.permutations(self.hosts, 2) if nx.has_path(graph, *ends)]
            )
            for ends, rate in bench.rates.items():
                for fate, share in bench.fates(*ends).items():
                    loads.update(dict.fromkeys(itertools.pairwise(fate.nodes), rate * share))
            peak = max(loads[arc.source, arc.target] / arc.capacity for arc in bench.plan.network.arcs)
            assert peak <= guarantee.bound + 0.005
        return guarantee.holds


@pytest.mark.parametrize("seed", range(4))
def test_while_the_guarantee_holds_every_connected_pair_is_delivered_within_the_bound(seed):
    faults = Faults(seed)
    names = [name for name in vars(Faults) if not name.startswith("_") and name != "check"]
    for name in faults.dice.sample(2 * names, 2 * len(names)):
        print(name)
        mend = getattr(faults, name)()
        faults.bench.run(4)
        for _ in range(4):
            faults.bench.run(1)
            faults.check()
        mend()
        faults.cut = set()
        assert any([faults.bench.run(1) and faults.check() for _ in range(12)][-3:]), (
            faults.bench.snapshot.guarantee
        )
