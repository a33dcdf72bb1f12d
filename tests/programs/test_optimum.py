import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from splitwood.formats import read_network
from splitwood.model import PathTable
from splitwood.paths import select_paths
from splitwood.programs.optimum import Optimiser, optimal_utilisation
from tests.examples import random_problem, two_users


def over_ratios(table, rates):
    """The same optimum from another formulation and another solver."""
    paths = len(table.paths)
    loads = np.array([table.utilisation(one, rates) for one in np.eye(paths)]).T
    sums = np.c_[table.pair_sums(np.eye(paths)).T, np.zeros(len(rates))]
    limits = np.c_[loads, -np.ones(len(loads))]
    return linprog(np.eye(paths + 1)[-1], limits, np.zeros(len(loads)), sums, np.ones(len(rates))).fun


@pytest.mark.parametrize("seed", range(4))
def test_matches_a_cold_solve(seed):
    table = random_problem(seed, nodes=8, pairs=14, paths=3).table
    rates = np.random.default_rng(seed).lognormal(18, 2, (6, 14))
    assert optimal_utilisation(table, rates) == pytest.approx([over_ratios(table, row) for row in rates])


def test_is_exact_at_any_size_of_traffic():
    factors = np.array([1e-9, 0, 1, 1e9])
    found = optimal_utilisation(two_users().table, factors[:, None] * [1e7, 5e6])
    assert found == pytest.approx(0.75 * factors, rel=1e-9, abs=0)


def test_a_thrifty_split_takes_no_needless_detour():
    peak, split = Optimiser(two_users().table, short_paths=True).solve(np.array([2e6, 9e6]))
    assert (peak, split.tolist()) == (pytest.approx(0.9), [1, 0, 1])


def test_matches_the_optimum_that_figret_publishes(shared):
    folder = shared / "data" / "figret"
    network = read_network(folder / "Facebook_pod_a.json")
    table = PathTable(
        network, select_paths(network, list(itertools.permutations(network.nodes, 2)), "shortest:3")
    )
    # The authors' capacities are 10,000 in the unit of their matrices.
    rates = np.loadtxt(folder / "6.hist.gz")[:, ~np.eye(4, dtype=bool).ravel()] * network.capacities[0] / 1e4
    assert optimal_utilisation(table, rates) == pytest.approx(np.loadtxt(folder / "6.opt"), rel=1e-9)


def test_capacities_from_a_kilobit_to_a_terabit():
    rng, problem = np.random.default_rng(13), random_problem(13, nodes=7, pairs=14, paths=3)
    arcs = tuple(replace(arc, capacity=10 ** rng.uniform(3, 12)) for arc in problem.network.arcs)
    table = PathTable(replace(problem.network, arcs=arcs), problem.pairs)
    history = rng.lognormal(0, 3, 14) * rng.lognormal(0, 0.4, (30, 14))
    optimiser = Optimiser(table)
    for rates in (np.percentile(history, 95, axis=0), *history):
        peak, split = optimiser.solve(rates)
        assert table.utilisation(split, rates).max() == pytest.approx(peak, rel=1e-3)
        assert optimiser.gradient(rates) @ rates == pytest.approx(peak, rel=1e-3)
