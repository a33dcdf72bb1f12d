import json

from splitwood.model import Network
from splitwood.reproduce.experiment import Size, papers
from splitwood.reproduce.papers.constrained import exact


def test_every_theorem_is_measured_and_holds():
    schemes = set()
    for experiment in papers()["constrained"].experiments:
        *_, case = experiment.cases("random", Network((), ()), Size(quick=True))
        for row in experiment.measure(Network((), ()), case):
            assert row["holds"] == 1
            schemes.add(row["scheme"].partition(",")[0])
    assert schemes == {"RMP", "ReMP", "RDJM", "KPR", "BCKPR", "MPR"}


def test_every_single_path_experiment_runs_on_a_small_map():
    paper = papers()["single-path"]
    network = paper.prepare(exact.random_problem(0, nodes=4).network)
    for experiment in paper.experiments:
        case, *_ = experiment.cases("nsfnet", network, Size(quick=True))
        rows = [{**case, **row} for row in experiment.measure(network, case)]
        assert all(row.get("over_lp_bound", 1) >= 1 - 1e-9 for row in rows)
        assert all(
            any(row[plot.y] is not None and plot.x in row for row in rows) for plot in experiment.plots
        )
        assert json.dumps(rows, allow_nan=False)
