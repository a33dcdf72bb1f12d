import dataclasses
import itertools

import numpy as np
import pytest

from splitwood.algorithms.known_demand.demands import demands_of, unsplit
from splitwood.algorithms.known_demand.generation import Relaxed
from splitwood.algorithms.known_demand.integer import beat_in_whole_parts
from splitwood.algorithms.known_demand.pricing import listed_paths
from splitwood.algorithms.known_demand.rounding import Rounder
from splitwood.algorithms.known_demand.search import improve
from splitwood.algorithms.known_demand.single_path import PAPER_ROUNDINGS
from splitwood.algorithms.registry import run_method
from splitwood.evaluate.verify import verify
from splitwood.formats import read_network
from splitwood.lp import Program, solve_once
from splitwood.model import Arc, Network, Pair, PathTable, Problem, Traffic, TrafficSet
from splitwood.reproduce.papers.constrained import exact
from splitwood.reproduce.papers.single_path import Simulation, uniform_links

PROBABILITIES = np.array([0.5, 0.3, 0.2])


def with_profiles(seed, pairs=3):
    problem = exact.random_problem(seed, pairs, nodes=5, undirected=bool(seed % 2))
    rates = np.random.default_rng(seed).uniform(0, 5e9, (3, pairs))
    return dataclasses.replace(problem, history=Traffic(problem.history.pairs, rates, None, PROBABILITIES))


def footprints(problem):
    """For each pair: paths by profiles by arcs, the utilisation with the pair wholly on that path."""
    tables = (
        [PathTable(problem.network, [Pair(pair.source, pair.target, (path,))]) for path in own]
        for pair, own in zip(problem.pairs, exact.every_path(problem), strict=True)
    )
    return [
        np.array([table.utilisation(np.ones(1), rates[:, None]) for table in own])
        for own, rates in zip(tables, problem.history.rates.T, strict=True)
    ]


def best_single(problem):
    return min(PROBABILITIES @ sum(choice).max(axis=1) for choice in itertools.product(*footprints(problem)))


def best_split(problem, probabilities=PROBABILITIES):
    each = footprints(problem)
    loads = np.concatenate(each).reshape(sum(map(len, each)), -1).T
    own = np.repeat(np.eye(len(each)), list(map(len, each)), axis=1)
    peaks = -np.repeat(np.eye(3), len(problem.network.arcs), axis=0)
    matrix = np.block([[own, np.zeros((len(own), 3))], [loads, peaks]])
    lower, upper = ([1] * len(own) + [limit] * len(loads) for limit in (-np.inf, 0))
    return solve_once(
        Program(np.append(np.zeros(own.shape[1]), probabilities), matrix, lower, upper)
    ).objective


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3])
def test_every_rounding_gives_one_path_and_true_figures(seed):
    problem = with_profiles(seed)
    best, bound = best_single(problem), best_split(problem)
    alone = [best_split(problem, one) for one in np.eye(3)]
    for rounding in (*PAPER_ROUNDINGS, "search", "exact"):
        plan = run_method("single-path", problem, rounding=rounding)
        peaks = plan.table.utilisation(plan.regions[0].split, problem.history.rates).max(axis=1)
        assert verify(plan).ok
        assert list(map(len, exact.used_paths(plan))) == [1, 1, 1]
        assert plan.figures["expected_utilisation"] == pytest.approx(PROBABILITIES @ peaks)
        assert plan.figures["lp_bound"] == pytest.approx(bound, rel=1e-5)
        assert plan.figures["profile_oblivious_ratio"] == pytest.approx(max(peaks / alone), rel=1e-5)
        assert PROBABILITIES @ peaks >= best * (1 - 1e-9)
    assert plan.figures["optimal"]
    assert plan.figures["expected_utilisation"] == pytest.approx(best)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_integer_program_and_the_search_find_the_optimum_from_a_poor_start(seed):
    problem = with_profiles(seed)
    demands, listed = demands_of(problem, problem.history.rates, PROBABILITIES), exact.every_path(problem)
    poor, best = [max(own, key=len) for own in listed], best_single(problem)
    for paths in (None, listed):
        routing, proven = beat_in_whole_parts(demands, unsplit(poor), 1, 100, listed=paths)
        assert proven
        assert demands.congestion(routing) == pytest.approx(best)
    found = improve(
        demands, poor, listed, listed_paths(listed), best_split(problem), np.random.default_rng(0)
    )
    assert demands.congestion(unsplit(found)) == pytest.approx(best)


