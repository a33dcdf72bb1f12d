"""OpenFlow roles, with two controllers on the same switches."""

import pytest

from splitwood_controller.core.protocol import commands, events
from splitwood_controller.core.topology.roles import YIELD_SECONDS
from tests.controller.fakes import Bench
from tests.controller.plans import M, ladder_plan

BEAT = 0.2


def lead(controller, generation):
    controller.carry_out(controller.engine.lead(generation, controller.bench.now))
    controller.bench.run(0)


def roles(controller):
    return {controller.bench.switches[node].roles[number] for node, number in controller.connections.items()}


def contend(bench, seconds):
    """Each deposed controller claims the switches when it may, as its service would. Returns who did."""
    claims = []
    for _ in range(round(seconds / BEAT)):
        bench.run(BEAT)
        for one in bench.controllers:
            deposed = one.engine and one.engine.role == "deposed"
            if deposed and (generation := one.engine.roles.reclaiming_generation(bench.now, 0)):
                lead(one, generation)
                claims.append(one)
    return claims


def ignore_role_notices(controller):
    """As with a switch that does not say when another controller becomes its master."""
    tell = controller.tell
    controller.tell = lambda event: None if isinstance(event, events.RoleChanged) else tell(event)


@pytest.fixture
def bench():
    bench = Bench(ladder_plan())
    lead(bench, 5)
    return bench


def test_a_standby_is_slave_and_follows_the_groups_of_the_master(bench):
    standby = bench.add_controller(standby=True)
    bench.run(5, [12 * M, M])
    assert (roles(bench), roles(standby), standby.engine.roles.seen_generation) == ({"master"}, {"slave"}, 5)
    assert standby.snapshot.split.tolist() == bench.snapshot.split.tolist() == [0.25, 0.75, 1.0, 0.0]
    assert standby.alarms() == bench.alarms() == set()


@pytest.mark.parametrize("told", [True, False])
def test_a_master_is_deposed_by_word_of_it_or_by_its_first_refused_message(bench, told):
    if not told:
        ignore_role_notices(bench)
    other = bench.add_controller(standby=True)
    lead(other, 6)
    bench.run(0 if told else 1)
    assert (bench.engine.role, bench.engine.roles.seen_generation, other.engine.role) == (
        "deposed",
        6,
        "leader",
    )
    assert "switch-error" not in bench.alarms()
    lead(bench, 7)
    assert (roles(bench), other.engine.role, bench.snapshot.ready) == ({"master"}, "deposed", True)


def test_a_stale_generation_id_is_refused_and_the_master_stays(bench):
    other = bench.add_controller(standby=True)
    bench.forget_writes()
    lead(other, 4)
    assert (other.engine.role, other.engine.roles.seen_generation, roles(bench)) == ("deposed", 5, {"master"})
    assert bench.writes == []


@pytest.mark.parametrize("told", [True, False], ids=["told", "refused"])
@pytest.mark.parametrize("generation", [3, 1000], ids=["clock behind", "clock ahead"])
@pytest.mark.parametrize(("led_for", "waited_for"), [(0, 0), (3, 0), (20, 0), (0, 20), (20, 20)])
def test_the_first_master_keeps_the_switches_however_long_either_has_run(
    bench, led_for, waited_for, generation, told
):
    newcomer = bench.add_controller(connect=False, standby=True)
    for controller in () if told else bench.controllers:
        ignore_role_notices(controller)
    lead(newcomer, generation)
    bench.run(waited_for)
    lead(bench, 7)
    bench.run(led_for)
    for node in bench.switches:
        newcomer.connect(node)
    assert contend(bench, 10).count(bench) == 1
    assert (roles(bench), bench.snapshot.ready, newcomer.engine.role) == ({"master"}, True, "deposed")
    assert "second-controller" in bench.alarms() & newcomer.alarms()


def test_a_newcomer_tries_again_now_and_then_and_leads_once_the_other_has_stopped(bench):
    newcomer = bench.add_controller(standby=True)
    lead(newcomer, newcomer.engine.roles.new_generation(5))
    assert contend(bench, YIELD_SECONDS + 1) == [bench, newcomer, bench]
    bench.kill()
    assert contend(bench, YIELD_SECONDS) == [newcomer]
    assert (roles(newcomer), newcomer.snapshot.ready) == ({"master"}, True)


def test_an_id_left_by_a_controller_whose_clock_was_ahead_is_passed_at_once(bench):
    bench.restart(standby=True)
    lead(bench, 2)
    assert contend(bench, BEAT) == [bench]
    assert (roles(bench), bench.snapshot.ready) == ({"master"}, True)


def test_a_switch_without_roles_is_logged_and_still_steered(bench):
    bench.switches["A"].refuses = lambda m: isinstance(m, commands.RequestRole) and "OFPRRFC_UNSUP"
    lead(bench, 6)
    assert len(bench.logged("switch A has no controller roles")) == 1
    assert (bench.snapshot.ready, bench.alarms()) == (True, set())


def test_a_dry_run_takes_no_role():
    bench = Bench(ladder_plan(), dry_run=True)
    lead(bench, 5)
    assert roles(bench) == {"equal"}
