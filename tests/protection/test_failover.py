import numpy as np
import pytest

from splitwood.errors import InputError
from splitwood.model.failures import Failure, find_failure, link_failures
from splitwood.programs.ordinary.exact import safer_in_first_moment
from splitwood.protection import protect
from splitwood.switching.failover import Conditions, Failover, arcs_named
from tests.protection.cases import awkward_plan, network_of, plan_of, square_plan


@pytest.fixture(scope="module")
def failover():
    plan = square_plan()
    duct = Failure("group", "duct", arcs_named(plan, ["A-B", "A-C", "C-B"]))
    return Failover(protect(plan, "nodes", [duct]))


def reroute(failover, down=(), drained=(), blocked=None):
    plan = failover.plan
    return failover.reroute(
        plan.ordinary_split, Conditions(arcs_named(plan, down), arcs_named(plan, drained), blocked)
    )


def test_with_nothing_down_the_split_stays(failover):
    routing = reroute(failover)
    assert (routing.split[failover.own].tolist(), routing.split.sum(), routing.bound) == ([1, 1, 1], 3, None)


@pytest.mark.parametrize("down", ["A<->B", "A->B"])
def test_a_link_or_one_of_its_directions_gets_its_backup(failover, down):
    routing = reroute(failover, [down])
    assert routing.backup.failure.name == "A<->B"
    assert routing.bound == pytest.approx(routing.peak(failover.plan.ordinary_rates)) == pytest.approx(0.75)


def test_a_failure_that_breaks_none_of_the_plans_paths_changes_nothing(failover):
    routing = reroute(failover, ["B->A"])
    assert (routing.split[failover.own].tolist(), routing.source) == ([1, 1, 1], "plan")


def test_a_second_failure_is_repaired_and_has_no_bound(failover):
    # The backups of node A and of the duct avoid both links too, but cut off pairs that are still connected.
    routing = reroute(failover, ["A-B", "A-C"])
    assert (routing.bound, routing.repairs, routing.cut_off) == (None, {0: (6, 8)}, ())
    assert routing.peak(failover.plan.ordinary_rates) == pytest.approx(0.9)
    assert reroute(failover, ["duct"]).cut_off == (1,)


def test_a_backup_whose_path_is_not_ready_loses_its_bound(failover):
    blocked = np.array([path == (6, 8) for path in failover.table.paths])
    routing = reroute(failover, ["A-B"], blocked=blocked)
    assert (routing.bound, routing.ratios(0)) == (None, {(2, 4): 1.0})


def test_a_drain_moves_transit_traffic_and_drops_nothing(failover):
    assert reroute(failover, drained=["A-B"]).bound == pytest.approx(0.75)
    routing = reroute(failover, drained=["C"])
    assert (routing.undrained, routing.cut_off, routing.bound) == ((1,), (), None)
    assert routing.ratios(1) == {(4,): 1.0}
    assert reroute(failover, down=["B-E"], drained=["C"]).cut_off == (2,)


def test_rescaling_keeps_proportions_or_shares_equally():
    network = network_of(("AB", 1), ("AB", 1), ("AB", 1))
    failover = Failover(plan_of(network, {"AB": 1}, paths=3))
    assert failover.rescaled(np.array([0.6, 0.3, 0.1]), {0}).split == pytest.approx([0, 0.75, 0.25])
    assert failover.rescaled(np.array([1.0, 1e-12, 0]), {0}).split.tolist() == [0, 0.5, 0.5]
    assert failover.rescaled(np.ones(3) / 3, {0, 2, 4}).rounded(64).split.tolist() == [0, 0, 0]


def test_a_repair_loads_both_directions_of_an_undirected_link():
    plan = plan_of(network_of(("AB", 1), ("AC", 1), ("CB", 1), undirected=True), {"AB": 0.5, "CA": 0.25})
    assert (
        Failover(plan).reroute(plan.ordinary_split, Conditions(frozenset({0, 1}))).peak(plan.ordinary_rates)
        == 0.75
    )


@pytest.mark.parametrize(
    ("name", "arcs"),
    [
        ("B <-> A", {0, 1}),
        ("a-b", {0, 1}),
        ("A<->B #2", {8, 9}),
        ("B->A#2", {9}),
        ("A->C", {12}),
        ("C-A", {12}),
        ("E", {10, 11}),
        ("link D,E", {10, 11}),
    ],
)
def test_names_of_failures(name, arcs):
    assert find_failure(awkward_plan(0).network, name).arcs == arcs


def test_every_listed_name_is_found_and_others_are_refused():
    network = awkward_plan(0).network
    assert all(find_failure(network, link.name) == link for link in link_failures(network))
    with pytest.raises(InputError, match=r"there is no link.*'B<->E' \(did you mean"):
        find_failure(network, "B<->E")
    with pytest.raises(InputError, match="write 'node A' or 'group A'"):
        find_failure(network, "A", [Failure("group", "A", frozenset({0}))])


def test_a_free_choice_goes_to_the_split_that_is_safer_in_the_first_moment():
    plan = plan_of(network_of(("AB", 4), ("AB", 1), ("AB", 4)), {"AB": 2}, paths=3, split=[0.9, 0.1, 0])

    def cheapest(costs):
        """The first path must keep its 0.9."""
        return np.array([0.9, 0, 0]) + 0.1 * np.eye(3)[1 + costs[1:].argmin()]

    split = safer_in_first_moment(plan.table, plan.ordinary_rates, plan.ordinary_split, cheapest)
    peaks = [
        Failover(plan).rescaled(s, {0, 1}).peak(plan.ordinary_rates) for s in (plan.ordinary_split, split)
    ]
    assert peaks[0] == 2
    assert peaks[1] <= 0.5
    assert split[0] == pytest.approx(0.9)
