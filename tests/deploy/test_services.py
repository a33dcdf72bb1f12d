import contextlib
import os

import pytest

from splitwood.planfile import load_plan
from tests.deploy.compose import Stack, read_services, wait_for

pytestmark = [pytest.mark.dataplane, pytest.mark.skipif(os.geteuid() != 0, reason="namespaces need root")]


@pytest.fixture
def stack(tmp_path):
    with contextlib.closing(Stack(read_services(), tmp_path)) as running:
        yield running


def test_the_services_solve_control_and_play_a_scenario(stack):
    stack.up("prometheus")
    stack.up("link")
    url, token = stack.finished("link").split()[-1].split("#token=")
    assert "token" in stack.fetch(f"{url}api/state")["error"]

    def has_followed_the_traffic():
        state = stack.fetch(f"{url}api/state", "-H", f"Authorization: Bearer {token}")
        return state["totals"]["region_changes"] >= 2 and (state["peak"] or 0) > 0.5

    def is_scraped():
        answer = stack.fetch("http://localhost:9090/api/v1/query?query=splitwood_switch_connected==1")
        return len(answer.get("data", {}).get("result", ())) == 4

    wait_for(has_followed_the_traffic, stack.logs)
    wait_for(is_scraped, stack.logs)


def test_the_cluster_solves_a_plan(stack):
    stack.up("cluster-solver")
    stack.finished("cluster-solver")
    assert len(load_plan(stack.volume / "cluster-plan.json").regions) > 1
    assert "Receive client connection" in stack.log("scheduler")
