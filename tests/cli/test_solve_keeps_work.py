"""`solve` neither loses nor hides work: its inputs, its time limit, signals and a failing disk."""

import contextlib
import functools
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

import splitwood
from splitwood.cli.solve import PlanSaver
from splitwood.errors import InputError
from splitwood.paths import select_paths
from tests.examples import two_users_plan
from tests.released.test_released import STORED


@pytest.mark.parametrize("victim", ["network.csv", "days/traffic.csv", "link.csv"])
@pytest.mark.parametrize("traffic", ["days", "days/traffic.csv"])
def test_no_input_is_overwritten(cli, tmp_path, victim, traffic):
    (tmp_path / "days").mkdir()
    shutil.copy(STORED / "network.csv", tmp_path)
    shutil.copy(STORED / "traffic.csv", tmp_path / "days")
    (tmp_path / "link.csv").symlink_to(tmp_path / "days/traffic.csv")
    before = (tmp_path / victim).read_text()
    outcome = cli("solve", tmp_path / "network.csv", "--traffic", tmp_path / traffic, "-o", tmp_path / victim)
    outcome.assert_refused("would be overwritten")
    assert (tmp_path / victim).read_text() == before


def test_a_plan_that_cannot_be_written_is_saved_elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="the plan was saved as") as refusal:
        PlanSaver("/dev/full").save(two_users_plan())
    (rescued,) = tmp_path.glob("*.json")
    assert str(rescued) in str(refusal.value)
    assert splitwood.load_plan(rescued).bound == 1.5


@pytest.mark.slow
def test_a_set_that_is_not_ready_in_time_fails_and_names_the_step(cli, monkeypatch):
    def endless(*arguments):
        while True:
            time.sleep(0.01)

    monkeypatch.setattr("splitwood.problems.select_paths", endless)
    outcome = cli("solve", "two-users", "--time-limit", 1)
    outcome.assert_refused("--time-limit ran out while choosing the paths")
    assert "choosing the paths after" in outcome.err


def test_the_time_printed_includes_reading_the_input(cli, monkeypatch):
    monkeypatch.setattr(
        "splitwood.problems.select_paths", lambda *given: time.sleep(0.3) or select_paths(*given)
    )
    assert cli("solve", "two-users", "--regions", 1, "--json").json["seconds"] >= 0.3


@contextlib.contextmanager
def long_solve(plan, *launch):
    """A solve that has found its first plan."""
    words = f"solve abilene --pairs random:12 --time-limit 200 --json -o {plan}".split()
    # Under nohup, the child would inherit an ignored SIGHUP.
    heed = functools.partial(signal.signal, signal.SIGHUP, signal.SIG_DFL)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, *launch, *words], preexec_fn=heed, **pipes) as run:
        try:
            assert any(line.startswith("bound") for line in run.stderr)
            yield run
        finally:
            run.kill()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_leaves_the_best_plan_so_far(name, tmp_path):
    plan = tmp_path / "plan.json"
    with long_solve(plan, "-m", "splitwood") as run:
        run.send_signal(getattr(signal, name))
        out, _ = run.communicate(timeout=60)
    assert splitwood.verify(splitwood.load_plan(plan)).ok
    assert json.loads(out)["seconds"] < 100


@pytest.mark.slow
def test_a_killed_solve_leaves_a_plan_from_on_the_way(tmp_path):
    plan = tmp_path / "plan.json"
    saving_soon = "from splitwood.cli import main, solve; solve._LEAST_PAUSE_SECONDS = 0; main.main()"
    with long_solve(plan, "-c", saving_soon) as run:
        while not plan.exists() and run.poll() is None:
            time.sleep(0.1)
    assert run.returncode == -signal.SIGKILL
    assert splitwood.verify(splitwood.load_plan(plan)).ok


def test_a_resumed_plan_is_read_once_so_it_may_come_from_a_pipe(cli):
    reading, writing = os.pipe()
    os.write(writing, (STORED / "tree.json").read_bytes())
    os.close(writing)
    result = cli("solve", "two-users", "--resume", f"/dev/fd/{reading}", "--regions", 3, "--json")
    os.close(reading)
    assert "resumed: regions 2 to 3" in result.err
