import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time

import networkx as nx
import numpy as np
import pytest

import splitwood
from splitwood import InputError
from splitwood.algorithms.hybrid.measure import BoundFinder, Part, Routed
from splitwood.algorithms.hybrid.region.program import RegionProgram
from splitwood.lp import StoppedError, stop_when
from splitwood.planfile import plan_to_json
from splitwood.programs.polyhedron import Cell, Space
from tests.algorithms.hybrid.test_reference_values import Notes
from tests.examples import random_problem, two_users

PROBLEM = random_problem(3, nodes=7, pairs=7)


class StopAfter(splitwood.Monitor):
    def __init__(self, questions):
        self.left = questions

    def should_stop(self):
        self.left -= 1
        return self.left < 0


@pytest.mark.slow
@pytest.mark.parametrize("search", ["best", "paper"])
@pytest.mark.parametrize("questions", [0, 45, 333])
def test_a_stop_at_any_moment_leaves_a_true_plan(search, questions):
    monitor = StopAfter(questions)
    plan = splitwood.solve(PROBLEM, regions=40, search=search, monitor=monitor)
    assert monitor.left < 0
    assert len(plan.regions) <= 40
    assert splitwood.verify(plan).bound == pytest.approx(plan.bound, abs=1e-6)


def test_no_time_at_all_still_gives_one_region():
    assert len(splitwood.solve(PROBLEM, time_limit=0).regions) == 1


def test_a_stop_in_the_first_lp_leaves_a_split_with_its_true_bound(monkeypatch):
    def stopped(*_):
        raise StoppedError

    monkeypatch.setattr(RegionProgram, "solve", stopped)
    notes = Notes()
    plan = splitwood.solve(two_users(), monitor=notes)
    # Equal ratios put half of 20 Mbit/s from 3, or 5 beside the 10 from 1, on the link from 2 to 4.
    assert (plan.bound, splitwood.verify(plan).bound) == pytest.approx((1.5, 1.5))
    assert any("first linear program" in text for text in notes.texts)


def test_with_no_time_to_measure_the_bounds_are_upper_limits():
    problem = random_problem(0)
    exact = splitwood.solve(problem, regions=1, buckets=4)
    space, split = Space(problem.table, problem.traffic_set), exact.regions[0].split
    region = Routed(split, (Part(Cell(), np.full(len(space.arcs), exact.bound)),))
    finder = BoundFinder(space, 4)
    with stop_when(lambda: True):
        installed, stale = finder.installed([region]), finder.stale([region])
    assert not finder.exact
    assert exact.installed_bound <= installed < np.inf
    assert exact.stale_bound <= stale < np.inf


def test_each_better_plan_is_offered():
    class Keeper(splitwood.Monitor):
        def offer(self, build):
            plans.append(build())

    plans = []
    final = splitwood.solve(two_users(), regions=3, monitor=Keeper())
    assert (plans[0].bound, plans[-1].bound) == pytest.approx((4 / 3, final.bound))
    assert all(splitwood.verify(plan).ok for plan in plans[:3])


@pytest.mark.slow
def test_resuming_keeps_buckets_caps_and_limits_and_says_what_changed(tmp_path):
    file, notes = str(tmp_path / "plan.json"), Notes()
    settings = {"max_stale": 1.5, "buckets": 16, "max_paths": 2, "drift": 0.02}
    splitwood.save_plan(splitwood.solve(two_users(), regions=2, **settings), file)
    grown = splitwood.solve(two_users(), regions=3, resume=file, monitor=notes)
    assert (grown.buckets, grown.drift, grown.limits) == (16, 0.02, {"max_paths": 2})
    assert splitwood.verify(grown).stale_bound <= 1.5
    assert any("--max-stale 1.5" in text for text in notes.texts)
    looser = splitwood.solve(two_users(), regions=3, resume=file, max_stale=2.0, monitor=notes)
    assert looser.stale_bound > 1.5
    assert "--max-stale changes from 1.5 to 2" in notes.texts


def test_a_resumed_plan_survives_a_stop_at_the_very_start(tmp_path):
    first = splitwood.solve(two_users(), regions=3)
    splitwood.save_plan(first, tmp_path / "plan.json")
    again = splitwood.solve(two_users(), resume=str(tmp_path / "plan.json"), monitor=StopAfter(0))
    assert (again.tree, again.bound) == (first.tree, first.bound)


class Saboteur(Notes):
    """Calls `act` once the tree has three regions."""

    def __init__(self, act):
        super().__init__()
        self.acts = [act]

    def progress(self, regions, bound, done=None):
        if regions >= 3 and self.acts:
            self.acts.pop()()


@pytest.mark.slow
def test_a_killed_worker_leaves_the_best_plan_so_far():
    others = set(multiprocessing.active_children())
    monitor = Saboteur(lambda: (set(multiprocessing.active_children()) - others).pop().kill())
    plan = splitwood.solve(PROBLEM, regions=200, jobs=2, monitor=monitor)
    assert 3 <= len(plan.regions) < 200
    assert splitwood.verify(plan).ok
    assert any("worker process died" in text for text in monitor.texts)


