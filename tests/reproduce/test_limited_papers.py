import json

import pytest

from splitwood.model import Network
from splitwood.reproduce.experiment import Size, papers
from splitwood.reproduce.papers.constrained import exact


def promise(scheme, case):
    """The most congestion over the optimum, and the most overrun of the limit, that the paper allows."""
    if scheme in ("RMP", "ReMP", "RDJM"):
        return 1, 1 + case["epsilon"]
    return 1 + 1 / case["factor"], case["factor"]


@pytest.mark.slow
def test_every_theorem_is_measured_and_holds():
    schemes = set()
    for experiment in papers()["constrained"].experiments:
        first, *_, last = experiment.cases("random", Network((), ()), Size(quick=True))
        for case in (first, last):
            for row in experiment.measure(Network((), ()), case):
                schemes.add(scheme := row["scheme"].partition(",")[0])
                congestion, overrun = promise(scheme, case)
                assert 0 < row["congestion"] <= congestion + 1e-5
                assert 0 <= row["limit"] <= overrun + 1e-5
                assert row["holds"] == 1
    assert schemes == {"RMP", "ReMP", "RDJM", "KPR", "BCKPR", "MPR"}


@pytest.mark.slow
def test_every_single_path_experiment_runs_on_a_small_map():
    paper = papers()["single-path"]
    network = paper.prepare(exact.random_problem(0, nodes=4).network)
    ratios = []
    for experiment in paper.experiments:
        case, *_ = experiment.cases("nsfnet", network, Size(quick=True))
        rows = [{**case, **row} for row in experiment.measure(network, case)]
        ratios += [row["over_lp_bound"] for row in rows if "over_lp_bound" in row]
        assert all(
            any(row[plot.y] is not None and plot.x in row for row in rows) for plot in experiment.plots
        )
        assert json.dumps(rows, allow_nan=False)
    assert min(ratios) == pytest.approx(1)
