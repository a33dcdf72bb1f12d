import csv

import pytest

from splitwood.formats import write_network
from tests.examples import random_problem


def summaries(result):
    return {experiment["name"]: experiment["summary"] for experiment in result.json["experiments"]}


@pytest.mark.slow
def test_two_phase_stands_beside_the_printed_values(cli, shared, tmp_path):
    arguments = "reproduce", "two-phase", shared / "data/rocketfuel/3967/weights.intra", "--quick"
    found = summaries(cli(*arguments, "-o", tmp_path, "--json"))
    assert [row["efficiency"] for row in found["efficiency"]] == pytest.approx([1, 0.1315], abs=1e-4)
    assert all(0 <= row["shortfall"] <= row["epsilon"] for row in found["epsilon"])
    (row,) = csv.DictReader((tmp_path / "two-phase/splits.csv").read_text().splitlines())
    assert float(row["equal_over_best"]) == pytest.approx(float(row["paper_equal_over_best"]), abs=1e-4)


@pytest.mark.slow
def test_more_shows_the_papers_orderings(cli, tmp_path):
    write_network(random_problem(1).network, tmp_path / "small.json")
    result = cli(
        "reproduce", "more", tmp_path / "small.json", "--quick", "--seeds", 1, "-o", tmp_path, "--json"
    )
    assert not any(experiment["skipped"] for experiment in result.json["experiments"])
    found = summaries(result)
    ratios = {row["routing"]: row["oblivious_ratio"] for row in found["path-selection"]}
    assert ratios["AC"] - 1e-6 <= ratios["focus20"] < ratios["WtOpt"]
    attacked = {(row["traffic"], row["routing"]): row["over_optimum"] for row in found["attack"]}
    assert attacked["unknown", "MORE"] <= ratios["focus20"] + 1e-6 < attacked["unknown", "adaptive"]
    unchanged, augmented, redone = (row["oblivious_ratio"] for row in found["failures"][:3])
    assert redone - 2e-6 <= augmented - 1e-6 <= unchanged
