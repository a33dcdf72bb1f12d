"""Beyond the plan, without a controller: the first answer, rebalancing, and solving again."""

import dataclasses

import numpy as np
import pytest

import splitwood
from splitwood.errors import InputError
from splitwood.evaluate.following import Follower
from splitwood.evaluate.options import DrillOptions
from splitwood.evaluate.verify import verify
from splitwood.model import Region, Traffic
from splitwood.model.failures import link_failures
from splitwood.planfile import parse_plan, plan_to_json
from splitwood.protection import protect
from splitwood.replanning import replan
from splitwood.rerouting.rebalance import Rebalancer
from splitwood.switching.adaptation import Question
from splitwood.switching.failover import Conditions, Failover, arcs_named
from tests.protection.cases import GIGA, awkward_plan, least_peak, network_of, plan_of, surge_of


def three_ways(**fields):
    """A->B has three links of 1. C->D has its own, and a way round by E."""
    network = network_of(("AB", 1), ("AB", 1), ("AB", 1), ("CD", 1), ("CE", 1), ("ED", 1), ("BC", 1))
    traffic_set = surge_of([0.3 * GIGA, 0.3 * GIGA], [2.7 * GIGA, GIGA])
    return plan_of(network, {"AB": 0.3, "CD": 0.3}, 3, traffic_set=traffic_set, **fields)


def answer(plan, rates, split=None, **conditions):
    failover, conditions = Failover(plan), Conditions(**conditions)
    split = failover.avoiding(plan.ordinary_split if split is None else split, conditions).split
    return Rebalancer(failover).answer(Question(split, np.array(rates) * GIGA, conditions))


def test_a_distant_cut_does_not_undo_the_split_for_a_surge():
    static = Region(np.array([1 / 3, 1 / 3, 1 / 3, 1, 0]), 1.0)
    plan = protect(three_ways(static=static, onset_bound=3.0))
    assert splitwood.route(plan, [0.3 * GIGA, 0.3 * GIGA], down="C-D").ratios["A", "B"] == (1, 0, 0)
    assert splitwood.route(plan, [2.1 * GIGA, 0.3 * GIGA], down="C-D").peak == pytest.approx(0.7)


def test_failures_judge_measured_traffic_as_route_does():
    static = Region(np.array([1 / 3, 1 / 3, 1 / 3, 1, 0]), 1.0)
    plan = protect(three_ways(static=static, onset_bound=3.0))
    rows = splitwood.failures(plan, [[2.1 * GIGA, 0.3 * GIGA], [0.3 * GIGA, 0.2 * GIGA]])
    assert next(row["measured_backup"] for row in rows if row["name"] == "C<->D") == pytest.approx(0.7)


def test_of_backups_that_are_equal_at_the_base_the_safest_in_a_surge_is_taken():
    (backup,) = (each for each in protect(three_ways()).protection.backups if each.failure.name == "C<->D")
    assert (backup.bounds.bound, backup.bounds.surge) == pytest.approx((0.3, 1.3))


@pytest.mark.parametrize("seed", range(8))
def test_the_answer_has_the_least_peak_on_the_installed_paths(seed):
    plan, rng = dataclasses.replace(protect(awkward_plan(seed)), buckets=4096), np.random.default_rng(seed)
    down = rng.choice(link_failures(plan.network)).arcs
    failover = Failover(plan, down)
    rates = rng.random(len(plan.pairs)) * 3 * GIGA
    split = failover.avoiding(plan.ordinary_split, Conditions(down)).split
    found = failover.avoiding(
        Rebalancer(failover).answer(Question(split, rates, Conditions(down))), Conditions(down)
    )
    best = least_peak(
        plan, [rates], down, allowed=lambda pair, path: path in failover.table.pairs[pair].paths
    )
    assert found.peak(rates) == pytest.approx(best, rel=2e-3)


def test_lost_capacity_and_other_pairs_count():
    plan = three_ways()
    left, other = np.ones(len(plan.network.arcs)), np.zeros(len(plan.network.arcs))
    left[0], other[2] = 0.5, 0.25 * GIGA
    assert answer(plan, [1.0, 0.0], capacity_left=left, other_loads=other)[:3].tolist() == [0.25, 0.25, 0.5]


def test_a_pair_moves_to_make_room_for_the_drift_and_for_nothing_else():
    plan = three_ways(drift=0.1)
    assert answer(plan, [1.5, 0.2])[3:].tolist() == [1, 0]
    assert answer(plan, [1.5, 0.5])[4] > 0


def test_a_bucket_of_a_large_pair_is_kept_off_a_thin_link():
    plan = plan_of(network_of(("AB", 100), ("AB", 1)), {"AB": 90}, 2)
    assert answer(plan, [90], np.array([0.0, 1.0])).tolist() == [1, 0]


def follow(plan, series, **options):
    follower, sources = Follower(plan, DrillOptions(**options)), []
    for now, rates in enumerate(series):
        follower.decide(np.array(rates) * GIGA, float(now))
        sources.append(follower.adaptation.routing.source[0])
    return "".join(sources)


