import dataclasses
import itertools
import json

import numpy as np
import pytest

from splitwood.algorithms.registry import run_method
from splitwood.evaluate.failures import study_failures
from splitwood.model import Affine, Arc, Cut, Leaf, Network, Plan, Region, TrafficSet, Tree
from splitwood.model.failures import link_failures
from splitwood.protection import protect
from splitwood.switching.failover import Failover
from tests.examples import random_problem, two_users_plan
from tests.plans import affine_plan, write_plan, write_trace
from tests.protection.cases import awkward_plan, blend_plan, least_peak, network_of, plan_of, square_plan


def by_name(impacts):
    return {impact.failure.name: (pytest.approx(impact.utilisation), impact.cut_off) for impact in impacts}


def box_plan(seed):
    """Two regions with random splits, on a box whose corners can be listed."""
    problem, rng = random_problem(seed, paths=3), np.random.default_rng(seed)
    table = problem.table
    splits = [table.normalise(rng.random(len(table.paths)) - 0.3) for _ in range(2)]
    tree = Tree((Cut((0,), 4e8, 1, 2), Leaf(0), Leaf(1)))
    regions = tuple(Region(split, 9.0) for split in splits)
    return Plan(problem.network, problem.pairs, TrafficSet(upper=(1e9,) * 4), tree, regions, 9.0)


def loads_by_hand(plan, split, rates, dead):
    loads = np.zeros(len(plan.network.arcs))
    for pair, ratios, rate in zip(plan.pairs, plan.table.by_pair(split), rates, strict=True):
        left = {path: ratio for path, ratio in zip(pair.paths, ratios, strict=True) if not dead & set(path)}
        for path, ratio in left.items():
            loads[list(path)] += rate * (ratio / sum(left.values()) if any(left.values()) else 1 / len(left))
    return (loads / plan.network.capacities).max()


def test_the_running_example():
    assert by_name(study_failures(two_users_plan())) == {
        "3->4": (2, ()),
        "3->2": (2, ()),
        "2->4": (2, (1,)),
        "2": (2, (1,)),
        "1->2": (1, (1,)),
        "1": (1, (1,)),
        "3": (1, (0,)),
        "4": (0, (0, 1)),
    }


@pytest.mark.parametrize("seed", range(2))
def test_matches_the_corners_of_each_region(seed):
    plan = box_plan(seed)
    corners = [np.array([first, 1e9, 1e9, 1e9]) for first in (4e8, 1e9)]
    impacts = study_failures(plan, rates=np.array(corners))
    assert all(a.utilisation >= b.utilisation - 1e-9 for a, b in itertools.pairwise(impacts))
    for impact in impacts:
        peak = max(
            loads_by_hand(plan, region.split, rates, impact.failure.arcs)
            for region, rates in zip(plan.regions, corners, strict=True)
        )
        assert (impact.utilisation, impact.measured) == pytest.approx((peak, peak))


@pytest.mark.parametrize("centralized", [False, True])
def test_affine_figures_are_exact_or_marked_as_upper_limits(centralized):
    plan = box_plan(1)
    owner = np.eye(4)[plan.table.pair_of_path]
    flows = [Affine((r.split * owner.T).T if centralized else r.split, 0 * r.split) for r in plan.regions]
    regions = tuple(dataclasses.replace(r, affine=f) for r, f in zip(plan.regions, flows, strict=True))
    truth = {impact.failure: impact.utilisation for impact in study_failures(plan)}
    impacts = study_failures(dataclasses.replace(plan, regions=regions))
    assert not all(impact.exact for impact in impacts)
    for impact in impacts:
        excess = impact.utilisation - truth[impact.failure]
        assert -1e-9 <= excess <= (1e-9 if impact.exact else np.inf)
    assert by_name(study_failures(affine_plan()))["3->4"] == (2, ())


def test_a_partial_loss_keeps_the_paths():
    assert by_name(study_failures(two_users_plan(), capacity_loss=0.6))["2->4"] == (1.5 / 0.4, ())


