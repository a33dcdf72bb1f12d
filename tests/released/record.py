"""Writes the files in `stored`. Run it once for a release, with that release installed; never edit them."""

import contextlib
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import surface

STORED = Path(__file__).parent / "stored"


def run(*words):
    done = subprocess.run([sys.executable, "-m", "splitwood", *words], check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout)


with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
    for name in ("network.csv", "traffic.csv", "scenario.toml"):
        shutil.copy(STORED / name, name)
    solves = [f"solve {flags} -o {name}.json" for name, flags in surface.PLANS.items()]
    printed = surface.json_keys(run, [*solves, "demo scenario.toml --prepare .", surface.REPRODUCE])
    lines = {
        "flags": surface.flags(),
        "python": surface.python_names(),
        "json": printed | surface.json_keys(run, surface.COMMANDS),
        "controller": surface.controller_at_work("plan.json"),
    }
    for name, found in lines.items():
        (STORED / f"{name}.txt").write_text("".join(f"{line}\n" for line in sorted(found)))
    plans = [f"{name}.json" for name in (*surface.PLANS, "plan")]
    for name in (
        *plans,
        "config.json",
        "decisions.jsonl",
        "record.csv",
        "results/constrained/few-paths.jsonl",
    ):
        shutil.copy(name, STORED)
