"""A wheel and a git URL each give a `splitwood` that works away from the checkout.

These fetch packages from the package index.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def pip(environment, *arguments):
    run(sys.executable, "-m", "pip", "--python", environment / "bin" / "python", *arguments, cwd=environment)


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """Empty at first, so that only the declared dependencies are ever in it."""
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", "--without-pip", folder, cwd=folder)
    return folder


def assert_installs_and_works(requirement, environment, folder):
    pip(environment, "uninstall", "--yes", "splitwood")
    pip(environment, "install", "--no-compile", "--constraint", ROOT / "constraints.txt", requirement)
    splitwood = environment / "bin" / "splitwood"
    solved = run(
        splitwood,
        "solve",
        "sprint",
        "--pairs",
        "random:3",
        "--regions",
        2,
        "-o",
        "plan.json",
        "--json",
        cwd=folder,
    )
    assert json.loads(solved)["bound"] >= 1 - 1e-6
    arguments = (
        "--backend",
        "sim",
        "--duration",
        1,
        "--http",
        "127.0.0.1:0",
        "--report",
        "run.html",
        "--json",
    )
    assert json.loads(run(splitwood, "demo", "--plan", "plan.json", *arguments, cwd=folder))["received"] > 0
    assert "Sprint" in run(splitwood, "demo", "--list", cwd=folder)
    assert (folder / "run.html").stat().st_size


def test_a_wheel(environment, tmp_path):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT, cwd=tmp_path)
    assert_installs_and_works(next(tmp_path.glob("*.whl")), environment, tmp_path)


def test_a_git_url(environment, tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is not a git checkout")
    assert_installs_and_works(f"git+{ROOT.as_uri()}", environment, tmp_path)
