import dataclasses
import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitwood.errors import InputError
from splitwood.model import Affine, Cut, Leaf, Region, Row, Surge, TrafficSet, Tree
from splitwood.planfile import load_plan, load_traffic_set, parse_plan, plan_schema, plan_to_json, save_plan
from tests.examples import two_users_plan

DOCS = Path(__file__).parents[2] / "docs"


def document():
    return json.loads(plan_to_json(two_users_plan()))


def elaborate_plan():
    split = np.array([1.0, 0.0, 1.0])
    own = Affine(np.array([0.0, 1.0, 1.0]), np.array([1e7, -1e7, 0.0]))
    coupled = Affine(np.array([[1.0, 0.0], [0.0, 0.0], [0.0, 1.0]]), np.zeros(3))
    return dataclasses.replace(
        two_users_plan(),
        traffic_set=TrafficSet(True, (0, 1), (5, 6), (Row((0, 1), (1, 2), 3),), Surge((1, 2), (3, 4), 1)),
        tree=Tree((Cut((0, 1), 1e7, 1, 2, (1.0, -0.5)), Leaf(0), Leaf(1))),
        regions=(Region(split, 1.0, coupled), Region(split, 1.0, own)),
        figures={"throughput": np.float64(0.5)},
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plan.json", "plan.json.gz"])
@pytest.mark.parametrize("plan", [two_users_plan(), elaborate_plan()])
def test_a_plan_survives_its_file(plan, name, tmp_path):
    save_plan(plan, tmp_path / name)
    again = load_plan(tmp_path / name)
    assert (again.network, again.pairs, again.tree) == (plan.network, plan.pairs, plan.tree)
    assert (again.traffic_set, again.figures, again.bound) == (plan.traffic_set, plan.figures, plan.bound)
    for rates in np.array([[5e6, 1e6], [1.5e7, 1e6]]):
        assert again.split_at(rates).tolist() == plan.split_at(rates).tolist()
    jsonschema.validate(json.loads(plan_to_json(plan)), plan_schema())


def test_the_published_schema_is_the_one_in_use():
    assert json.loads((DOCS / "plan.schema.json").read_text()) == plan_schema()


def test_the_documented_example_opens():
    example = (DOCS / "plan-format.md").read_text().split("```json")[1].split("```")[0]
    assert parse_plan(example.encode()).split_at(np.array([2e7, 0.0])).tolist() == [0.5, 0.5, 1.0]


def test_a_reader_of_plain_ratios_cannot_misread_other_plans():
    written = json.loads(plan_to_json(elaborate_plan()))
    assert written["requires"] == ["affine", "weighted-cuts"]
    assert "ratios" not in written["regions"][0]
    assert "pairs" not in written["tree"][0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plan_saved_by_an_editor_opens(encoding):
    assert parse_plan(json.dumps(document()).encode(encoding)).bound == 1.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version: the plan has version 2"),
        ({"format": "other"}, "not a plan"),
        ({"requires": ["teleport"]}, "requires: the plan needs 'teleport'"),
        ({"bound": "low"}, "bound: expected `float`"),
        ({"bound": float("nan")}, "holds NaN"),
        ({"traffic_set": {"ellipsoid": 1}}, "traffic_set: object contains unknown field"),
        ({"traffic_set": {"upper": [1]}}, "traffic_set.upper: has 1 values for 2 pairs"),
        ({"tree": [{"pairs": [0]}]}, "tree[0]: expected either region"),
        ({"static": {"ratios": [[1], [1]], "bound": 1}}, "static.ratios: has 1 values for the 2 paths"),
        ({"static": {"ratios": [[0.5, 0.4], [1]], "bound": 1}}, "static: the ratios of pair 3->4 sum to 0.9"),
    ],
)
def test_a_bad_plan_names_place_and_cause(change, message):
    with pytest.raises(InputError) as caught:
        parse_plan(json.dumps(document() | change).encode(), "p.json")
    assert str(caught.value).startswith(f"p.json: {message}")


@given(st.integers(0, len(plan_to_json(elaborate_plan())) - 3))
def test_a_truncated_plan_is_refused(length):
    with pytest.raises(InputError, match=r"line \d+, column \d+"):
        parse_plan(plan_to_json(elaborate_plan())[:length])


@pytest.mark.parametrize("content", [{"upper": [1, 2]}, {"traffic_set": {"upper": [1, 2]}}])
def test_a_traffic_set_stands_alone_or_under_its_key(content, tmp_path):
    (tmp_path / "set.json").write_text(json.dumps(content))
    assert load_traffic_set(tmp_path / "set.json", 2) == TrafficSet(upper=(1.0, 2.0))
