import numpy as np
import pytest

from splitwood.formats import read_network, read_traffic
from splitwood.model import Arc, Network, PathTable
from splitwood.paths import select_paths
from splitwood.programs.optimum import optimal_utilisation
from splitwood.traffic.synthetic import MODELS, generate_traffic
from tests.examples import two_users


@pytest.fixture(scope="module")
def abilene():
    return read_network("abilene")


@pytest.mark.parametrize("model", MODELS)
def test_the_hardest_interval_has_the_utilisation(model, abilene):
    traffic = generate_traffic(
        abilene, model=model, utilisation=0.8, intervals=24, step=3600, daily=0.2, noise=0.4
    )
    table = PathTable(abilene, select_paths(abilene, traffic.pairs))
    assert optimal_utilisation(table, traffic.rates).max() == pytest.approx(0.8, rel=1e-6)


def test_the_utilisation_by_hand():
    problem = two_users()
    first, second = generate_traffic(problem.network, problem.pairs, intervals=1).rates[0]
    assert max(second / 1e7, (first + second) / 2e7) == pytest.approx(0.6)


def test_pairs_with_no_path_get_no_traffic():
    notes = []
    assert len(generate_traffic(two_users().network, intervals=1, note=notes.append).pairs) == 5
    assert notes == ["7 of 12 pairs have no path, and get no traffic"]


def test_the_seed_decides(abilene):
    first, again, other = (generate_traffic(abilene, intervals=2, seed=seed).rates for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_models_have_their_shapes(abilene):
    means = {model: generate_traffic(abilene, model=model, intervals=1, noise=0).rates[0] for model in MODELS}
    matrix = np.zeros((12, 12))
    matrix[~np.eye(12, dtype=bool)] = means["gravity"]
    assert matrix[0, 2] * matrix[1, 3] == pytest.approx(matrix[0, 3] * matrix[1, 2])
    relative = means["bimodal"] / np.median(means["bimodal"])
    assert 0.1 < (relative > 2).mean() < 0.3
    assert not ((relative > 1.5) & (relative < 2)).any()
    assert np.log(means["lognormal"]).std() == pytest.approx(1, abs=0.2)


def test_the_daily_cycle_peaks_in_the_local_evening():
    network = Network(
        ("a", "b"), (Arc("a", "b", 1e9), Arc("b", "a", 1e9)), positions={"a": (0, 0), "b": (90, 0)}
    )
    rates = generate_traffic(network, intervals=24, step=3600, daily=0.75, noise=0).rates
    assert rates.argmax(axis=0).tolist() == [20, 14]
    assert rates.min(axis=0) / rates.max(axis=0) == pytest.approx(0.25)


def test_the_command(cli, tmp_path):
    result = cli("generate", "two-users", "-o", tmp_path / "day.csv", "--daily", "--intervals", 12, "--json")
    traffic = read_traffic(tmp_path / "day.csv")
    assert traffic.rates.shape == (12, 2)
    assert result.json["mean_total"] == pytest.approx(traffic.rates.sum(axis=1).mean())
    assert (
        cli("generate", "abilene", "-o", tmp_path / "few.csv", "--pairs", "random:4", "--json").json["pairs"]
        == 4
    )


@pytest.mark.parametrize(
    "option", [("--utilisation", "nan"), ("--intervals", "0"), ("--daily", "2"), ("--seed", "-1")]
)
def test_values_out_of_range(option, cli, tmp_path):
    cli("generate", "two-users", "-o", tmp_path / "day.csv", *option).assert_refused(option[0].strip("-"))
