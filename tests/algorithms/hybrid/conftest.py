import numpy as np
import pytest

from splitwood.algorithms.hybrid.region_lp import RegionSolver
from splitwood.algorithms.hybrid.workers import Workers
from splitwood.programs.polyhedron import Space
from tests.examples import random_problem


@pytest.fixture(scope="module")
def workers():
    problem = random_problem(3, nodes=7, pairs=7)
    return Workers(RegionSolver(Space(problem.table, problem.traffic_set), np.ones(len(problem.table.paths))))
