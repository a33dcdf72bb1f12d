"""What the first release stored still opens, and what it offered to programs is still there."""

import json
import shutil
from pathlib import Path

import pytest

import splitwood
from tests.released import surface

STORED = Path(__file__).parent / "stored"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def pinned(name, start=""):
    lines = (STORED / f"{name}.txt").read_text().splitlines()
    found = {line for line in lines if not start or line.partition(" .")[0] == start}
    assert found
    return found


def test_commands_and_flags():
    assert pinned("flags") - surface.flags() == set()


def test_python_names_and_their_arguments():
    assert pinned("python") - surface.python_names() == set()


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [*surface.COMMANDS, *(f"solve {flags} -o {name}.json" for name, flags in surface.PLANS.items())],
)
def test_json_keys(command, cli, folder):
    assert pinned("json", command) - surface.json_keys(lambda *words: cli(*words).json, [command]) == set()


@pytest.mark.parametrize("name", surface.PLANS)
def test_a_plan_opens_whole_and_its_bounds_hold(name, folder):
    stored = json.loads(Path(f"{name}.json").read_text())
    plan = splitwood.load_plan(f"{name}.json")
    verdict = splitwood.verify(plan)
    assert verdict.ok
    assert verdict.bound == pytest.approx(stored["bound"], rel=1e-5)
    splitwood.save_plan(plan, "again.json")
    again = json.loads(Path("again.json").read_text())
    assert {key: again[key] for key in stored} == stored


@pytest.mark.slow
def test_a_stopped_reproduction_resumes(cli, folder):
    (folder / "results/constrained").mkdir(parents=True)
    shutil.copy("few-paths.jsonl", "results/constrained")
    result = cli(*surface.REPRODUCE.split(), "--json").json
    assert pinned("json", surface.REPRODUCE) - surface.keys(result, surface.REPRODUCE) == set()
    assert result["experiments"][0]["resumed"] == result["experiments"][0]["cases"] == 3


def test_a_record_reads_as_traffic(folder):
    rows = Path("record.csv").read_text().splitlines()[1:]
    traffic = splitwood.read_traffic("record.csv", splitwood.load_plan("plan.json").network)
    stored = [[float(cell) for cell in row.split(",")[1:]] for row in rows]
    # An interval with no traffic at all is a gap in the measurement.
    assert traffic.rates.tolist() == [rates for rates in stored if any(rates)]


@pytest.mark.live
def test_the_controller_takes_its_files_and_serves_the_same_routes_and_metrics(folder):
    before = {name: Path(name).read_text() for name in ("decisions.jsonl", "record.csv")}
    assert pinned("controller") - surface.controller_at_work("plan.json") == set()
    for name, text in before.items():
        assert Path(name).read_text().startswith(text)
        assert len(Path(name).read_text()) > len(text)
    first, *_, last = map(json.loads, Path("decisions.jsonl").read_text().splitlines())
    assert first.keys() <= last.keys()
