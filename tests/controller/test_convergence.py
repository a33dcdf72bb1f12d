"""Whatever has happened, in whatever order, the switches end up as a fresh start would leave them."""

import dataclasses
import itertools
import random

import pytest

from splitwood_controller.core.protocol import commands
from tests.controller.fakes import Bench
from tests.controller.plans import M, config_of, dual_stack, random_plan
from tests.examples import random_problem


def plans_on_one_network(seed):
    problem = random_problem(seed, nodes=5, pairs=12, paths=3)
    for pairs, paths in ((slice(None), slice(1)), (slice(8), slice(2)), (slice(4, None), slice(-2, None))):
        chosen = tuple(dataclasses.replace(pair, paths=pair.paths[paths]) for pair in problem.pairs[pairs])
        yield random_plan(dataclasses.replace(problem, pairs=chosen), seed)


def disturb(bench, plans, dice):
    switch, link = dice.choice(list(bench.switches.values())), dice.choice(bench.config.links)
    match dice.randrange(8):
        case 0 | 1:
            bench.set_link(link.a, link.b, up=dice.random() < 0.5)
        case 2 if switch.connection:
            bench.disconnect(switch.node)
            if dice.random() < 0.5:
                switch.flows, switch.groups = {}, {}
        case 2 | 3:
            for node in (node for node, other in bench.switches.items() if not other.connection):
                bench.connect(node)
        case 4:
            bench.load(dice.choice(plans))
        case 5:
            bench.plan = dice.choice(plans)
            bench.restart()
        case 6:
            switch.refuses = lambda m: isinstance(m, commands.Write) and dice.random() < 0.7 and "OFPET_EPERM"
        case 7:
            switch.mute = not switch.mute


def heal(bench):
    for node, switch in bench.switches.items():
        switch.mute, switch.refuses = False, lambda message: None
        if not switch.connection:
            bench.connect(node)
    for link in bench.config.links:
        bench.set_link(link.a, link.b, up=True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_network_converges_after_any_mix_of_faults(seed):
    plans, dice = list(plans_on_one_network(seed)), random.Random(seed)
    config = dual_stack(config_of(plans[0], labels=("mpls", "vlan")[seed % 2]))
    bench = Bench(plans[0], config, seed)
    for _ in range(30):
        disturb(bench, plans, dice)
        if dice.random() < 0.7:
            bench.run(dice.choice([0, 0.05, 1, 2, 12]))
    heal(bench)
    bench.run(35)
    bench.plan = bench.snapshot.plan
    fresh = Bench(bench.plan, config)
    for one in (bench, fresh):
        snapshot = one.run(6, [9 * M] + [0] * (len(bench.plan.pairs) - 1))
        assert (snapshot.region, snapshot.ready) == (1, True)
        assert all(switch.synced for switch in snapshot.switches)
    hosts = [node for node, switch in bench.config.switches.items() if switch.edges]
    for ends in itertools.permutations(hosts, 2):
        assert bench.routes(*ends) == fresh.routes(*ends)
    for node, switch in bench.switches.items():
        assert len(switch.flows) == len(fresh.switches[node].flows)
        assert switch.groups.keys() == fresh.switches[node].groups.keys()
