import json

import numpy as np
import pytest
from scipy.spatial import ConvexHull, HalfspaceIntersection

from splitwood.formats import write_network
from splitwood.geometry.polytope import Polytope, unit_rows
from splitwood.geometry.traffic_polytope import Capacity, set_polytope, throughput_polytope
from splitwood.geometry.triangulation import Triangulation, directions, volume
from splitwood.model import Surge, TrafficSet
from splitwood.planfile import save_plan
from splitwood.programs.optimum import optimal_utilisation
from tests.examples import random_problem, two_users, two_users_plan


def cube(dimension):
    return Polytope.box(np.zeros(dimension), np.ones(dimension))


@pytest.mark.parametrize("seed", range(12))
def test_cuts_through_degenerate_vertices_agree_with_qhull(seed):
    rng = np.random.default_rng(seed)
    dimension = 3 + seed % 3
    rows = unit_rows(
        np.column_stack([rng.integers(-1, 3, (8, dimension)), -rng.integers(1, 4, 8)]).astype(float)
    )
    polytope = cube(dimension).clip(rows)
    corners = HalfspaceIntersection(
        np.vstack([cube(dimension).rows, rows]), np.full(dimension, 0.01)
    ).intersections
    assert (
        sorted(np.round(polytope.vertices, 7).tolist())
        == np.unique(np.round(corners, 7) + 0, axis=0).tolist()
    )
    hull = ConvexHull(corners)
    assert len(polytope.facets) == len(np.unique(np.round(hull.equations, 7) + 0, axis=0))
    assert volume(polytope, np.eye(dimension)) == pytest.approx(hull.volume)


def test_a_polytope_with_more_than_64_facets_keeps_its_edges():
    normals = np.random.default_rng(0).integers(-3, 4, (300, 3)).astype(float)
    rows = unit_rows(np.column_stack([normals, -np.linalg.norm(normals, axis=1)]))
    polytope = Polytope.box(np.full(3, -2.0), np.full(3, 2.0)).clip(rows)
    assert len(polytope.facets) > 64
    expected = ConvexHull(HalfspaceIntersection(rows, np.zeros(3)).intersections).volume
    assert volume(polytope, np.eye(3)) == pytest.approx(expected)


def test_a_cube_has_factorially_many_simplices():
    assert Triangulation(cube(5)).count() == len(Triangulation(cube(5)).simplices()) == 120
    assert 10 < Triangulation(cube(5)).count(limit=10) < 120


def test_a_touching_row_leaves_a_face_and_a_missing_one_nothing():
    face = cube(3).clip(np.array([[1.0, 0, 0, 0]]))
    assert face.flat
    assert volume(face, directions(face)) == pytest.approx(1)
    assert volume(face, np.eye(3)) == 0
    assert cube(3).clip(np.array([[1.0, 0, 0, 0.1]])) is None


@pytest.mark.parametrize("seed", range(4))
def test_the_throughput_polytope_ends_where_the_best_routing_fills_a_link(seed):
    table = random_problem(seed, pairs=5, paths=3).table
    capacity = Capacity(table)
    polytope = throughput_polytope(capacity)
    points = np.random.default_rng(seed).random((20, 5))
    outer = polytope.rows[polytope.rows[:, -1] < -1e-9]
    gauge = (points @ outer[:, :-1].T / -outer[:, -1]).max(axis=1)
    assert gauge == pytest.approx(optimal_utilisation(table, points * capacity.unit))


def test_a_surge_set_is_a_box_with_its_corner_cut():
    whole, unit = set_polytope(two_users().table, TrafficSet(surge=Surge((1, 1), (2, 4), 1)))
    assert sorted(np.round(whole.vertices * unit, 9).tolist()) == [[0, 0], [0, 5], [1, 5], [3, 0], [3, 1]]


@pytest.fixture
def example(tmp_path):
    write_network(two_users().network, tmp_path / "network.json")
    (tmp_path / "paths.json").write_text(json.dumps([["3", "4"], ["3", "2", "4"], ["1", "2", "4"]]))
    return tmp_path / "network.json", "--paths", tmp_path / "paths.json"


def test_the_command_lists_the_papers_polytope(cli, example):
    result = cli("polytope", *example, "--json").json
    assert result["vertices"] == [[0, 0], [0, 1e7], [1e7, 1e7], [2e7, 0]]
    assert result["facets"][2:] == [
        {"pairs": [1], "weights": [1], "limit": 1e7},
        {"pairs": [0, 1], "weights": [1, 1], "limit": 2e7},
    ]
    assert "[3->4] + [1->4] <= 20 Mbit/s" in cli("polytope", *example).out


@pytest.mark.slow
def test_pictures_of_a_plan_and_of_three_pairs(cli, tmp_path):
    save_plan(two_users_plan(), tmp_path / "plan.json")
    assert cli("polytope", tmp_path / "plan.json", "-o", tmp_path / "flat.svg").status == 0
    assert "a link is overloaded" in (tmp_path / "flat.svg").read_text()
    assert cli("polytope", "abilene", "--pairs", "random:3", "-o", tmp_path / "solid.png").status == 0
    assert (tmp_path / "solid.png").read_bytes().startswith(b"\x89PNG")


def test_what_cannot_be_listed_or_drawn_is_refused(cli, example, tmp_path):
    cli("polytope", "abilene").assert_refused("at most 12 pairs", "--pairs")
    cli("polytope", "abilene", "--pairs", "random:4", "-o", tmp_path / "a.png").assert_refused("2 or 3 pairs")
    cli("polytope", *example, "-o", tmp_path / "a.txt").assert_refused("a.txt", ".png")