def test_the_four_responses_side_by_side(cli, tmp_path):
    plan = write_plan(tmp_path, protect(square_plan()))
    trace = write_trace(tmp_path, [(600, 100, 0)], ("A->B", "C->B", "E->B"))
    found = cli("failures", plan, "--traffic", trace, "--sort", "rescaling", "--json").json
    cut = next(failure for failure in found["failures"] if failure["name"] == "A<->B")
    # The repair path and the IGP both go by C, whose link to B already carries 0.6.
    expected = {"first_moment": 0.6, "lost": 9e8, "rescaling": 1.5, "backup": 0.75, "igp": 1.5, "best": 0.75}
    expected |= {"backup_surge": 1.5, "measured": 0.1, "measured_backup": 0.5}
    assert {key: cut[key] for key in expected} == pytest.approx(expected)
    assert (cut["cut_off"], cut["disconnected"], cut["best_exact"]) == (["A->B"], [], True)
    assert (found["failures"][0]["rescaling"], found["failure_bound"]) == pytest.approx((1.5, 0.75))
    lines = [" ".join(line.split()) for line in cli("failures", plan).out.splitlines()]
    assert "link A<->B C->B 120.0% 150.0% 75.0% 150.0% 75.0% 1 until repaired" in lines


def test_the_igp_divides_equally_at_each_hop():
    wide = {"weight": 2}
    network = network_of(
        ("AD", 9), ("AB", 9), ("BD", 1), ("BD", 1), ("AD", 2, wide), ("AE", 1, wide), ("ED", 1)
    )
    (impact,) = study_failures(plan_of(network, {"AD": 4}), link_failures(network)[:1])
    assert impact.responses.igp == pytest.approx(1.0)


@pytest.mark.parametrize("loss", [1, 0.5])
def test_the_best_is_that_on_any_paths(loss):
    plan = awkward_plan(2)
    for impact in study_failures(plan, link_failures(plan.network), capacity_loss=loss):
        down = impact.failure.arcs
        arcs = [
            dataclasses.replace(a, capacity=a.capacity / (1 + (at in down)))
            for at, a in enumerate(plan.network.arcs)
        ]
        weakened = dataclasses.replace(plan.network, arcs=tuple(arcs))
        best = least_peak(plan, [plan.ordinary_rates], down if loss == 1 else (), weakened)
        assert impact.responses.best == pytest.approx(best, rel=2e-4)
        assert best <= min(impact.responses.rescaling, impact.responses.igp) + 1e-9


def test_a_blends_worst_case_covers_every_mix():
    plan, rng = blend_plan(), np.random.default_rng(0)
    base, size = plan.traffic_set.surge.arrays
    rates = base + size * rng.dirichlet(np.full(len(base) + 1, 0.3), 30)[:, 1:]
    failover, splits = Failover(plan), [plan.split_at(row) for row in rates]
    for impact in study_failures(plan, link_failures(plan.network), rates):
        routings = (failover.rescaled(split, impact.failure.arcs) for split in splits)
        assert impact.measured == pytest.approx(max(map(lambda r, row: r.peak(row), routings, rates)))
        assert not impact.exact
        assert impact.measured <= impact.utilisation + 1e-9


def test_parallel_links_fail_one_at_a_time():
    network = Network(("a", "b"), (Arc("a", "b", 1), Arc("b", "a", 1)) * 2)
    assert {f.name: f.arcs for f in link_failures(network)} == {"a<->b": {0, 1}, "a<->b #2": {2, 3}}


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"duct": [[4, 3], "3->2"]}),
        "\ufeffgroup,source,target\r\nduct,4,3\r\n\r\nduct, 3, 2\r\n",
        "Ducts\nfrom;to;SRLG\n3;4;duct\n3;2;DUCT\n",
        "source,target,capacity,trench\n3,4,10,duct\n3,2,10,duct\n",
        "Site A,Site B,Capacity (Gbps),SRLG\n3,4,10,duct\n1,2,10,\n3,2,10,duct\n",
        "group,link\nduct,3<->4\nduct,3->2\n",
    ],
)
def test_shared_risk_groups(cli, tmp_path, text):
    (tmp_path / "groups").write_text(text)
    found = cli(
        "failures", write_plan(tmp_path), "--groups", tmp_path / "groups", "--only", "groups", "--json"
    )
    (duct,) = found.json["failures"]
    assert (duct["name"], duct["arcs"], duct["cut_off"], duct["utilisation"]) == ("duct", [2, 3], ["3->4"], 1)


