import dataclasses
import json

import numpy as np
import pytest

import splitwood
from splitwood.algorithms.registry import run_method
from splitwood.bounds.blend_limits import BlendLimits
from splitwood.errors import InputError
from splitwood.evaluate.drill import drill
from splitwood.evaluate.options import DrillOptions
from splitwood.evaluate.verify import verify
from splitwood.evaluate.verify.worst import worst_case
from splitwood.model import Blend, Surge, TrafficSet, Vertex, round_to_buckets
from splitwood.planfile import parse_plan, plan_to_json
from splitwood.switching import Switcher
from splitwood.switching.change import installed_slopes, worst_nearby
from tests.examples import two_users
from tests.surges import Listener, blend_plan, drifted, measured_problem, random_shares


@pytest.mark.parametrize("seed", range(3))
def test_without_drift_the_bound_is_one_and_every_claim_holds(seed):
    plan = blend_plan(seed, drift=0.0)
    verdict = verify(plan)
    assert verdict.faults == ()
    assert (plan.bound, verdict.bound) == pytest.approx((1, 1), abs=1e-6)
    assert plan.static.bound > 1.05
    assert json.loads(plan_to_json(plan))["requires"] == ["blend"]


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_the_live_bound_is_close_to_what_a_search_finds(seed):
    plan = blend_plan(seed)
    assert verify(plan).faults == ()
    for name in ("installed", "stale", "live"):
        assert 1 - 1e-6 <= plan.figures[f"{name}_found"] <= getattr(plan, f"{name}_bound") + 1e-9
    assert plan.live_bound < min(plan.figures["live_found"] + 0.06, 1.15)


def test_the_running_example_sends_round_only_what_does_not_fit():
    surge = TrafficSet(surge=Surge((4e6, 4e6), (12e6, 6e6), 1.0))
    plan = run_method("blend", dataclasses.replace(two_users(), traffic_set=surge), max_onset="none")
    assert plan.split_at(np.array([4e6, 4e6])) == pytest.approx([1, 0, 1], abs=1e-6)
    assert plan.split_at(np.array([16e6, 4e6])) == pytest.approx([10 / 16, 6 / 16, 1])
    # Half of the flows (4, 0) and half of (10, 6).
    assert plan.split_at(np.array([10e6, 1e6])) == pytest.approx([0.7, 0.3, 1])
    assert (plan.onset_bound, plan.live_bound) == (pytest.approx(1.6), None)


@pytest.mark.parametrize("tight", [False, True])
@pytest.mark.parametrize(("seed", "budget", "wild"), [(0, None, False), (8, 0.5, True), (2, 2.0, True)])
def test_no_sampled_traffic_passes_a_limit_whatever_the_vertices(seed, budget, wild, tight):
    plan, rng = blend_plan(seed), np.random.default_rng(seed)
    plan = dataclasses.replace(
        plan,
        traffic_set=measured_problem(seed, budget).traffic_set,
        blend=dataclasses.replace(plan.blend, tight=tight),
        buckets=8,
    )
    table, surge = plan.table, plan.traffic_set.surge
    if wild:
        everything = np.arange(len(table.paths))
        vertices = (Vertex(everything, table.normalise(rng.random(len(everything)) ** 8)) for _ in plan.pairs)
        plan = dataclasses.replace(plan, blend=Blend(tuple(vertices), plan.blend.keep_level, tight))
    limits, (base, size) = BlendLimits(table, surge, plan.ordinary_split, plan.blend), surge.arrays
    peaks = []
    for _ in range(150):
        shares = random_shares(rng, surge)
        estimate = np.where(shares > 1e-3, base + size * shares, base * rng.random(len(base)))
        split = plan.split_at(estimate)
        rounded = plan.installed_at(estimate)
        risen = base + size * drifted(rng, surge, np.where(shares > 1e-3, shares, 0), 0.1)
        anywhere = base + np.diag(size) * min(surge.budget, 1)
        cases = ((split, estimate), (rounded, estimate), (rounded, risen), (split, anywhere))
        peaks.append([table.utilisation(*case).max() for case in cases])
    claims = np.array([limits.bound(), limits.live(0, 8), limits.live(0.1, 8), limits.stale()])
    assert (np.max(peaks, axis=0) <= claims + 1e-9).all()
    assert (np.max(peaks, axis=0) >= 0.4 * claims).all()


def test_the_ordinary_split_stays_only_while_it_keeps_the_live_bound():
    plan = blend_plan()
    loose = dataclasses.replace(plan, blend=dataclasses.replace(plan.blend, keep_level=1.0), drift=0.3)
    rng, surge, given_up = np.random.default_rng(0), plan.traffic_set.surge, 0
    for rates in (surge.arrays[0] + surge.arrays[1] * random_shares(rng, surge) for _ in range(200)):
        worst = worst_nearby(loose, installed_slopes(loose, plan.ordinary_split), rates).max()
        assert worst <= plan.live_bound or not loose.keeps_ordinary(rates)
        given_up += worst > plan.live_bound and plan.table.utilisation(plan.ordinary_split, rates).max() < 1
    assert given_up


