import csv
import dataclasses
import os
import time

import pytest

from splitwood.cli import reproduce
from splitwood.errors import InputError, SolverError
from splitwood.reproduce import plots
from splitwood.reproduce.experiment import Experiment, Paper, Plot, Size, papers
from splitwood.reproduce.runner import run_experiment
from tests.examples import two_users


def cases(name, network, size):
    return [{"x": x, "seed": seed} for x in (1, 2) for seed in size.seed_range(quick=2, full=3)]


def measure(network, case):
    return [{"y": 10 * case["x"] + case["seed"]}]


TOY = Experiment("toy", "A toy", cases, measure, ("map", "x"))
MAPS = {"=map": two_users().network}


def read(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.slow
def test_rows_means_and_plots_are_written(tmp_path):
    plotted = dataclasses.replace(
        TOY, plots=(Plot("line", "$^$", "x", "y"), Plot("bar", "", "map", "y", ("x",), ()))
    )
    outcome = run_experiment(plotted, MAPS, Size(), tmp_path)
    assert [file.name for file in outcome.files] == ["toy.csv", "toy-summary.csv", "line.png", "bar.png"]
    assert len(read(tmp_path / "toy.csv")) == 6
    assert read(tmp_path / "toy-summary.csv")[1] == {"map": "'=map", "x": "2", "y": "21.0", "runs": "3"}


def test_a_stopped_run_resumes_even_from_a_torn_journal(tmp_path):
    measured = []

    def stopping(network, case):
        measured.append(case)
        if len(measured) == 4:
            raise KeyboardInterrupt
        return measure(network, case)

    experiment = dataclasses.replace(TOY, measure=stopping)
    assert run_experiment(experiment, MAPS, Size(), tmp_path).stopped
    assert len(read(tmp_path / "toy.csv")) == 3
    journal = tmp_path / "toy.jsonl"
    journal.write_bytes(journal.read_bytes()[:-5])
    outcome = run_experiment(experiment, MAPS, Size(), tmp_path)
    assert (outcome.resumed, len(measured)) == (2, 8)
    assert [row["y"] for row in outcome.summary] == [11, 21]
    assert run_experiment(experiment, MAPS, Size(), tmp_path).resumed == 6
    assert run_experiment(experiment, {"=map": two_users(5.0).network}, Size(), tmp_path).resumed == 0


def test_a_case_that_fails_is_skipped_with_its_cause(tmp_path):
    def failing(network, case):
        if case["x"] == 2:
            raise InputError("too large")
        return measure(network, case)

    outcome = run_experiment(dataclasses.replace(TOY, measure=failing), MAPS, Size(seeds=1), tmp_path)
    assert outcome.skipped == ["=map, x 2, seed 0: too large"]
    assert len(outcome.summary) == 1


def test_the_command_takes_a_paper_then_maps(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(
        reproduce, "papers", lambda: {"toys": Paper("toys", "", ("abilene",), ("nsfnet",), experiments=[TOY])}
    )

    def maps(*arguments):
        result = cli("reproduce", "toys", *arguments, "-o", tmp_path, "--json").json
        return {row["map"] for row in result["experiments"][0]["summary"]}

    assert (maps(), maps("--quick"), maps("sprint", "att")) == ({"abilene"}, {"nsfnet"}, {"sprint", "att"})
    assert "wrote" in cli("reproduce", "toys", "-o", tmp_path).out
    cli("reproduce", "toys", "-o", tmp_path / "toys" / "toy.csv").assert_refused("cannot make the folder")


def test_bad_names_are_refused(cli, tmp_path):
    cli("reproduce", "rate-adaptiv").assert_refused("unknown paper", "rate-adaptive")
    cli("reproduce", "--only", "hybird").assert_refused("unknown experiment", "hybrid")
    cli("reproduce", tmp_path / "missing.gml").assert_refused("missing.gml")


def test_rocketfuel_maps_are_reduced_as_in_the_papers_table_2(shared):
    source = str(shared / "data" / "rocketfuel" / "1239" / "weights.intra")
    maps = reproduce.read_maps(
        papers()["rate-adaptive"], [source], reproduce.NetworkOptions(), lambda text: None
    )
    assert (len(maps["AS1239"].nodes), len(maps["AS1239"].arcs)) == (30, 138)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "column"), [("oblivious", "bound"), ("centralized", "regions"), ("hybrid", "bound")]
)
def test_the_main_papers_experiments_show_its_trends(tmp_path, name, column):
    [experiment] = [one for one in papers()["rate-adaptive"].experiments if one.name == name]
    network = reproduce.read_maps(papers()["rate-adaptive"], ["nsfnet"], reproduce.NetworkOptions(), print)[
        "nsfnet"
    ]
    listed = list(experiment.cases("nsfnet", network, Size(quick=True, seeds=1)))
    if name == "hybrid":
        chosen = [case for case in listed if case["pairs"] == 7 and case["depth"] in (0, 1)][1::-1]
    else:
        chosen = [next(case for case in listed if case["pairs"] == pairs) for pairs in (1, 5)]
    (smaller,), (larger,) = (experiment.measure(network, case) for case in chosen)
    assert smaller[column] < larger[column]
    assert {plot.y for plot in experiment.plots} <= set(larger)


def test_a_band_is_a_true_confidence_interval_even_beyond_the_samples():
    plot = Plot("p", "title", "x", "y", panels=())
    figure = plots._figure(plot, [{"x": x, "y": y} for x in (1, 2) for y in (1.0, 3.0)])
    heights = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    # Student's t for one degree of freedom is 12.706, and the standard error is 1.
    assert (heights.min(), heights.max()) == pytest.approx((2 - 12.706, 2 + 12.706), abs=1e-3)
    assert "95% confidence" in figure.get_suptitle()


def dying(network, case):
    """Ends its own worker on the last case, once the journal holds the first."""
    if case["x"] == 2:
        while not os.path.exists(os.environ["JOURNAL"]):
            time.sleep(0.01)
        os._exit(9)
    return measure(network, case)


@pytest.mark.slow
def test_a_worker_that_dies_is_an_error_and_the_finished_cases_are_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("JOURNAL", str(tmp_path / "toy.jsonl"))
    with pytest.raises(SolverError, match=r"a worker process died.*goes on from here"):
        run_experiment(dataclasses.replace(TOY, measure=dying), MAPS, Size(seeds=1), tmp_path, jobs=2)
    assert run_experiment(TOY, MAPS, Size(seeds=1), tmp_path).resumed == 1
