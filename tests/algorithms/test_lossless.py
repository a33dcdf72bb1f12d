import dataclasses

import numpy as np
import pytest

import splitwood
from splitwood.errors import InputError
from splitwood.graph.arcs import stretch_costs
from splitwood.planfile import parse_plan, plan_to_json
from splitwood.programs import ordinary
from splitwood.replanning import replan
from splitwood.switching import guarantee_sentence
from tests.surges import Listener, drifted, measured_problem, random_shares

SMALL = {"blend": {}, "hybrid": {"regions": 8}, "oblivious": {}}


def lossless(problem, method, **options):
    return splitwood.solve(problem, method, protect="none", lossless=True, **SMALL[method] | options)


@pytest.mark.parametrize("method", SMALL)
def test_no_traffic_of_the_stored_set_fills_a_link(method):
    problem, rng = measured_problem(8), np.random.default_rng(0)
    plan = parse_plan(plan_to_json(lossless(problem, method)))
    figures, surge = plan.figures, plan.traffic_set.surge
    assert splitwood.verify(plan).ok
    assert 0.99 < plan.live_bound <= 1
    assert figures["shortest_path_share"] < figures["static_share"] <= figures["lossless_share"] + 0.01 < 1
    assert surge.size == pytest.approx(figures["lossless_share"] * problem.traffic_set.surge.arrays[1])
    base, size = surge.arrays
    for shares in (random_shares(rng, surge) for _ in range(200)):
        rates = base + size * drifted(rng, surge, shares, plan.drift)
        assert plan.table.utilisation(plan.installed_at(base + size * shares), rates).max() <= 1


def test_a_blend_takes_more_than_the_static_split_and_a_larger_share_would_lose_traffic():
    problem = measured_problem(8)
    figures = lossless(problem, "blend").figures
    assert figures["lossless_share"] > figures["static_share"] + 0.1
    larger = problem.traffic_set.scaled(figures["lossless_share"] + 0.01)
    assert (
        splitwood.solve(dataclasses.replace(problem, traffic_set=larger), "blend", protect="none").live_bound
        > 1
    )


def test_a_routable_set_is_scaled_as_a_whole():
    plan = parse_plan(plan_to_json(lossless(splitwood.load_problem("two-users"), "oblivious", buckets=3)))
    assert plan.traffic_set.routable_share == pytest.approx(0.75, abs=0.0011)
    assert plan.figures["shortest_path_share"] == pytest.approx(0.5, abs=0.0011)
    assert splitwood.verify(plan).live_bound == pytest.approx(1, abs=0.002)
    assert splitwood.congestion_probability(plan).probability == 0
    assert splitwood.replay(plan, np.array([[14e6, 0], [16e6, 0]])).summary()["outside"] == 0.5


def test_a_tree_on_the_routable_set_keeps_its_cuts_in_place():
    problem = splitwood.load_problem("two-users")
    whole, plan = splitwood.solve(problem, regions=8, drift=0.1), lossless(problem, "hybrid")
    assert plan.figures["lossless_share"] == pytest.approx(1 / whole.live_bound, abs=0.002)
    assert (splitwood.verify(plan).ok, plan.live_bound) == (True, pytest.approx(1, abs=0.003))


def test_a_lossless_plan_is_replanned_from_the_whole_set():
    plan = lossless(measured_problem(8), "blend")
    again = replan(plan, frozenset(), plan.network.capacities, measured_problem(8).history)
    assert again.live_bound <= 1
    assert again.traffic_set.surge.size == pytest.approx(plan.traffic_set.surge.size, rel=0.03)


def test_the_command_leads_with_two_sentences(cli, tmp_path):
    (tmp_path / "t.csv").write_text("time,3->4,1->4\n0,4e6,4e6\n300,4e6,4e6\n")
    arguments = ["solve", "two-users", "--traffic", tmp_path / "t.csv", "--method", "blend", "--lossless"]
    text = " ".join(cli(*arguments).out.split())
    assert text.startswith("No link exceeds 100% for busy-hour traffic plus a surge of up to ")
    assert "if it builds over 20 s or more. The best static split is safe up to " in text
    assert "and shortest paths up to 49%." in text
    assert ("ordinary day" in text, "worst failure" in text, "stale bound" in text) == (True, True, False)
    assert "stale bound" in cli(*arguments, "--verbose").out


@pytest.fixture
def full_stub(tmp_path):
    (tmp_path / "l.csv").write_text("source,target,capacity\nA,B,10G\nB,C,10G\nC,D,10G\nD,A,10G\nD,E,100M\n")
    return splitwood.load_problem(tmp_path / "l.csv", traffic={"A->C": 1e9, "B->D": 1e9, "E->A": 101e6})


def test_a_full_link_limits_only_the_pairs_that_cannot_avoid_it(full_stub):
    assert full_stub.traffic_set.surge.size == pytest.approx([18e9, 18e9, 0], rel=0.01)
    sentence = guarantee_sentence(splitwood.solve(full_stub, "blend", protect="none"))
    assert sentence.endswith("No surge of E->A is covered, as E->D is already full.")


def test_where_the_base_does_not_fit_the_links_that_must_grow_are_named(full_stub):
    with pytest.raises(InputError, match=r"must grow: E->D from 100 Mbit/s to more than 101 Mbit/s$"):
        lossless(full_stub, "blend")


@pytest.mark.parametrize("method", ["blend", "hybrid"])
def test_a_plan_never_promises_less_than_the_static_split(method):
    listener = Listener()
    plan = splitwood.solve(
        measured_problem(), method, monitor=listener, protect="none", drift=0.9, **SMALL[method]
    )
    assert plan.live_bound <= plan.static_installed_bound + 0.01
    assert plan.is_static == any("holds the best static split" in note for note in listener.notes)
    assert plan.is_static or method == "hybrid"
    assert splitwood.verify(plan).ok


@pytest.mark.parametrize(("method", "most_exact"), [("blend", 4000), ("hybrid", 4000), ("blend", 0)])
def test_the_mean_stretch_binds_the_ordinary_split_alone(method, most_exact, monkeypatch):
    monkeypatch.setattr(ordinary, "_MOST_PATHS_EXACT", most_exact)
    problem = measured_problem(8, load=0.2)
    free, short = (
        splitwood.solve(problem, method, protect="none", mean_stretch=most, **SMALL[method])
        for most in (None, 1.02)
    )
    costs = stretch_costs(problem.table, free.ordinary_rates)
    assert costs @ short.ordinary_split <= 1.02 + 1e-6 < costs @ free.ordinary_split
    assert short.onset_bound > free.onset_bound
    assert short.live_bound <= free.live_bound + 0.03
    with pytest.raises(InputError, match=r"--mean-stretch 1\.02 cannot be met within --max-onset"):
        splitwood.solve(problem, method, mean_stretch=1.02, max_onset="static")
