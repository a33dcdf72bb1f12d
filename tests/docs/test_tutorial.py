import re
import shlex
import subprocess
from pathlib import Path

import pytest

from splitwood.planfile import load_plan

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


@pytest.mark.slow
def test_every_command_of_the_tutorial_works(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = "".join(re.findall(r"```sh\n(.*?)```", TUTORIAL.read_text(), re.S)).replace("\\\n", " ")
    printed = {}
    for step in re.split(r"^(splitwood .*)$", script, flags=re.M):
        if step.startswith("splitwood "):
            arguments = shlex.split(step)[1:]
            outcome = cli(*arguments)
            assert outcome.status == 0, (step, outcome.err)
            printed[arguments[0]] = outcome.out
        else:
            subprocess.run(["sh", "-ec", step], check=True)
    plan = load_plan("plan.json")
    assert plan.bound < plan.static.bound
    assert all(words in printed["solve"] for words in ("ordinary day", "worst failure"))
    assert "because" in printed["explain"]
    assert len(Path("series.csv").read_text().splitlines()) == 1 + 168
    assert all(printed[name].startswith("No link exceeds") for name in ("solve", "verify"))
    assert "worst failure" in printed["what-if"]
    assert "alps" in Path("report.html").read_text()
    assert Path("splits.csv").read_text().startswith("region,")
