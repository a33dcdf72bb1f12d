import dataclasses

import numpy as np
import pytest

from splitwood.explain import outline, outline_lines
from splitwood.model import Cut, Leaf, Plan, Region, Side, Tree
from splitwood.switching.wording import cut_subject, percent_above, side_text
from tests.examples import random_problem, two_users_plan
from tests.plans import affine_plan, write_plan, write_trace
from tests.report.plans import blend_plan


def test_the_tree_in_words(cli, tmp_path):
    text = cli("explain", write_plan(tmp_path)).out
    assert "|- 3->4 at most 10 Mbit/s: region 0, links up to 100.0%" in text
    assert "`- 3->4 above 10 Mbit/s: region 1, links up to 150.0%" in text
    assert "3->4  50% direct, 50% via 2" in text
    assert text.startswith("No link exceeds 150%")
    assert "block-diagonal linear function (fixed ratios in each region) on an orthogonal tree" in text
    leaves = cli("explain", tmp_path / "plan.json", "--json").json["leaves"]
    assert leaves[1]["when"] == [{"pairs": ["3->4"], "relation": "above", "threshold": 1e7}]


def test_a_matrix_gets_its_region_reason_and_loads(cli, tmp_path):
    arguments = ("explain", write_plan(tmp_path), "--rate", "3->4=12M", "--rate", "1->4=5 Mbit/s")
    found = cli(*arguments, "--json").json
    assert (found["region"], found["inside"], found["optimum"]) == (1, True, pytest.approx(0.85))
    assert [link["load"] for link in found["links"]] == pytest.approx([5e6, 11e6, 6e6, 6e6])
    assert "3->4 at 12 Mbit/s is above 10 Mbit/s" in cli(*arguments).out
    assert "OUTSIDE" in cli(*arguments, "--rate", "1->4=9M").out


def test_a_matrix_from_a_file(cli, tmp_path):
    arguments = (
        "explain",
        write_plan(tmp_path, affine_plan()),
        "--traffic",
        write_trace(tmp_path, [(1, 1), (16, 0)]),
    )
    assert cli(*arguments, "--json").json["ratios"]["3->4"] == [0.625, 0.375]
    assert cli(*arguments, "--interval", 0, "--json").json["region"] == 0
    cli(*arguments, "--interval", 2).assert_refused("trace.csv", "0 to 1")


def test_the_worst_matrix_reaches_the_bound_although_it_lies_on_a_cut(cli, tmp_path):
    found = cli("explain", write_plan(tmp_path), "--worst", "--json").json
    assert (found["region"], found["utilisation"]) == (1, pytest.approx(1.5))


@pytest.mark.slow
def test_a_blend_is_explained_by_its_weights(cli, tmp_path):
    plan = blend_plan()
    file, (base, size) = write_plan(tmp_path, plan), plan.traffic_set.surge.arrays
    assert f"No link exceeds {percent_above(plan.live_bound)} for base traffic" in cli("explain", file).out
    assert "the ordinary one" in cli("explain", file, "--rate", f"{plan.pairs[0].label}=1").out
    assert "the split for a surge of" in cli("explain", file, "--region", plan.pairs[0].label).out
    surge = ("explain", file, "--rate", f"{plan.pairs[0].label}={base[0] + 0.75 * size[0]}")
    assert cli(*surge, "--json").json["blend"] == {plan.pairs[0].label: pytest.approx(0.75)}
    assert f"75.0% of the split for a surge of {plan.pairs[0].label}" in cli(*surge).out


def test_one_region(cli, tmp_path):
    assert "when 3->4 is above 10 Mbit/s" in cli("explain", write_plan(tmp_path), "--region", 1).out
    assert "66.7% direct" in cli("explain", tmp_path / "plan.json", "--region", "static").out


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["--rate", "3->5=1M"], "did you mean"),
        (["--rate", "3->4"], "pair and its rate"),
        (["--rate", "3->4=fast"], "fast"),
        (["--rate", "3->4=-1M"], "-1M"),
        (["--region", "2"], "no region"),
        (["--interval", "2"], "--traffic"),
    ],
)
def test_bad_input_is_refused(cli, tmp_path, arguments, word):
    cli("explain", write_plan(tmp_path), *arguments).assert_refused(word)


def test_a_deep_tree_is_outlined_to_a_limit():
    steps = [(Cut((0,), 1e3 * step, 2 * step + 1, 2 * step + 2), Leaf(0)) for step in range(1500)]
    plan = dataclasses.replace(two_users_plan(), tree=Tree((*sum(steps, ()), Leaf(1))))
    assert len(list(outline_lines(outline(plan, 10**6)))) == 3001
    assert len(list(outline_lines(outline(plan, 5)))) == 11
    assert list(outline_lines(outline(plan, 99, depth=0))) == ["all traffic: 2 regions, links up to 150.0%"]


def test_a_chain_of_cuts_reads_as_a_list(cli, tmp_path):
    steps = [(Cut((step % 2,), 1e6 * (9 - step), 2 * step + 2, 2 * step + 1), Leaf(1)) for step in range(8)]
    plan = dataclasses.replace(two_users_plan(), tree=Tree((*sum(steps, ()), Leaf(0))))
    assert list(outline_lines(outline(plan, 3))) == [
        "all traffic",
        "|- traffic within all 3 limits below: 2 regions, links up to 150.0%",
        "|- if 3->4 above 9 Mbit/s: region 1, links up to 150.0%",
        "|- else if 1->4 above 8 Mbit/s: region 1, links up to 150.0%",
        "`- else if 3->4 above 7 Mbit/s: region 1, links up to 150.0%",
    ]
    text = cli("explain", write_plan(tmp_path, plan), "--rate", "1->4=3M").out
    assert "1->4 at 3 Mbit/s is above 2 Mbit/s" in text
    assert "further below 3 other cuts" in text


def test_sums_and_weights_are_spelled_out():
    plan = two_users_plan()
    assert cut_subject(plan, Cut((0, 1), 0, 1, 2)) == "3->4 + 1->4"
    assert cut_subject(plan, Cut((0, 1), 0, 1, 2, (1.0, -0.5))) == "1 x 3->4 - 0.5 x 1->4"
    assert cut_subject(plan, Cut((0, 1, 0, 1, 0), 0, 1, 2)) == "the sum of 5 pairs to 4"


def test_a_reason_names_the_pair_that_moved_and_not_the_first_of_the_sum():
    problem = random_problem(1, nodes=12, pairs=132, paths=1)
    plan = Plan(problem.network, problem.pairs, problem.traffic_set, Tree(), (Region(np.ones(132), 1),), 1)
    calm, cut = np.full(132, 1e6), Cut(tuple(range(100)), 1.5e8, 1, 2)
    calm[3] = 4e7
    surge = calm + 2e7 * np.eye(132)[77]
    assert side_text(plan, Side(0, cut, True), surge, calm) == (
        f"the sum of 100 pairs at 159 Mbit/s is above 150 Mbit/s, mainly through {plan.pairs[77].label} "
        "at 21 Mbit/s"
    )
    assert side_text(plan, Side(0, cut, False), calm, surge).endswith(f"{plan.pairs[77].label} at 1 Mbit/s")
    assert f"through {plan.pairs[3].label} at 40 Mbit/s and" in side_text(plan, Side(0, cut, True), surge)


def test_a_rate_is_never_said_to_be_above_itself():
    side = Side(0, Cut((0,), 1.3e7, 1, 2), True)
    assert side_text(two_users_plan(), side, np.array([1.3001e7, 0])) == "3->4 is just above 13 Mbit/s"
