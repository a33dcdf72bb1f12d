import csv

import pytest

from splitwood.formats import write_network
from tests.examples import random_problem

pytestmark = pytest.mark.slow


def summaries(result):
    return {experiment["name"]: experiment["summary"] for experiment in result["experiments"]}


@pytest.fixture
def two_phase(cli, shared, tmp_path):
    """Runs one experiment on a map of the paper, and gives its summary."""
    arguments = "reproduce", "two-phase", shared / "data/rocketfuel/3967/weights.intra", "--quick"
    return lambda name: summaries(cli(*arguments, "--only", name, "-o", tmp_path, "--json").json)[name]


def test_two_phase_and_pipes_have_the_printed_efficiency(two_phase):
    assert [row["efficiency"] for row in two_phase("efficiency")] == pytest.approx([1, 0.1315], abs=1e-4)


def test_equal_shares_lose_as_much_as_printed(two_phase, tmp_path):
    two_phase("splits")
    (row,) = csv.DictReader((tmp_path / "two-phase/splits.csv").read_text().splitlines())
    assert float(row["equal_over_best"]) == pytest.approx(float(row["paper_equal_over_best"]), abs=1e-4)


def test_the_approximation_stays_within_epsilon(two_phase):
    assert [0 <= row["shortfall"] <= row["epsilon"] for row in two_phase("epsilon")] == [True, True]


@pytest.fixture
def more(cli, tmp_path):
    """The same on a small random map."""
    write_network(random_problem(1).network, tmp_path / "small.json")
    arguments = "reproduce", "more", tmp_path / "small.json", "--quick", "--seeds", 1, "-o", tmp_path

    def run(name):
        (experiment,) = cli(*arguments, "--only", name, "--json").json["experiments"]
        assert not experiment["skipped"]
        return experiment["summary"]

    return run


def oblivious_ratios(more):
    return {row["routing"]: row["oblivious_ratio"] for row in more("path-selection")}


def test_focus_lies_between_the_optimum_and_tuned_weights(more):
    ratios = oblivious_ratios(more)
    assert ratios["AC"] - 1e-6 <= ratios["focus20"] < ratios["WtOpt"]


def test_an_attack_hurts_adaptive_routing_beyond_the_ratio_that_more_keeps(more):
    attacked = {(row["traffic"], row["routing"]): row["over_optimum"] for row in more("attack")}
    assert (
        attacked["unknown", "MORE"]
        <= oblivious_ratios(more)["focus20"] + 1e-6
        < attacked["unknown", "adaptive"]
    )


def test_a_freer_response_to_a_failure_is_no_worse(more):
    unchanged, augmented, redone = (row["oblivious_ratio"] for row in more("failures")[:3])
    assert redone - 2e-6 <= augmented - 1e-6 <= unchanged


@pytest.mark.parametrize(
    ("name", "column", "least"),
    [
        ("margin", "oblivious_ratio", 1 - 1e-6),
        ("random-matrices", "over_optimum", 1 - 1e-6),
        ("random-topologies", "oblivious_ratio", 1 - 1e-6),
        ("texcp", "utilisation", 1 / 3),
        ("hashing", "moved", 1e-9),
    ],
)
def test_the_other_experiments_give_possible_figures(more, name, column, least):
    assert min(row[column] for row in more(name)) >= least
