import dataclasses
import json

import numpy as np
import pytest
from scipy.optimize import linprog

from splitwood.algorithms.registry import run_method
from splitwood.evaluate.verify import verify
from splitwood.evaluate.verify.program import SetProgram
from splitwood.evaluate.verify.worst import worst_case, worst_cases
from splitwood.model import Affine, Cut, Leaf, Plan, Region, Row, Surge, TrafficSet, Tree, round_to_buckets
from splitwood.planfile import plan_to_json, save_plan
from tests.examples import random_problem, two_users, two_users_plan

GIGA = 1e9


def plain_set(table, traffic_set, sides=()):
    """Rows, limits and bounds over rates, surge levels and flows, in Gbit/s."""
    pairs, paths = len(table.pairs), len(table.paths)
    rows, limits = [], []

    def at_most(limit, rates=0.0, levels=0.0, flows=0.0):
        rows.append(
            np.concatenate([np.zeros(pairs) + rates, np.zeros(pairs) + levels, np.zeros(paths) + flows])
        )
        limits.append(limit)

    unit = np.eye(pairs)
    for row in traffic_set.rows:
        at_most(row.limit / GIGA, np.array(row.weights) @ unit[list(row.pairs)])
    for _, cut, high in sides:
        sign = -1 if high else 1
        at_most(sign * cut.threshold / GIGA, sign * cut.normal(pairs))
    if surge := traffic_set.surge:
        at_most(surge.budget, levels=1.0)
        for pair in range(pairs):
            at_most(surge.base[pair] / GIGA, unit[pair], -unit[pair] * surge.size[pair] / GIGA)
    if traffic_set.routable:
        usage = np.array([table.loads(one, np.ones(pairs)) for one in np.eye(paths)]).T
        for arc, capacity in enumerate(table.network.capacities):
            at_most(capacity / GIGA, flows=usage[arc])
        for pair in range(pairs):
            at_most(0, unit[pair], flows=-1.0 * (table.pair_of_path == pair))
    at_most(1.0)
    lower = np.array(traffic_set.lower or [0] * pairs) / GIGA
    upper = np.array(traffic_set.upper or [np.inf] * pairs) / GIGA
    return np.array(rows), limits, [*zip(lower, upper, strict=True), *[(0, 1)] * pairs, *[(0, None)] * paths]


def plain_worst_case(table, traffic_set, split, sides=()):
    """One cold program an arc, with nothing skipped."""
    (rows, limits, box), worst = plain_set(table, traffic_set, sides), -np.inf
    for shares, capacity in zip(table.shares(split), table.network.capacities, strict=True):
        if shares.any():
            result = linprog(np.pad(-shares, (0, len(box) - len(shares))), rows, limits, bounds=box)
            if result.status == 2:
                break
            worst = max(worst, -result.fun * GIGA / capacity)
    return worst


def random_set(keys, rng, pairs):
    def amounts(low, high):
        return tuple(rng.uniform(low, high, pairs) * GIGA)

    parts = {
        "routable": True,
        "lower": amounts(0, 0.1),
        "upper": amounts(1, 3),
        "rows": (
            Row(tuple(range(pairs - 1)), tuple(rng.uniform(0.5, 2, pairs - 1)), 4 * GIGA),
            Row((pairs - 1, 0), (1.0, -1.0), GIGA),
        ),
        "surge": Surge(amounts(0.1, 0.6), amounts(0, 3), float(rng.choice([0.5, 1, 2.5]))),
    }
    return TrafficSet(**{key: parts[key] for key in keys.split()})


def random_plan(seed, keys, leaves=6):
    rng = np.random.default_rng(seed)
    problem = random_problem(seed, nodes=5, pairs=4)
    if seed % 2:
        problem = dataclasses.replace(problem, network=dataclasses.replace(problem.network, undirected=True))
    nodes = [Leaf(0)]
    for number in range(1, leaves):
        index = rng.choice([at for at, node in enumerate(nodes) if isinstance(node, Leaf)])
        pairs = tuple(rng.choice(4, rng.integers(1, 4), replace=False).tolist())
        weights = tuple(rng.normal(size=len(pairs))) if number % 3 == 0 else None
        nodes += [nodes[index], Leaf(number % (leaves - 1))]
        nodes[index] = Cut(pairs, rng.uniform(0, 1.5) * GIGA, len(nodes) - 2, len(nodes) - 1, weights)
    table = problem.table
    regions = tuple(Region(table.normalise(rng.random(len(table.paths))), 99.0) for _ in range(leaves - 1))
    return Plan(
        problem.network, problem.pairs, random_set(keys, rng, 4), Tree(tuple(nodes)), regions, 99.0, buckets=4
    )


