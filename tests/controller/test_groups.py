"""Groups on switches that lack features, and groups and flows that another program changes."""

import pytest

from splitwood_controller.core.protocol import commands, rules
from splitwood_controller.core.protocol.commands import Request
from tests.controller.fakes import Bench
from tests.controller.plans import config_of, static_plan

SPLIT = {"ABD": 0.75, "ACD": 0.25}
PLAN = static_plan(SPLIT, links="AB BD AC CD")


def started_with(weighted=False, **traits):
    """The bench, and the one group of A, whose switch has these `traits`."""
    config = config_of(PLAN)
    config["switches"]["A"]["weighted"] = weighted
    bench = Bench(PLAN, config, connect=False)
    vars(bench.switches["A"]).update(traits)
    for node in bench.switches:
        bench.connect(node)
    assert bench.run(1).ready
    assert (bench.routes("A", "D"), bench.alarms()) == (SPLIT, set())
    (group,) = bench.switches["A"].groups.values()
    return bench, group


def refusing_groups(unfit, cause):
    return lambda message: isinstance(message, commands.SetGroup) and unfit(message.buckets) and cause


def watches(group):
    return any(bucket.watch_port != rules.ANY_PORT for bucket in group)


@pytest.mark.parametrize(
    "traits",
    [
        {"group_features": {"liveness": False}},
        {"refuses": refusing_groups(watches, "OFPGMFC_WATCH_UNSUPPORTED")},
    ],
)
def test_without_liveness_buckets_watch_no_port_and_the_controller_fails_over(traits):
    bench, group = started_with(**traits)
    assert not watches(group)
    assert len(bench.logged("switch A", "no watch_port")) == 1
    bench.set_link("A", "B", up=False)
    bench.run(0)
    assert bench.routes("A", "D") == {"ACD": 1.0}


def test_a_switch_that_allows_few_buckets_gets_weighted_ones():
    bench, group = started_with(
        refuses=refusing_groups(lambda group: len(group) > 8, "OFPGMFC_OUT_OF_BUCKETS")
    )
    assert [bucket.weight for bucket in group] == [48, 16]
    assert bench.logged("switch A", "OFPGMFC_OUT_OF_BUCKETS", "one weighted bucket a path")


def test_a_switch_without_weights_gets_equal_buckets():
    bench, group = started_with(weighted=True, group_features={"weights": False})
    assert [bucket.weight for bucket in group] == [1] * 64
    assert bench.logged("switch A reports no weights")


def test_a_switch_that_does_not_list_its_features_is_given_all():
    bench, group = started_with(refuses=lambda m: m is Request.LIST_GROUP_FEATURES and "OFPBRC_BAD_MULTIPART")
    assert watches(group)
    assert bench.logged("switch A does not list its group features")


@pytest.mark.parametrize("spoiled", [(), (rules.bucket(1, 2, (rules.Action("output", 2),)),), None])
def test_a_group_that_was_emptied_changed_or_given_another_type_is_put_back(spoiled):
    bench, _ = started_with()
    bench.switches["A"].groups = dict.fromkeys(bench.switches["A"].groups, spoiled)
    bench.run(2)
    assert (bench.routes("A", "D"), bench.alarms()) == (SPLIT, {"tampered"})


def test_a_flow_whose_actions_were_changed_is_put_back():
    bench, _ = started_with()
    bench.switches["B"].flows = {
        key: flow._replace(actions=()) for key, flow in bench.switches["B"].flows.items()
    }
    bench.run(10)
    assert (bench.routes("A", "D"), bench.alarms()) == (SPLIT, {"tampered"})


@pytest.mark.parametrize(("buckets", "warned"), [(64, False), (100, True), (512, True)])
def test_a_bucket_count_that_hashes_unevenly_is_logged(buckets, warned):
    assert bool(Bench(static_plan(SPLIT, buckets=buckets)).logged("unevenly")) == warned
