import contextlib
import io
import json
import os
import uuid
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")

SHARED = Path(os.environ.get("SPLITWOOD_SHARED", Path(__file__).parents[2] / "shared"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """CI installs every tool, so only the absence of the shared folder may skip a test there."""
    report = yield
    excused = "shared" in item.fixturenames and not (SHARED / "cases").is_dir()
    if report.skipped and os.environ.get("CI") and not excused:
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference cases, which is not part of the repository."""
    if not (SHARED / "cases").is_dir():
        pytest.skip(f"the reference cases are not at {SHARED}")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def _session_state_folder(tmp_path_factory):
    """Controllers keep their state out of the user's home, even those that a module's tests share."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture(autouse=True)
def _own_state_folder(tmp_path_factory, monkeypatch):
    """No test finds the state that another left. The folder is made only if it is used."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / f"state-{uuid.uuid4().hex}"))


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    def assert_refused(self, *words):
        """Bad input: exit 2 and one message that holds each of `words`."""
        assert self.status == 2, self
        errors = [line for line in self.err.splitlines() if line.startswith("splitwood: error:")]
        assert len(errors) == 1, self.err
        for word in words:
            assert word in errors[0]


@pytest.fixture(scope="session")
def cli():
    """Runs the command line in this process: `cli("verify", path, "--json").json`."""
    from splitwood.cli.main import main

    def run(*arguments):
        out, err = io.StringIO(), io.StringIO()
        with (
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
            pytest.raises(SystemExit) as end,
        ):
            main([str(argument) for argument in arguments])
        return Outcome(end.value.code, out.getvalue(), err.getvalue())

    return run
