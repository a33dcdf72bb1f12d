"""What each release stored still opens, and what it offered to programs is still there."""

import doctest
import json
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

import splitwood
from tests.released import surface
from tests.released.releases import FIRST, RELEASES, SECOND

# Other tests borrow these small files as their inputs.
STORED = FIRST.folder
each_release = pytest.mark.parametrize("release", RELEASES, ids=str)
since_the_second = pytest.mark.parametrize("release", RELEASES[1:], ids=str)


def each(name, listed):
    cases = [(release, item) for release in RELEASES for item in listed(release)]
    return pytest.mark.parametrize(("release", name), cases, ids=str)


@pytest.fixture
def folder(release, tmp_path, monkeypatch):
    shutil.copytree(release.folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def pinned(release, name, start=""):
    lines = (release.folder / f"{name}.txt").read_text().splitlines()
    found = {line for line in lines if not start or line.partition(" .")[0] == start}
    assert found
    return found


@each_release
def test_commands_and_flags(release):
    assert pinned(release, "flags") - surface.flags() == set()


@each_release
def test_python_names_and_their_arguments(release, folder):
    assert pinned(release, "python") - surface.python_names(release, methods=True) == set()


@since_the_second
def test_the_examples_of_the_python_reference_print_the_same(release, folder):
    failed, attempted = doctest.testfile("examples.txt", module_relative=False)
    assert (failed, attempted > 0) == (0, True)


@since_the_second
def test_alarm_names(release):
    assert pinned(release, "alarms") - surface.alarms(release) == set()


@pytest.mark.slow
@each("command", lambda release: (*release.commands, *release.solves))
def test_json_keys(release, command, cli, folder):
    printed = surface.json_keys(lambda *words: cli(*words).json, [command])
    assert pinned(release, "json", command) - printed == set()


@each("name", lambda release: (*release.plans, "plan"))
def test_a_plan_opens_whole(release, name, folder):
    stored = json.loads(Path(f"{name}.json").read_text())
    splitwood.save_plan(splitwood.load_plan(f"{name}.json"), "again.json")
    again = json.loads(Path("again.json").read_text())
    assert {key: again[key] for key in stored} == stored


@each("name", lambda release: (*release.plans, "plan"))
def test_a_plans_bounds_mean_the_same(release, name, folder):
    stored = json.loads(Path(f"{name}.json").read_text())
    verdict = splitwood.verify(splitwood.load_plan(f"{name}.json"))
    assert verdict.ok
    claims = {key: stored[key] for key in ("bound", "live_bound", "onset_bound") if key in stored}
    assert {key: getattr(verdict, key) for key in claims} == pytest.approx(claims, rel=1e-5)


@since_the_second
def test_every_kind_of_backup_is_still_used(release, cli, folder):
    backups = json.loads(Path("protected.json").read_text())["protection"]["backups"]
    stored = {(backup["kind"], backup["name"]): backup["bound"] for backup in backups}
    assert {kind for kind, _ in stored} == {"link", "node", "group"}
    rows = cli("failures", "protected.json", "--groups", "groups.csv", "--json").json["failures"]
    assert {(row["kind"], row["name"]): row["backup"] for row in rows} == pytest.approx(stored, rel=1e-5)


@since_the_second
def test_an_objective_file_gives_the_same_routing(release, folder):
    problem, rates = splitwood.load_problem("two-users"), {"3->4": 8e6, "1->4": 1e6}
    plans = (
        splitwood.solve(problem, "centralized", objective="objective.json"),
        splitwood.load_plan("centralized.json"),
    )
    # The optimum has u = 2e6 + 3 (8e6 - u) on the direct path.
    for plan in plans:
        assert splitwood.route(plan, rates).ratios["3", "4"] == pytest.approx((6.5 / 8, 1.5 / 8))


@pytest.mark.slow
@each_release
def test_a_stopped_reproduction_resumes(release, cli, folder):
    journal = Path(release.journal)
    journal.parent.mkdir(parents=True)
    cases = len(Path(shutil.copy(journal.name, journal)).read_text().strip().splitlines())
    result = cli(*release.reproduce.split(), "--json").json
    assert pinned(release, "json", release.reproduce) - surface.keys(result, release.reproduce) == set()
    assert result["experiments"][0]["resumed"] == result["experiments"][0]["cases"] == cases


@each_release
def test_a_record_reads_as_traffic(release, folder):
    rows = Path("record.csv").read_text().splitlines()[1:]
    traffic = splitwood.read_traffic("record.csv", splitwood.load_plan("plan.json").network)
    stored = [[float(cell) for cell in row.split(",")[1:]] for row in rows]
    # An interval with no traffic at all is a gap in the measurement.
    assert traffic.rates.tolist() == [rates for rates in stored if any(rates)]


@pytest.fixture(scope="module")
def runs(cli, tmp_path_factory):
    """Today's controller runs once on each release's files. The runs mostly wait, so they go side by side."""
    output = threading.Lock()

    def run(*words):
        with output:
            outcome = cli(*words)
        assert outcome.status == 0, outcome.err
        return outcome.json

    with ThreadPoolExecutor() as pool:
        started = {r.commit: pool.submit(run_on, r, run, tmp_path_factory.mktemp("run")) for r in RELEASES}
    return {commit: future.result() for commit, future in started.items()}


def run_on(release, run, folder):
    shutil.copytree(release.folder, folder, dirs_exist_ok=True)
    seen = SimpleNamespace(folder=folder)
    if release.orders:
        shutil.copytree(folder / "state", surface.state_folder(folder))
    with surface.controller(folder) as addresses:
        if release.orders:
            seen.restored = surface.ctl(run, folder, addresses, "status")
            seen.rolled_back = surface.ctl(run, folder, addresses, "rollback")
            surface.ctl(run, folder, addresses, "undrain 3->4")
        seen.lines = surface.at_work(run, folder, addresses, release)
    return seen


@pytest.mark.live
@each_release
def test_the_controller_and_the_demo_give_the_same_routes_keys_and_metrics(release, runs):
    assert pinned(release, "controller") - runs[release.commit].lines == set()


@pytest.mark.live
@each_release
@pytest.mark.parametrize("name", ["decisions.jsonl", "record.csv"])
def test_the_controller_appends_to_a_stored_file(release, name, runs):
    stored, now = ((folder / name).read_text() for folder in (release.folder, runs[release.commit].folder))
    assert now.startswith(stored)
    assert len(now) > len(stored)


@pytest.mark.live
@each_release
def test_a_decision_has_the_same_keys(release, runs):
    first, *_, last = map(
        json.loads, (runs[release.commit].folder / "decisions.jsonl").read_text().splitlines()
    )
    assert first.keys() <= last.keys()


@pytest.mark.live
class TestTheStoredState:
    @pytest.fixture
    def run(self, runs):
        return runs[SECOND.commit]

    def test_the_uploaded_plan_is_in_force(self, run):
        plan, stored = run.restored["plan"], json.loads((SECOND.folder / "state/state.json").read_text())
        assert (plan["name"], plan["generation"]) == ("tree.json", stored["generation"])

    def test_the_pin_is_back(self, run):
        assert run.restored["pinned"] == 1

    def test_the_drain_is_back(self, run):
        assert run.restored["drains"] == ["3->4"]

    def test_a_rollback_returns_to_the_earlier_plan(self, run):
        assert run.rolled_back["plan"]["name"] == "plan.json"

    def test_decision_ids_go_on_rising(self, run):
        ids = [json.loads(line)["id"] for line in (run.folder / "decisions.jsonl").read_text().splitlines()]
        assert ids == sorted(set(ids))
