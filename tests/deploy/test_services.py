import contextlib
import os

import pytest

from splitwood.planfile import load_plan
from tests.deploy.compose import Stack, read_services, wait_for

pytestmark = [pytest.mark.containers, pytest.mark.skipif(os.geteuid() != 0, reason="namespaces need root")]


def test_the_services_play_a_scenario_and_the_standby_takes_over(tmp_path):
    services = read_services("prometheus", "standby", "etcd", SPLITWOOD_STORE="--etcd http://etcd:2379")
    with contextlib.closing(Stack(services, tmp_path)) as stack:
        for name in ("prometheus", "standby", "link"):
            stack.up(name)
        token = stack.finished("link").split("#token=")[1].strip()
        assert "token" in stack.fetch("http://controller:8080/api/state")["error"]

        def follows_the_traffic(name):
            state = stack.fetch(f"http://{name}:8080/api/state", "-H", f"Authorization: Bearer {token}")
            return state["ready"] and state["region"] is not None and (state["peak"] or 0) > 0.1

        def is_scraped_and_judged():
            query = "splitwood_switch_connected+and+on(job)+splitwood_ready"
            found = stack.fetch(f"http://prometheus:9090/api/v1/query?query={query}").get("data", {})
            groups = stack.fetch("http://prometheus:9090/api/v1/rules").get("data", {}).get("groups")
            return len(found.get("result", ())) == 4 and groups

        wait_for(lambda: follows_the_traffic("controller"), stack.logs)
        wait_for(is_scraped_and_judged, stack.logs)
        stack.kill("controller")
        wait_for(lambda: follows_the_traffic("standby"), stack.logs)


def test_the_cluster_solves_a_plan(tmp_path):
    with contextlib.closing(Stack(read_services("cluster"), tmp_path)) as stack:
        stack.up("cluster-solver")
        stack.finished("cluster-solver")
        assert len(load_plan(stack.volume / "cluster-plan.json").regions) > 1
        assert "Receive client connection" in stack.log("scheduler")
