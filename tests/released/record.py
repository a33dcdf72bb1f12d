"""Records the last entry of `releases.py`.

Put its input files in its folder, and run this with the Python of a checkout of that release. Never edit what
it writes.
"""

import contextlib
import json
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import surface
from releases import RELEASES

import splitwood

RELEASE = RELEASES[-1]
# The manual says that these serve the dashboard, and may change.
UNPROMISED = re.compile(r"/api/(events|demo)")


def run(*words):
    return json.loads(subprocess.run([*surface.COMMAND, *words], check=True, stdout=subprocess.PIPE).stdout)


with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
    shutil.copytree(RELEASE.folder, scratch, dirs_exist_ok=True)
    printed = surface.json_keys(run, [*RELEASE.solves, "demo scenario.toml --prepare .", RELEASE.reproduce])
    state = surface.state_folder(Path(scratch))
    state.mkdir(parents=True)
    (state / "token").write_text(surface.TOKEN)
    with surface.controller(Path(scratch)) as addresses:
        served = surface.at_work(run, Path(scratch), addresses, RELEASE)
    lines = {
        "flags": surface.flags(),
        "python": surface.python_names(RELEASE, methods=False),
        "json": printed | surface.json_keys(run, RELEASE.commands),
        "controller": {line for line in served if not UNPROMISED.search(line)},
        "alarms": surface.alarms(RELEASE),
    }
    for name, found in lines.items():
        (RELEASE.folder / f"{name}.txt").write_text("".join(f"{line}\n" for line in sorted(found)))
    manual = (Path(splitwood.__file__).parents[2] / "docs/api.md").read_text()
    (RELEASE.folder / "examples.txt").write_text(
        "\n".join(re.findall(r"```pycon\n(.*?)```", manual, re.DOTALL))
    )
    plans = [f"{name}.json" for name in (*RELEASE.plans, "plan")]
    for name in (*plans, "config.json", "decisions.jsonl", "record.csv", RELEASE.journal):
        shutil.copy(name, RELEASE.folder)
    shutil.copytree(state, RELEASE.folder / "state")
