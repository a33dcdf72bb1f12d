"""Where packets go once the core has programmed the switches."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splitwood.model import Affine, Arc, Network, Pair, Region, round_to_buckets
from splitwood_controller.config import config_from
from splitwood_controller.core.protocol import rules
from splitwood_controller.core.topology.group_style import reassign
from tests.controller.fakes import Bench, Fate
from tests.controller.plans import M, config_of, dual_stack, ladder_plan, random_plan, static_plan
from tests.examples import random_problem, two_users_plan


def test_each_pair_has_one_group_of_equal_buckets_at_its_ingress():
    bench = Bench(two_users_plan())
    assert bench.routes("3", "4") == {"34": 43 / 64, "324": 21 / 64}
    assert {node: len(switch.groups) for node, switch in bench.switches.items()} == {
        "1": 1,
        "2": 0,
        "3": 1,
        "4": 0,
    }
    (group,) = bench.switches["3"].groups.values()
    assert [bucket.weight for bucket in group] == [1] * 64
    assert bench.snapshot.ready


def test_pairs_outside_the_plan_take_the_shortest_way_even_against_one_way_arcs():
    bench = Bench(two_users_plan())
    assert bench.routes("4", "1") == {"421": 1.0}
    assert bench.routes("1", "3") == {"123": 1.0}
    assert bench.fates("4", "3") == {Fate(("4", "3"), 1, "02:00:00:00:00:03"): 1.0}


def test_an_unknown_destination_is_dropped_at_the_ingress():
    assert Bench(two_users_plan()).fates("3", "4", "192.0.2.1") == {Fate(("3",), None): 1.0}


@pytest.mark.parametrize("labels", ["mac", "mpls", "vlan"])
def test_several_prefixes_of_both_families_follow_the_split(labels):
    plan = static_plan({"ABD": 0.25, "AEFD": 0.75})
    bench = Bench(plan, dual_stack(config_of(plan, labels=labels)))
    for address in ("10.4.9.9", "172.16.4.1", "fd00:4::1"):
        assert bench.routes("A", "D", address) == {"ABD": 0.25, "AEFD": 0.75}
    assert bench.routes("D", "A", "fd00:1::1") == {"DBA": 1.0}
    assert len(bench.switches["A"].groups) == 1


@pytest.mark.parametrize("labels", ["mac", "mpls"])
def test_ipv6_alone_and_a_default_route(labels):
    plan = static_plan({"AEFD": 1.0})
    config = config_of(plan, labels=labels)
    config["switches"]["A"]["edges"][0]["prefixes"] = ["fd00:1::/64"]
    config["switches"]["D"]["edges"][0]["prefixes"] = ["::/0"]
    bench = Bench(plan, config)
    assert bench.routes("A", "D", "2001:db8::1") == {"AEFD": 1.0}
    assert bench.routes("D", "A", "fd00:1::1") == {"DBA": 1.0}


@pytest.mark.parametrize("labels", ["mac", "mpls", "vlan"])
def test_paths_may_turn_back_repeat_an_arc_and_pass_their_own_ends(labels):
    routes = {"ABACD": 0.25, "ABDCD": 0.25, "ABCABD": 0.25, "ABDFDFD": 0.25}
    plan = static_plan(routes)
    assert Bench(plan, config_of(plan, labels=labels)).routes("A", "D") == routes


def test_a_pair_may_have_many_paths_and_equal_ones():
    routes = {"A" + "BA" * turns + "CD": 1 / 32 for turns in range(24)} | {"ABD": 0.25}
    plan = static_plan(routes)
    twice = dataclasses.replace(plan.pairs[0], paths=(*plan.pairs[0].paths, plan.pairs[0].paths[-1]))
    split = np.array([*[1 / 32] * 24, 0.125, 0.125])
    assert (
        Bench(dataclasses.replace(plan, pairs=(twice,), regions=(Region(split, 1),))).routes("A", "D")
        == routes
    )


def test_parallel_links_stay_apart():
    network = Network(("A", "B"), (Arc("A", "B", M), Arc("A", "B", M)))
    plan = static_plan({"ABD": 0.25, "ACD": 0.75})
    bench = Bench(dataclasses.replace(plan, network=network, pairs=(Pair("A", "B", ((0,), (1,))),)))
    assert bench.run(2, [M]).loads == pytest.approx([0.25 * M, 0.75 * M])


def test_weighted_switches_get_one_bucket_a_path():
    plan = ladder_plan()
    config = config_of(plan)
    config["switches"]["A"]["weighted"] = True
    bench = Bench(plan, config)
    bench.run(2, [M, M])
    (group,) = bench.switches["A"].groups.values()
    assert [bucket.weight for bucket in group] == [48, 16]
    assert bench.snapshot.split[:2].tolist() == [0.75, 0.25]


def test_an_affine_region_follows_the_rate_without_changing_region():
    plan = static_plan({"ABD": 1.0, "ACD": 0.0})
    overflow = Affine(np.array([0.0, 1.0]), np.array([10 * M, -10 * M]))
    bench = Bench(dataclasses.replace(plan, regions=(Region(plan.regions[0].split, 1.0, overflow),)))
    bench.run(2, [16 * M])
    assert bench.routes("A", "D") == {"ABD": 0.625, "ACD": 0.375}
    assert bench.run(2, [20 * M]).totals.region_changes == 0
    assert bench.routes("A", "D") == {"ABD": 0.5, "ACD": 0.5}


@pytest.mark.parametrize("seed", range(5))
def test_random_plans_load_each_link_as_the_plan_says(seed):
    plan = random_plan(random_problem(seed, nodes=7, pairs=9, paths=3), seed)
    bench, rates = Bench(plan, seed=seed), np.linspace(9 * M, M, 9)
    snapshot = bench.run(4, rates)
    split = round_to_buckets(plan.table, plan.regions[1].split, plan.buckets)
    assert snapshot.loads == pytest.approx(plan.table.loads(split, rates), abs=50)
    assert snapshot.measured_split == pytest.approx(split, abs=1e-3)
    bench.assert_all_reachable()
    assert not any(switch.errors for switch in bench.switches.values())


@settings(max_examples=100)
@given(
    st.lists(st.integers(0, 3), min_size=16, max_size=16),
    st.lists(st.integers(0, 3), min_size=16, max_size=16),
)
def test_reassigning_buckets_moves_the_least_possible(before, after):
    kinds = [rules.bucket(1, port, ()) for port in range(4)]
    current = tuple(kinds[kind] for kind in before)
    changed = reassign(current, {kinds[kind]: after.count(kind) for kind in range(4)})
    assert sorted(bucket.watch_port for bucket in changed) == sorted(after)
    least = sum(max(0, after.count(kind) - before.count(kind)) for kind in range(4))
    assert sum(old is not new for old, new in zip(current, changed, strict=True)) == least


@pytest.mark.parametrize(("old", "new"), [("mpls", "mac"), ("vlan", "mac"), ("mac", "mpls")])
def test_a_network_moves_to_other_labels_with_every_packet_delivered(old, new):
    plan = static_plan({"ABD": 0.5, "AEFD": 0.5})
    bench, wanted = (Bench(plan, dual_stack(config_of(plan, labels=labels))) for labels in (old, new))
    bench.config = wanted.config
    bench.after_each_write = lambda: (bench.assert_all_reachable(), bench.routes("A", "D", "fd00:4::1"))
    bench.restart()
    bench.run(4)
    assert [switch.flows for switch in bench.switches.values()] == [s.flows for s in wanted.switches.values()]


def test_old_labels_stay_while_a_switch_that_is_out_of_touch_still_uses_them():
    plan = static_plan({"ABD": 0.5, "AEFD": 0.5})
    bench = Bench(plan, config_of(plan, labels="mpls"))
    bench.config = config_from(config_of(plan))
    bench.restart(connect=False)
    bench.connect("A")
    bench.run(0)
    bench.disconnect("A")
    for node in "BCDEF":
        bench.connect(node)
    bench.run(15)
    assert bench.routes("A", "D") == {"ABD": 0.5, "AEFD": 0.5}


def with_edges_at_d(*edges, **settings):
    plan = static_plan({"ABD": 1.0, "DBA": 1.0})
    config = config_of(plan, **settings)
    config["switches"]["D"]["edges"] = [{"mac": "02:00:00:00:00:04", **edge} for edge in edges]
    return Bench(plan, config)


def test_two_prefixes_on_one_port_reach_each_other_and_a_longer_prefix_still_wins():
    bench = with_edges_at_d({"port": 1, "prefixes": ["10.4.0.0/16", "10.0.0.0/15"]})
    for address in ("10.4.0.9", "10.0.0.9"):
        assert bench.fates("D", "D", address) == {Fate(("D",), 1, "02:00:00:00:00:04"): 1.0}
    assert bench.routes("D", "A", "10.1.0.9") == {"DBA": 1.0}


@pytest.mark.parametrize("labels", ["mac", "mpls", "vlan"])
def test_tagged_edges_share_a_port_and_are_counted_in_their_pair(labels):
    edges = ({"port": 1, "vlan": tag, "prefixes": [f"10.{tag}.0.0/16"]} for tag in (4, 5))
    bench, mac = with_edges_at_d(*edges, labels=labels), "02:00:00:00:00:04"
    assert bench.fates("A", "D", "10.5.0.1") == {Fate(("A", "B", "D"), 1, mac, 5): 1.0}
    assert bench.fates("D", "D", "10.5.0.1") == {Fate(("D",), 1, mac, 5): 1.0}
    assert bench.fates("D", "A") == {Fate(("D", "B", "A"), 1, "02:00:00:00:00:01"): 1.0}
    assert bench.fates("D", "A", vlan_vid=6 | rules.VLAN_PRESENT) == {Fate(("D",), None): 1.0}
    bench.options = dataclasses.replace(bench.options, estimator="flows")
    bench.restart()
    assert bench.run(5, [M, 2 * M]).estimate == pytest.approx([M, 2 * M], rel=0.01)


def test_a_default_route_takes_no_broadcast_multicast_or_link_local_packet():
    bench = with_edges_at_d({"port": 1, "prefixes": ["0.0.0.0/0", "::/0"]})
    dropped = {Fate(("A",), None): 1.0}
    for address in ("255.255.255.255", "224.0.0.251", "169.254.1.1", "ff02::1", "fe80::7"):
        assert bench.fates("A", "D", address) == dropped
    assert bench.fates("A", "D", "10.255.255.255", eth_dst="ff:ff:ff:ff:ff:ff") == dropped
    assert bench.routes("A", "D", "10.255.255.255") == {"ABD": 1.0}
