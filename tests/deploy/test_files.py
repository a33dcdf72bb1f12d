import re
import shutil
import subprocess
import sys
import zipfile

import pytest

from splitwood_scenarios.emulated.lab import PACKAGES
from tests.deploy.compose import ROOT, program, read_services

DOCKERFILE = (ROOT / "Dockerfile").read_text()


@pytest.fixture(scope="module")
def services():
    return read_services()


def test_only_mininet_is_privileged(services):
    assert [name for name, service in services.items() if service.get("privileged")] == ["mininet"]
    assert [name for name, service in services.items() if service.get("cap_drop") != ["ALL"]] == ["mininet"]


def test_only_the_dashboard_and_prometheus_are_published_and_only_on_loopback(services):
    ports = {
        (port["host_ip"], port["target"]) for each in services.values() for port in each.get("ports", ())
    }
    assert ports == {("127.0.0.1", 8080), ("127.0.0.1", 9090)}


def test_prometheus_and_the_cluster_start_only_on_request(services):
    plain = {name for name, service in services.items() if "profiles" not in service}
    assert plain == {"solver", "controller", "mininet", "link"}


def test_prometheus_cannot_write_to_the_shared_volume(services):
    prometheus = services["prometheus"]
    assert "working_dir" not in prometheus
    assert all(mount["read_only"] for mount in prometheus["volumes"])


def test_the_standby_shares_the_controllers_state(services):
    for key in ("command", "volumes"):
        assert services["standby"][key] == services["controller"][key]
    assert services["standby"]["command"][-1].endswith("--state state")


def test_scenario_and_port_can_be_chosen():
    services = read_services(SPLITWOOD_SCENARIO="abilene", SPLITWOOD_PORT="9999")
    assert services["solver"]["command"][2] == services["mininet"]["command"][2] == "abilene"
    assert services["controller"]["ports"][0]["published"] == "9999"
    assert "localhost:9999" in services["link"]["command"][1]


def test_the_dockerfile_passes_the_linter():
    linter = [program("dockerfile-utils"), "lint", ROOT / "Dockerfile"]
    done = subprocess.run(linter, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")


def test_the_dockerfile_has_each_target_and_what_mininet_needs(services):
    targets = {service["build"]["target"] for service in services.values() if "build" in service}
    assert targets <= set(re.findall(r"^FROM \S+ AS (\S+)$", DOCKERFILE, re.MULTILINE))
    assert set(PACKAGES.split()) <= set(DOCKERFILE.partition("AS mininet")[2].split())


def test_the_files_that_the_dockerfile_copies_build_a_wheel_with_the_dashboard(tmp_path):
    copied = [
        name for line in re.findall(r"^COPY ([^-].*) \S+$", DOCKERFILE, re.MULTILINE) for name in line.split()
    ]
    assert {f"!{name}" for name in copied} <= set((ROOT / ".dockerignore").read_text().split())
    for name in copied:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, tmp_path / name)
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel"], cwd=tmp_path, check=True)
    with zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))) as wheel:
        assert "splitwood_controller/web/static/js/main.js" in wheel.namelist()