SETS = ["routable", "upper lower", "rows", "surge", "surge rows", "routable lower upper rows surge"]


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "keys"), list(enumerate(SETS)))
def test_every_bound_equals_that_of_plain_programs(seed, keys):
    plan = random_plan(seed, keys)
    table, by_region, installed = plan.table, {}, []
    for leaf, sides in plan.tree.leaves():
        split = plan.regions[leaf.region].split
        value = plain_worst_case(table, plan.traffic_set, split, sides)
        by_region[leaf.region] = max(value, by_region.get(leaf.region, 0.0))
        installed.append(plain_worst_case(table, plan.traffic_set, round_to_buckets(table, split, 4), sides))
    stale = max(plain_worst_case(table, plan.traffic_set, region.split) for region in plan.regions)

    def claiming(factor):
        regions = [Region(region.split, by_region[at] * factor) for at, region in enumerate(plan.regions)]
        return verify(dataclasses.replace(plan, regions=tuple(regions)))

    verdict = claiming(1.0)
    assert verdict.ok
    assert verdict.bound == pytest.approx(max(by_region.values()), abs=1e-7)
    assert verdict.installed_bound == pytest.approx(max(installed), abs=1e-7)
    assert verdict.stale_bound == pytest.approx(stale, abs=1e-7)
    worst = verdict.worst
    assert plan.traffic_set.within_limits(worst.rates, 1e-7)
    reached = table.utilisation(plan.regions[verdict.region].split, worst.rates)[worst.arc]
    assert reached == pytest.approx(verdict.bound)
    assert len(claiming(0.9999).faults) == sum(value > 0 for value in by_region.values())


@pytest.mark.slow
@pytest.mark.parametrize("price", [0.0, 0.3, -1.0, 1e18, np.inf, np.nan])
def test_a_wrong_hint_for_a_proof_changes_no_bound(monkeypatch, price):
    plans = [random_plan(seed, "routable", leaves=12) for seed in range(3)]
    plans = [
        dataclasses.replace(plan, regions=tuple(Region(r.split, 0.5) for r in plan.regions)) for plan in plans
    ]
    expected, asked = [verify(plan) for plan in plans], []

    def wrong(columns, claim):
        asked.append(claim)
        return np.full(columns.shape[1], price), 0.0

    monkeypatch.setattr("scipy.optimize.nnls", wrong)
    for plan, truth in zip(plans, expected, strict=True):
        verdict = verify(plan)
        assert (verdict.bound, verdict.installed_bound) == pytest.approx((truth.bound, truth.installed_bound))
        assert len(verdict.faults) == len(truth.faults) > 0
    assert asked


@pytest.mark.slow
def test_most_leaves_of_a_centralized_plan_need_no_linear_program(monkeypatch):
    plan = run_method("centralized", random_problem(1, pairs=5), construction="triangulation")
    solves, maximise = [], SetProgram.maximise
    monkeypatch.setattr(SetProgram, "maximise", lambda *given: solves.append(1) or maximise(*given))
    assert verify(plan).ok
    assert len(solves) < len(list(plan.tree.leaves())) / 4


@pytest.mark.parametrize("capacity", [1e-6, 1.0, 1e13])
def test_the_papers_split_gives_four_thirds_in_any_unit(capacity):
    case = worst_case(two_users(capacity).table, TrafficSet(routable=True), np.array([2 / 3, 1 / 3, 1]))
    assert case.utilisation == pytest.approx(4 / 3, abs=1e-9)


def test_each_loaded_arc_has_a_worst_case():
    cases = worst_cases(two_users().table, TrafficSet(routable=True), np.array([0.75, 0.25, 1]))
    assert [(case.arc, case.utilisation) for case in cases] == [
        (3, pytest.approx(1.5)),
        (1, pytest.approx(1.25)),
    ]


def affine_plan(slopes=(0.0, 1.0, 1.0), offsets=(1e7, -1e7, 0.0)):
    """What the direct link cannot hold goes through node 2."""
    plan = two_users_plan()
    high = Region(np.array([0.5, 0.5, 1.0]), 1.0, Affine(np.array(slopes), np.array(offsets)))
    return dataclasses.replace(plan, regions=(plan.regions[0], high), bound=1.0)