@pytest.mark.slow
def test_a_lost_scheduler_leaves_the_best_plan_so_far(tmp_path):
    pytest.importorskip("distributed")
    dask, file = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    shared = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        file,
    ]
    scheduler = subprocess.Popen([*dask, "scheduler", "--port", "0", *shared], stderr=subprocess.DEVNULL)
    worker = subprocess.Popen(
        [*dask, "worker", "--nthreads", "1", "--no-nanny", *shared], stderr=subprocess.DEVNULL
    )
    try:
        while not (file.exists() and file.read_text().strip().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        monitor, address = Saboteur(scheduler.kill), json.loads(file.read_text())["address"]
        plan = splitwood.solve(PROBLEM, regions=200, cluster=address, monitor=monitor)
    finally:
        for process in (scheduler, worker):
            process.kill()
            process.wait()
    assert 3 <= len(plan.regions) < 200
    assert splitwood.verify(plan).ok
    assert any("Dask cluster failed" in text for text in monitor.texts)


@pytest.mark.slow
def test_a_resumed_plan_keeps_its_cuts_and_grows(tmp_path):
    first = splitwood.solve(PROBLEM, regions=2)
    splitwood.save_plan(first, tmp_path / "plan.json")
    grown = splitwood.solve(PROBLEM, regions=3, resume=str(tmp_path / "plan.json"))
    assert grown.bound < first.bound
    assert grown.tree.nodes[0].pairs == first.tree.nodes[0].pairs
    assert set(first.growth[:-1]) < set(grown.growth)
    with pytest.raises(InputError, match=r"plan\.json: was made for another network"):
        splitwood.solve(two_users(), resume=str(tmp_path / "plan.json"))


@pytest.mark.slow
def test_local_cores_give_the_same_plan():
    alone, together = (splitwood.solve(PROBLEM, regions=3, jobs=jobs) for jobs in (1, 2))
    assert plan_to_json(together) == plan_to_json(alone)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_plan():
    distributed = pytest.importorskip("distributed")

    class KillOneWorker(splitwood.Monitor):
        victim = None

        def progress(self, regions, bound, done=None):
            if regions >= 6 and self.victim is None:
                self.victim = min(client.run(os.getpid).values())
                os.kill(self.victim, signal.SIGKILL)

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        monitor = KillOneWorker()
        remote = splitwood.solve(PROBLEM, regions=8, cluster=cluster.scheduler_address, monitor=monitor)
    assert monitor.victim
    assert plan_to_json(remote) == plan_to_json(splitwood.solve(PROBLEM, regions=8))


@pytest.mark.slow
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_saves_the_plan_so_far(jobs, tmp_path):
    command = [
        sys.executable,
        "-m",
        "splitwood",
        "solve",
        "abilene",
        "--pairs",
        "random:30",
        "--regions",
        "4096",
    ]
    with subprocess.Popen(
        [*command, "--jobs", jobs, "-o", tmp_path / "plan.json"],
        stderr=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        text=True,
        start_new_session=True,
    ) as process:
        next(line for line in process.stderr if line.startswith("bound"))
        os.killpg(process.pid, signal.SIGINT)
        rest = process.stderr.read()
    assert process.returncode == 0
    assert "best plan so far" in rest
    assert "Traceback" not in rest
    assert splitwood.verify(splitwood.load_plan(tmp_path / "plan.json")).ok


@pytest.mark.slow
def test_a_cluster_without_workers_is_named_and_costs_nothing():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        plan = splitwood.solve(
            PROBLEM, regions=8, cluster=cluster.scheduler_address, monitor=(notes := Notes())
        )
    assert any("has no workers" in text for text in notes.texts)
    assert plan_to_json(plan) == plan_to_json(splitwood.solve(PROBLEM, regions=8))


@pytest.mark.slow
def test_cores_that_join_midway_give_the_same_plan(monkeypatch):
    monkeypatch.setattr("splitwood.running.workers._SECONDS_TO_START", 0.02)
    monkeypatch.setattr("splitwood.running.workers._SECONDS_TO_SEND", 0.0)
    plans = (splitwood.solve(PROBLEM, regions=8, jobs=jobs) for jobs in (0, 1))
    assert len({plan_to_json(plan) for plan in plans}) == 1


@pytest.mark.parametrize("seed", range(3))
def test_an_interior_point_start_reaches_the_same_bound(seed, monkeypatch):
    problem = random_problem(seed, nodes=9, pairs=25)
    exact = splitwood.solve(problem, "oblivious").bound
    monkeypatch.setattr("splitwood.algorithms.hybrid.region.solver._MANY_ROWS", 0)
    plan = splitwood.solve(problem, "oblivious")
    assert plan.bound == pytest.approx(exact, rel=1e-3)
    assert splitwood.verify(plan).ok


def test_a_huge_ring_gets_a_valid_plan_and_a_note(monkeypatch):
    monkeypatch.setattr("splitwood.algorithms.hybrid.region.solver._HUGE", 0)
    plan = splitwood.solve(splitwood.load_problem(nx.cycle_graph(8)), monitor=(notes := Notes()))
    assert any("give --time-limit" in text for text in notes.texts)
    assert plan.bound == pytest.approx(2 - 2 / 8)
    assert splitwood.verify(plan).ok
