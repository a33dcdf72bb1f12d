import os
import signal
import subprocess
import sys

import pytest

import splitwood
from splitwood import InputError
from splitwood.planfile import plan_to_json
from tests.examples import random_problem, two_users

PROBLEM = random_problem(3, nodes=7, pairs=7)


class StopAfter(splitwood.Monitor):
    def __init__(self, questions):
        self.left = questions

    def should_stop(self):
        self.left -= 1
        return self.left < 0


@pytest.mark.parametrize("search", ["best", "paper"])
@pytest.mark.parametrize("questions", [0, 45, 333, 1200])
def test_a_stop_at_any_moment_leaves_a_true_plan(search, questions):
    monitor = StopAfter(questions)
    plan = splitwood.solve(PROBLEM, regions=40, search=search, monitor=monitor)
    assert monitor.left < 0
    assert len(plan.regions) <= 40
    assert splitwood.verify(plan).bound == pytest.approx(plan.bound, abs=1e-6)


def test_no_time_at_all_still_gives_one_region():
    assert len(splitwood.solve(PROBLEM, time_limit=0).regions) == 1


def test_a_resumed_plan_keeps_its_cuts_and_grows(tmp_path):
    first = splitwood.solve(PROBLEM, regions=4)
    splitwood.save_plan(first, tmp_path / "plan.json")
    grown = splitwood.solve(PROBLEM, regions=8, resume=str(tmp_path / "plan.json"))
    assert grown.bound < first.bound
    assert grown.tree.nodes[0].pairs == first.tree.nodes[0].pairs
    assert set(first.growth[:-1]) < set(grown.growth)
    with pytest.raises(InputError, match=r"plan\.json: was made for another network"):
        splitwood.solve(two_users(), resume=str(tmp_path / "plan.json"))


def test_local_cores_give_the_same_plan():
    alone, together = (splitwood.solve(PROBLEM, regions=32, jobs=jobs) for jobs in (1, 2))
    assert plan_to_json(together) == plan_to_json(alone)


@pytest.mark.live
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
        remote = splitwood.solve(PROBLEM, regions=12, cluster=cluster.scheduler_address, monitor=monitor)
    assert monitor.victim
    assert plan_to_json(remote) == plan_to_json(splitwood.solve(PROBLEM, regions=12))


@pytest.mark.live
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