def test_groups_are_read_with_the_options_of_any_table(cli, tmp_path):
    text = "von;nach;SRLG;Kanal\n3;4;x;\u017bory|b\n3;2;y;\u017bory\n"
    (tmp_path / "groups").write_bytes(text.encode("cp1250"))
    options = ("--columns", "source=von,target=nach,group=Kanal", "--encoding", "cp1250", "--only", "groups")
    found = cli("failures", write_plan(tmp_path), "--groups", tmp_path / "groups", *options, "--json").json
    assert {group["name"]: group["arcs"] for group in found["failures"]} == {"\u017bory": [2, 3], "b": [3]}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("duct,3,4\nduct,3,5", ["line 2", "unknown node '5'"]),
        ("duct,1,3", ["line 1", "no link joins"]),
        ("duct", ["two ends"]),
        ("source,target,capacity\n3,4,10", ["line 1", "--columns group="]),
        ("duct,3,4\n,3,2", ["line 2", "no name"]),
        ('{"duct": []}', ["group 'duct'", "expected a list"]),
        ('{"a": ["1"], "a": ["2"]}', ["group 'a'", "2 times"]),
        ('{"duct": ', ["line 1", "JSON"]),
        ("{}", ["no shared-risk group"]),
    ],
)
def test_bad_groups_are_refused(cli, tmp_path, text, words):
    (tmp_path / "groups").write_text(text)
    cli("failures", write_plan(tmp_path), "--groups", tmp_path / "groups").assert_refused("groups", *words)


@pytest.mark.slow
@pytest.mark.parametrize("loss", [1, 0.5])
def test_each_freer_response_has_a_lower_oblivious_ratio(cli, tmp_path, loss):
    plan = write_plan(tmp_path, run_method("more", random_problem(3, nodes=5, pairs=8, paths=3)))
    (tmp_path / "groups").write_text("first,n0,n1\nsecond,n2,n3")
    chosen = ("--groups", tmp_path / "groups", "--only", "groups", "--capacity-loss", loss)

    def ratios(*options):
        found = cli("failures", plan, *chosen, *options, "--json").json
        return np.array([f["oblivious_ratio"] for f in sorted(found["failures"], key=lambda f: f["name"])])

    unchanged = ratios("--oblivious-ratio")
    augmented, reoptimised = ratios("--response", "augment"), ratios("--response", "reoptimise")
    assert (unchanged >= augmented - 1e-6).all()
    assert (augmented >= reoptimised - 1e-6).all()
    assert unchanged.sum() > reoptimised.sum() + 0.01


def test_a_tree_has_no_oblivious_ratio(cli, tmp_path):
    cli("failures", write_plan(tmp_path), "--oblivious-ratio").assert_refused("static plan")
    cli("failures", write_plan(tmp_path), "--response", "augment").assert_refused("static plan")


@pytest.mark.slow
def test_the_command_lists_the_worst_first(cli, tmp_path):
    plan, trace = write_plan(tmp_path), write_trace(tmp_path, [(4, 3), (12, 1)])
    lines = [" ".join(line.split()) for line in cli("failures", plan, "--traffic", trace).out.splitlines()]
    assert lines[2] == "link 2->4 3->4 200.0% 120.0% 200.0% - 200.0% >= 200.0% 1->4"
    assert lines[9] == "node 4 - 0.0% 0.0% 0.0% - 0.0% >= 0.0% its own"
    ranked = cli("failures", plan, "--sort", "cut-off", "--top", 3, "--json").json["failures"]
    assert [failure["name"] for failure in ranked] == ["2->4", "2", "1->2"]
    cli("failures", plan, "--capacity-loss", 50).assert_refused("capacity loss")
