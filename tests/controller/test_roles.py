"""OpenFlow roles, with two controllers on the same switches."""

import pytest

from splitwood_controller.core.protocol import commands, events
from tests.controller.fakes import Bench
from tests.controller.plans import M, ladder_plan


def lead(controller, generation):
    controller.carry_out(controller.engine.lead(generation, controller.bench.now))
    controller.bench.run(0)


def roles(controller):
    return {controller.bench.switches[node].roles[number] for node, number in controller.connections.items()}


@pytest.fixture
def bench():
    bench = Bench(ladder_plan())
    lead(bench, 5)
    return bench


def test_a_standby_is_slave_and_follows_the_groups_of_the_master(bench):
    standby = bench.add_controller(standby=True)
    bench.run(5, [12 * M, M])
    assert (roles(bench), roles(standby), standby.engine.seen_generation) == ({"master"}, {"slave"}, 5)
    assert standby.snapshot.split.tolist() == bench.snapshot.split.tolist() == [0.25, 0.75, 1.0, 0.0]
    assert standby.alarms() == bench.alarms() == set()


@pytest.mark.parametrize("told", [True, False])
def test_a_master_is_deposed_by_word_of_it_or_by_its_first_refused_message(bench, told):
    tell = bench.tell
    bench.tell = lambda event: None if isinstance(event, events.RoleChanged) and not told else tell(event)
    other = bench.add_controller(standby=True)
    lead(other, 6)
    bench.run(0 if told else 1)
    assert (bench.engine.role, bench.engine.seen_generation, other.engine.role) == ("deposed", 6, "leader")
    assert "switch-error" not in bench.alarms()
    lead(bench, 7)
    assert (roles(bench), other.engine.role, bench.snapshot.ready) == ({"master"}, "deposed", True)


def test_a_stale_generation_id_is_refused_and_the_master_stays(bench):
    other = bench.add_controller(standby=True)
    bench.forget_writes()
    lead(other, 4)
    assert (other.engine.role, other.engine.seen_generation, roles(bench)) == ("deposed", 5, {"master"})
    assert bench.writes == []


def test_a_switch_without_roles_is_logged_and_still_steered(bench):
    bench.switches["A"].refuses = lambda m: isinstance(m, commands.RequestRole) and "OFPRRFC_UNSUP"
    lead(bench, 6)
    assert len(bench.logged("switch A has no controller roles")) == 1
    assert (bench.snapshot.ready, bench.alarms()) == (True, set())


def test_a_dry_run_takes_no_role():
    bench = Bench(ladder_plan(), dry_run=True)
    lead(bench, 5)
    assert roles(bench) == {"equal"}