def test_traffic_at_the_edge_of_the_set_causes_no_flapping():
    inside, outside = [2.4, 0.3], [2.4, 0.7]
    series = [inside, outside, inside, inside, outside, *6 * [inside]]
    assert follow(three_ways(), series) == "p" + "r" * 8 + "pp"
    assert follow(three_ways(), series, rebalance=False) == "p" * 11


def test_nothing_is_solved_under_a_proof_or_below_four_fifths():
    assert follow(three_ways(), [[2.9, 0.3]]) == "p"
    assert follow(three_ways(), [[0.75, 0.3], [0.85, 0.3]], down=("C-D",)) == "pr"


def test_replay_and_drill_take_a_failure(cli, tmp_path):
    splitwood.save_plan(plan := three_ways(), file := tmp_path / "plan.json")
    (trace := tmp_path / "trace.csv").write_text(
        "time,A->B,C->D\n" + "".join(f"{t},1.2e9,1e8\n" for t in (0, 300))
    )
    arguments = ("replay", file, "--traffic", trace, "--down", "A<->B", "--json")
    figures = cli(*arguments).json
    assert (figures["max_utilisation"], figures["max"], figures["rebalanced"]) == (0.6, 1, 0)
    figures = cli(*arguments[:-2], "C-D", "--json").json
    assert (figures["max_utilisation"], figures["rebalanced"]) == (pytest.approx(0.4, abs=0.02), 2)
    assert cli(*arguments[:-2], "C-D", "--json", "--no-rebalance").json["max_utilisation"] == 1.2
    assert splitwood.drill(plan, 10, down="C-D", rebalance=False)[0]["peak"] == pytest.approx(3.0)
    assert splitwood.drill(plan, 10, down="C-D")[0]["peak"] < 1.4
    cli("drill", file, "--down", "A-Z").assert_refused("no link, node or shared-risk group 'A-Z'")


def test_a_replay_leaves_out_the_pairs_that_a_failure_disconnects():
    notes = []
    result = splitwood.replay(three_ways(), [[0.9 * GIGA, 0.5 * GIGA]], note=notes.append, down="A")
    assert (result.utilisation.tolist(), notes) == ([0.5], ["left out the pairs that are disconnected: A->B"])


@pytest.fixture(scope="module", params=["hybrid", "blend", "oblivious"])
def solved(request):
    rates = {"AB": [0.2, 0.3, 0.25], "CD": [0.1, 0.3, 0.2]}
    traffic = {tuple(ends): np.array(series) * GIGA for ends, series in rates.items()}
    problem = splitwood.load_problem(
        three_ways().network, paths="shortest:2", traffic=traffic, percentile=100
    )
    return parse_plan(plan_to_json(splitwood.solve(problem, request.param, buckets=16, drift=0.05)))


def test_a_plan_is_solved_again_with_its_own_options_on_what_is_left(solved):
    down = arcs_named(solved, ["A-B"])
    new = replan(solved, down, solved.network.capacities / 2, None)
    assert (new.method, new.buckets, new.drift, new.recipe.options) == (
        solved.method,
        16,
        0.05,
        solved.recipe.options,
    )
    assert [pair.paths for pair in new.pairs] == [((2,), (4,)), solved.pairs[1].paths]
    assert new.traffic_set.surge.size == pytest.approx((0.7 * GIGA, 0.7 * GIGA))
    assert verify(new).faults == ()
    second = Failover(new).reroute(new.ordinary_split, Conditions(down | arcs_named(new, ["A-B #2"])))
    assert (second.backup.failure.name, second.ratios(0)) == ("A<->B #2", {(4,): 1.0})


def test_a_new_plan_holds_grown_traffic_and_new_sites_and_forgets_no_busy_hour(solved):
    seen = Traffic([("A", "B"), ("E", "D"), ("D", "E")], np.array([[0.1, 0, 0], [0.2, 0.5, 0]]) * GIGA)
    new = replan(solved, frozenset(), solved.network.capacities, seen)
    assert [pair.label for pair in new.pairs] == ["A->B", "C->D", "E->D"]
    assert new.traffic_set.surge.base == pytest.approx(np.array([0.3, 0.3, 0.55]) * GIGA)


def test_a_pair_that_is_disconnected_is_left_out_and_given_ratios_cannot_be_solved(solved):
    new = replan(solved, arcs_named(solved, ["A"]), solved.network.capacities, None)
    assert [pair.label for pair in new.pairs] == ["C->D"]
    with pytest.raises(InputError, match="unknown method 'given'"):
        replan(dataclasses.replace(solved, method="given"), frozenset(), solved.network.capacities, None)


@pytest.mark.parametrize("kind", ["box", "hose", "routable"])
def test_every_kind_of_set_grows_to_hold_the_present_traffic(kind):
    problem = splitwood.load_problem(
        three_ways().network, traffic={("A", "B"): [0.3 * GIGA]}, traffic_set=kind
    )
    plan, seen = (
        splitwood.solve(problem, "oblivious"),
        Traffic([("A", "B"), ("C", "D")], [[0.9 * GIGA, GIGA]]),
    )
    assert replan(plan, frozenset(), plan.network.capacities, seen).traffic_set.within_limits(seen.rates[0])