def test_rounding_never_adds_to_a_thin_path_and_the_policy_installs_the_same():
    plan = blend_plan(8)
    rng, surge, table = np.random.default_rng(0), plan.traffic_set.surge, plan.table
    assert table.thin.any()
    for rates in (surge.arrays[0] + surge.arrays[1] * random_shares(rng, surge) for _ in range(50)):
        installed = np.concatenate([*splitwood.route(plan, rates, installed=True).ratios.values()])
        assert (
            installed.tolist() == round_to_buckets(table, Switcher(plan).decide(rates, 0).split, 64).tolist()
        )
        assert plan.keeps_ordinary(rates) or (installed <= plan.split_at(rates) + 1e-9)[table.thin].all()


def test_without_drift_an_idle_pair_keeps_its_ordinary_ratios_while_another_surges():
    plan = blend_plan(drift=0.0)
    base, size = plan.traffic_set.surge.arrays
    for pair in range(1, len(base)):
        split = plan.split_at(base + size * (np.arange(len(base)) == pair))
        assert split[plan.table.span(0)] == pytest.approx(plan.ordinary_split[plan.table.span(0)])


@pytest.mark.parametrize(
    ("shape", "words"),
    [({"load": 1.3}, "base traffic alone loads a link to 130"), ({"budget": 2.0}, "2 full")],
)
def test_a_bound_above_one_is_explained(shape, words):
    listener = Listener()
    plan = run_method("blend", measured_problem(0, **shape), listener)
    assert any(words in note for note in listener.notes)
    assert plan.bound > 1.2
    assert verify(plan).ok


def test_max_stale_caps_the_upper_limit():
    free = blend_plan(drift=0.0)
    cap = (free.stale_bound + free.static.bound) / 2
    plan = blend_plan(drift=0.0, max_stale=cap)
    assert plan.onset_bound <= plan.stale_bound <= cap
    assert plan.bound < free.static.bound
    assert verify(plan).ok
    with pytest.raises(InputError, match="--max-stale 1 cannot be met"):
        blend_plan(max_stale=1.0)


@pytest.mark.parametrize("step", ["static", "ordinary", "each pair's surge"])
def test_a_stopped_solve_leaves_a_true_plan(step):
    listener = Listener(stop_at=step)
    plan = run_method("blend", measured_problem(), listener)
    assert plan.bound == pytest.approx(
        worst_case(plan.table, plan.traffic_set, plan.ordinary_split).utilisation
    )
    assert any("keep the ordinary split" in note for note in listener.notes)
    assert verify(plan).ok


def test_the_plan_so_far_is_offered():
    listener = Listener()
    assert run_method("blend", measured_problem(), listener).bound == listener.offers[-1].bound


@pytest.mark.slow
def test_the_plan_does_not_depend_on_the_workers():
    assert plan_to_json(blend_plan(jobs=2)) == plan_to_json(blend_plan())


def test_other_sets_are_refused():
    with pytest.raises(InputError, match="needs a surge set"):
        run_method("blend", two_users())


def test_the_file_requires_blend_and_gives_the_same_plan_back():
    content = plan_to_json(blend_plan())
    assert json.loads(content)["requires"] == ["blend", "tight-blend"]
    assert plan_to_json(parse_plan(content)) == content


def first_changed(document):
    return next(vertex for vertex in document["blend"]["vertices"] if vertex["paths"])


@pytest.mark.parametrize(
    ("edit", "status", "words"),
    [
        (lambda plan: first_changed(plan).update(paths=[], ratios=[]), 1, "bound: claims 1"),
        (lambda plan: first_changed(plan)["ratios"].__setitem__(0, 1e308), 1, "blend.vertices["),
        (lambda plan: plan["blend"].update(keep_level=1.04), 1, "reaches 1.04"),
        (lambda plan: plan.update(live_bound=1.0), 1, "live_bound: claims 1,"),
        (lambda plan: plan.update(drift=0.5), 1, "live_bound"),
        (lambda plan: plan.update(stale_bound=1.0), 1, "stale_bound"),
        (lambda plan: plan.update(buckets=2), 1, "installed_bound"),
        (lambda plan: plan.update(onset_bound=1.0), 1, "onset_bound"),
        (lambda plan: plan["blend"]["vertices"].pop(), 2, "has 11 vertices for 12 pairs"),
        (lambda plan: first_changed(plan)["paths"].__setitem__(-1, 999), 2, "indices from 0"),
        (lambda plan: plan.pop("requires"), 2, "requires"),
        (lambda plan: plan["traffic_set"].update(routable=True), 2, "surge set and nothing else"),
    ],
)
def test_verify_catches_an_edited_blend(cli, tmp_path, edit, status, words):
    document = json.loads(plan_to_json(blend_plan()))
    edit(document)
    (tmp_path / "plan.json").write_text(json.dumps(document))
    outcome = cli("verify", tmp_path / "plan.json")
    assert outcome.status == status
    assert words in outcome.out + outcome.err


@pytest.mark.slow
def test_a_measured_cluster_meets_the_reference_values(shared):
    folder = shared / "cases" / "meta-pod"
    problem = splitwood.load_problem(
        folder / "network.json", paths=folder / "paths.json", traffic=folder / "train.csv.gz"
    )
    plan = run_method("blend", problem)
    assert (plan.static.bound, plan.onset_bound) == pytest.approx((1.555, 2.33), abs=0.02)
    assert plan.live_bound < 1.17
    assert splitwood.solve(problem, "blend", protect="none", lossless=True).figures["lossless_share"] >= 0.76
    assert 1.1 < drill(plan, DrillOptions((3,), "exact", pairs=10)).row(3).peak < 1.22
