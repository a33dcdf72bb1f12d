import numpy as np
import pytest

from splitwood.evaluate.hashing import compare_schemes, multipliers, refill, shifted
from splitwood.planfile import save_plan
from splitwood.programs.static_plan import static_plan
from tests.examples import random_problem, two_users, two_users_plan


def test_multipliers_give_each_path_its_ratio():
    ratios = np.array([0.5, 0.0, 0.05, 0.3, 0.15])
    winners = (np.random.default_rng(0).random((200_000, 5)) * multipliers(ratios)).argmax(axis=1)
    assert np.bincount(winners) / len(winners) == pytest.approx(ratios, abs=0.003)


def test_a_refill_changes_only_the_buckets_that_it_must():
    slots = np.array([0, 1, 0, 2, 0, 1])
    filled = refill(slots, np.array([1, 2, 3]))
    assert np.bincount(filled).tolist() == [1, 2, 3]
    assert np.count_nonzero(filled != slots) == 2


def test_the_table_moves_fewer_flows_and_hashing_splits_more_finely():
    table = random_problem(0, paths=3).table
    split = table.normalise(np.random.default_rng(0).random(len(table.paths)))
    hashed, tabled = compare_schemes(table, [split, shifted(table, split, 0.25)], flows=50_000, buckets=8)
    assert hashed.least_moved == pytest.approx(0.25)
    assert tabled.moved == pytest.approx(0.25, abs=0.01)
    assert hashed.moved > 0.27
    assert hashed.error < 0.005 < tabled.error


def test_the_command_measures_trees_static_plans_and_two_plans(cli, tmp_path):
    save_plan(two_users_plan(), tree := tmp_path / "tree")
    save_plan(static_plan(two_users(), np.array([1.0, 0, 1])), direct := tmp_path / "direct")
    save_plan(static_plan(two_users(), np.array([0.75, 0.25, 1])), mixed := tmp_path / "mixed")
    for plans, moved in (([tree], 0.5), ([direct], 0.05), ([direct, mixed], 0.25)):
        for scheme in cli("hashing", *plans, "--json").json["schemes"]:
            assert scheme["moved"] == pytest.approx(moved, abs=0.02)
    assert "bucket table" in cli("hashing", tree).out
    cli("hashing", tree, direct).assert_refused("static")