def test_one_shot_roundings_pick_as_the_paper_says():
    problem = exact.random_problem(0)
    paths = sorted(exact.every_path(problem)[0], key=len)
    relaxed = Relaxed([{paths[0]: 0.0, paths[-1]: 0.7, paths[1]: 0.3}], 1.0, 1.0)
    rounder = Rounder(demands_of(problem, problem.history.rates), relaxed, None, np.random.default_rng(0))
    assert rounder.round("shortest") == [paths[1]]
    assert rounder.round("utilisation") == [paths[-1]]
    assert rounder.round("randomised")[0] in (paths[1], paths[-1])


@pytest.mark.slow
def test_the_papers_ordering_on_nsfnet():
    simulation = Simulation(uniform_links(read_network("nsfnet")), 20, seed=0)
    ratio = {
        name: simulation.row(name)["over_lp_bound"]
        for name in ("iterated-utilisation", "randomised", "shortest")
    }
    assert 1 < ratio["iterated-utilisation"] < 1.06 < ratio["randomised"] < ratio["shortest"]


def test_idle_pairs_idle_profiles_and_no_time():
    problem = with_profiles(0, pairs=6)
    rates = problem.history.rates * [0, 1, 1, 0, 1, 1] * [[1], [0], [1]]
    problem = dataclasses.replace(problem, history=Traffic(problem.history.pairs, rates))
    hurried, patient = (run_method("single-path", problem, time_limit=limit) for limit in (0.0, None))
    assert verify(hurried).ok
    assert hurried.figures["lp_bound"] <= patient.figures["expected_utilisation"]
    assert patient.figures["expected_utilisation"] <= hurried.figures["expected_utilisation"]


def test_given_paths_are_the_only_ones_used():
    network = Network(("a", "b"), tuple(Arc("a", "b", capacity) for capacity in (1.0, 2.0, 4.0)))
    history = Traffic((("a", "b"),), np.array([[1.0]]))
    problem = Problem(network, (Pair("a", "b", ((0,), (1,))),), TrafficSet(upper=(1.0,)), history)
    assert run_method("single-path", problem).bound == pytest.approx(1 / 4)
    assert run_method("single-path", dataclasses.replace(problem, paths_given=True)).bound == pytest.approx(
        1 / 2
    )


def test_profiles_from_a_file_with_probabilities(cli, tmp_path):
    file = tmp_path / "profiles.csv"
    file.write_text("probability,3->4,1->4\n0.75,2e6,8e6\n0.25,9e6,1e6\n")
    figures = cli("solve", "two-users", "--method", "single-path", "--traffic", file, "--json").json
    assert figures["expected_utilisation"] == pytest.approx(0.75 * 0.8 + 0.25 * 0.9)


@pytest.mark.slow
def test_abilene_replays_better_than_ecmp(cli, shared, tmp_path):
    case = shared / "cases/abilene"
    given = (case / "network.json", "--traffic", case / "train.csv.gz", "--paths", case / "paths.json")
    figures = cli("solve", *given, "--method", "single-path", "-o", tmp_path / "plan.json", "--json").json
    assert figures["profiles"] == 24
    assert figures["expected_utilisation"] < 1.03 * figures["lp_bound"]
    means = cli("replay", tmp_path / "plan.json", "--traffic", case / "test.csv.gz", "--json").json
    assert means["mean"] < 1.2  # ECMP's is 1.43


def test_an_exact_answer_is_refused_for_a_large_case(cli, shared):
    case = shared / "cases/geant"
    given = (case / "network.json", "--traffic", case / "train.csv.gz", "--set", "box")
    cli("solve", *given, "--method", "single-path", "--rounding", "exact").assert_refused("integer variables")