def test_an_affine_plan_is_judged_by_its_flows():
    verdict = verify(affine_plan())
    assert verdict.ok
    assert verdict.bound == pytest.approx(1)
    assert verdict.installed_bound == pytest.approx(1 + 2 / 128)
    assert verdict.stale_bound == pytest.approx(2)


@pytest.mark.parametrize(
    ("slopes", "offsets", "words"),
    [
        ((-1.0, 2.0, 1.0), (1.5e7, -1.5e7, 0.0), "path 0 of pair 3->4 gets -5 Mbit/s"),
        ((0.0, 1.0, 1.0), (0.9e7, -1e7, 0.0), "pair 3->4 miss its rate by 1 Mbit/s"),
        ((0.0, 1.0, 0.5), (1e7, -1e7, 0.0), "pair 1->4 miss its rate by 5 Mbit/s"),
        ((1e308, -1e308, 1.0), (1e7, -1e7, 0.0), "path 1 of pair 3->4 gets -"),
    ],
)
def test_affine_flows_that_are_negative_or_lose_traffic_are_faults(slopes, offsets, words):
    assert words in verify(affine_plan(slopes, offsets)).faults[0]


@pytest.fixture
def edited(tmp_path):
    def write(*place, to):
        plan = dataclasses.replace(two_users_plan(), installed_bound=1.5, stale_bound=2.0)
        document = entry = json.loads(plan_to_json(plan))
        for key in place[:-1]:
            entry = entry[key]
        entry[place[-1]] = to
        (tmp_path / "plan.json").write_text(json.dumps(document))
        return tmp_path / "plan.json"

    return write


def test_the_command_names_the_worst_arc_and_matrix(cli, tmp_path):
    save_plan(two_users_plan(), tmp_path / "plan.json")
    result = cli("verify", tmp_path / "plan.json", "--json", "--buckets", 1).json
    assert result["ok"]
    assert [result[key] for key in ("bound", "installed_bound", "stale_bound")] == pytest.approx([1.5, 2, 2])
    assert (result["worst_arc"]["source"], result["worst_arc"]["target"]) == ("2", "4")
    assert result["worst_matrix"] == pytest.approx({"3->4": 1e7, "1->4": 1e7})
    assert "2->4 (10 Mbit/s)" in cli("verify", tmp_path / "plan.json").out


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [
        (("bound",), 1.49999, "bound: claims 1.49999"),
        (("installed_bound",), 1.4, "installed_bound"),
        (("stale_bound",), 1.9, "stale_bound"),
        (("static", "bound"), 1.3, "static.bound"),
        (("regions", 0, "bound"), 0.99, "regions[0].bound"),
        (("regions", 1, "ratios", 0), [1, 0], "reaches 2"),
        (("regions", 1, "ratios", 0), [0.2, 0.2], "sum to 0.4"),
        (("regions", 1, "ratios", 0), [1.5, -0.5], "negative"),
        (("regions", 1, "ratios", 0), [1e308, 0], "sum to"),
        (("tree", 0, "threshold"), 1.9e7, "reaches 1.9"),
    ],
)
def test_a_lie_exits_with_1(cli, edited, place, value, words):
    outcome = cli("verify", edited(*place, to=value), "--buckets", 8)
    assert outcome.status == 1
    assert words in outcome.out


def test_a_claim_above_the_truth_is_true(cli, edited):
    assert cli("verify", edited("bound", to=7), "--json").json["ok"]


@pytest.mark.parametrize("threshold", [-1, -1e300])
def test_an_empty_leaf_is_fine(cli, edited, threshold):
    assert cli("verify", edited("tree", 0, "threshold", to=threshold), "--json").json["ok"]


@pytest.mark.parametrize(
    ("traffic_set", "words"),
    [
        ({}, "unbounded"),
        ({"rows": [{"pairs": [0, 1], "weights": [1, -1], "limit": 0}]}, "unbounded"),
        ({"rows": [{"pairs": [0], "weights": [1], "limit": 5}]}, "pair 1->4"),
        ({"routable": True, "lower": [1.5e7, 1e7]}, "empty"),
        ({"lower": [2, 2], "upper": [1, 3]}, "empty"),
        ({"upper": [1, 1], "rows": [{"pairs": [], "weights": [], "limit": -1}]}, "empty"),
        ({"lower": [2, 2], "surge": {"base": [1, 1], "size": [1, 1], "budget": 1}}, "empty"),
    ],
)
def test_an_empty_or_unbounded_set_is_bad_input(cli, edited, traffic_set, words):
    cli("verify", edited("traffic_set", to=traffic_set)).assert_refused("plan.json", "traffic_set", words)
