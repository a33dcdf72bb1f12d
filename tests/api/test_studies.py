"""Judging one's own model from Python, on the main paper's running example."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest

import splitwood
from splitwood.model import Region
from tests.examples import two_users, two_users_plan

TRACE = np.array([(4, 4), (16, 0), (16, 0), (6, 6)]) * 1e6


def overflow(rates):
    """Fill the direct link first."""
    direct = min(1.0, 1e7 / rates[0])
    return {"3->4": [direct, 1 - direct]}


def test_ratios_that_lose_traffic_are_refused():
    plan = two_users_plan()
    leaky = replace(plan, regions=tuple(Region(region.split / 2, 0.5) for region in plan.regions))
    for call in (
        lambda: splitwood.route(leaky, [1e6, 1e6]),
        lambda: splitwood.replay(leaky, TRACE),
        lambda: splitwood.replay(two_users(), TRACE, ratios=lambda rates: [0.25, 0.25, 0.5]),
        lambda: splitwood.drill(leaky),
        lambda: splitwood.failures(leaky),
        lambda: splitwood.oblivious_ratio(replace(leaky, tree=splitwood.Tree(), regions=leaky.regions[:1])),
    ):
        with pytest.raises(splitwood.InputError, match=r"sum to 0\.5"):
            call()


def test_a_function_replays_a_file_with_its_options(tmp_path):
    (tmp_path / "trace.csv").write_text("3->4,1->4\n4,4\n16,0\n16,0\n6,6\n")
    in_megabits = splitwood.TrafficOptions(unit="Mbps")
    for delay, peaks in ((1, [0.4, 1.6, 1.0, 0.825]), (0, [0.4, 1.0, 1.0, 0.6])):
        result = splitwood.replay(
            two_users(), tmp_path / "trace.csv", ratios=overflow, delay=delay, traffic_options=in_megabits
        )
        assert result.utilisation == pytest.approx(peaks)
        assert result.trace.optimum == pytest.approx([0.4, 0.8, 0.8, 0.6])


@pytest.mark.slow
def test_a_table_holds_methods_plans_and_functions_against_one_optimum():
    plans = {"direct": splitwood.plan_from_ratios(two_users(), [1, 0, 1]), "overflow": overflow}
    table = splitwood.compare(
        two_users(), TRACE, methods=["oblivious"], plans=plans, congestion=True, oblivious_ratio=True
    )
    assert [row["method"] for row in table] == ["oblivious", "direct", "overflow"]
    assert [row["mean"] for row in table] == pytest.approx([4 / 3, 1.5, 5.625 / 4])
    assert [row["oblivious_ratio"] for row in table[:2]] == pytest.approx([4 / 3, 2])
    assert [row["congestion"] for row in table[:2]] == pytest.approx([1 / 4, 1 / 3])
    assert len({tuple(row) for row in json.loads(json.dumps(table))}) == 1


def test_a_false_bound_is_recomputed_with_a_warning():
    notes, boastful = [], replace(two_users_plan(), bound=0.5)
    (row,) = splitwood.compare(two_users(), methods=[], plans={"mine": boastful}, note=notes.append)
    assert row["bound"] == pytest.approx(1.5)
    assert "mine: warning: the plan claims more than is true" in notes[0]


def test_a_failure_takes_the_backup():
    problem = splitwood.load_problem("abilene", pairs=["STTLng->NYCMng"], paths="shortest:1")
    plan = splitwood.solve(problem, "oblivious", protect="links")
    (own,) = splitwood.route(plan, [1e9]).paths["STTLng", "NYCMng"]
    for down in (f"{own[0]}<->{own[1]}", own[:2], [own[:2]]):
        after = splitwood.route(plan, [1e9], down=down)
        ratios, paths = after.ratios["STTLng", "NYCMng"], after.paths["STTLng", "NYCMng"]
        assert (ratios[0], sum(ratios)) == (0, pytest.approx(1))
        assert all(path[:2] != own[:2] for path in paths[1:])


@pytest.mark.slow
def test_results_print_briefly_and_keep_text_as_text():
    plan = splitwood.solve(splitwood.load_problem("abilene", pairs="random:30"), "oblivious")
    table = splitwood.compare(two_users(), methods=[], plans={"<b>$x^$": two_users_plan()})
    results = [
        plan,
        splitwood.replay(plan, np.ones((50, 30))),
        splitwood.drill(plan, 2),
        splitwood.failures(plan),
        table,
    ]
    for result in (*results, splitwood.verify(plan), splitwood.route(plan, np.ones(30)), two_users()):
        assert len(repr(result)) < (2000 if isinstance(result, list) else 400)
        assert result._repr_html_().startswith("<table>")
    assert "&lt;b&gt;" in table._repr_html_()
    for result in results:
        figure = splitwood.plot(result)
        figure.savefig(io.BytesIO())
        assert figure.axes[0].has_data()


def test_a_blend_is_not_judged_by_its_ordinary_split_alone():
    problem = splitwood.load_problem("two-users", pairs=["3->4", "1->4"], traffic=TRACE[:1])
    plan = splitwood.solve(problem, "blend", protect="none", drift=0)
    assert plan.onset_bound > 1.1
    assert splitwood.congestion_probability(plan).probability == 0
    with pytest.raises(splitwood.InputError, match="static plan"):
        splitwood.oblivious_ratio(plan)


def test_failures_take_the_options_of_the_command():
    plan = splitwood.plan_from_ratios(two_users(), [1, 0, 1])

    def direct_link(**settings):
        rows = splitwood.failures(plan, capacity_loss=0.5, **settings)
        return next(row for row in rows if row["name"] == "3->4")

    # Up to 20 Mbit/s meet the 5 that are left of the direct link, where the best routing has 15.
    assert direct_link()["utilisation"] == pytest.approx(4)
    assert direct_link()["oblivious_ratio"] is None
    assert direct_link(oblivious_ratio=True)["oblivious_ratio"] == pytest.approx(3)
    # A direct share x has the ratios 3x alone and 1 + (1 - x) / 2 beside a full 1->4. They meet at x = 3/7.
    for response in ("augment", "reoptimise"):
        assert direct_link(response=response)["oblivious_ratio"] == pytest.approx(9 / 7)
    with pytest.raises(splitwood.InputError, match="must be one of rescale, reoptimise, augment"):
        splitwood.failures(plan, response="pray")
