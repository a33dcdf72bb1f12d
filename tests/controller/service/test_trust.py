"""No plan is shown as proven before a separate process has verified it."""

import subprocess

import pytest

from splitwood.errors import InputError
from splitwood_controller.control import RollBack
from splitwood_controller.service import children, sync
from tests.controller.service.sites import soon, upload

FALSE = r"fails verification: bound: claims 0\.5, but the utilisation reaches"


@pytest.fixture(autouse=True)
def checks(monkeypatch, cli, tmp_path):
    """Runs `splitwood verify` in this process, to save starting one. Set `held` to make it slow."""

    class Checks(list):
        held = False

    def run(self, module, arguments, given):
        made.append(given)
        soon(lambda: not made.held)
        (tmp_path / "given.json").write_bytes(given)
        done = cli(arguments[0], tmp_path / "given.json", *arguments[2:])
        return subprocess.CompletedProcess(arguments, done.status, done.out.encode(), done.err.encode())

    made = Checks()
    monkeypatch.setattr(children.Children, "run", run)
    monkeypatch.setattr(sync, "START_PATIENCE", 60)
    return made


def test_a_false_plan_is_refused_on_every_way_in_and_the_old_one_stays(site):
    controller = site.start(verify=True)
    site.write_plan(0.5)
    for load in (controller.apply, controller.service.predict, lambda _: controller.reload()):
        with pytest.raises(InputError, match=FALSE):
            load(upload(0.5))
    assert (controller.now.plan.bound, controller.now.verification) == (3, "verified")
    again = site.restart(verify=True)
    assert (again.now.plan.bound, again.now.verification) == (3, "verified")
    assert "the stored plan stays" in again.alarms()["refused-file"]


def test_a_false_plan_is_refused_at_the_first_start_and_not_stored(site):
    site.write_plan(0.5)
    with pytest.raises(InputError, match=f"plan.json: {FALSE}"):
        site.start(verify=True)
    assert not (site.state / "state.json").exists()


def test_each_plan_is_verified_once_over_previews_and_restarts(site, checks):
    controller = site.start(verify=True)
    controller.service.predict(upload(4))
    controller.apply(upload(4))
    again = site.restart(verify=True)
    again.apply(RollBack())
    assert (again.now.verification, len(checks)) == ("verified", 2)


@pytest.mark.parametrize(("bound", "verification"), [(4, "verified"), (0.5, "refuted")])
def test_a_slow_check_goes_on_behind_the_start(site, checks, monkeypatch, bound, verification):
    monkeypatch.setattr(sync, "START_PATIENCE", 0.01)
    checks.held = True
    site.write_plan(bound)
    controller = site.start(verify=True)
    assert (controller.now.role, controller.now.verification) == ("leader", "pending")
    checks.held = False
    soon(lambda: controller.now.verification == verification)
    assert ("unproven" in controller.alarms()) == (verification == "refuted")


def test_a_plan_that_is_refuted_late_gives_way_to_the_one_before(site, checks, monkeypatch):
    site.start(verify=True)
    monkeypatch.setattr(sync, "START_PATIENCE", 0.01)
    checks.held = True
    site.write_plan(0.5)
    controller = site.restart(verify=True)
    assert (controller.now.plan.bound, controller.now.verification) == (0.5, "pending")
    checks.held = False
    soon(lambda: controller.now.plan.bound == 3)
    assert (controller.now.verification, controller.now.can_roll_back) == ("verified", False)
    assert "is back in force" in controller.alarms()["refused-file"]


def test_what_was_taken_on_trust_is_marked_and_verified_later(site, checks):
    trusting = site.start()
    trusting.apply(upload(0.5))
    trusting.apply(upload(4))
    assert (trusting.now.verification, checks) == ("unverified", [])
    controller = site.restart(verify=True)
    soon(lambda: controller.now.verification == "verified")
    with pytest.raises(InputError, match=FALSE):
        controller.apply(RollBack())


def test_a_check_that_breaks_down_proves_nothing_and_is_tried_again(site, monkeypatch):
    controller = site.start(verify=True)
    with monkeypatch.context() as patch:
        patch.setattr(children.Children, "run", lambda *_: subprocess.CompletedProcess([], -9, b"", b""))
        with pytest.raises(InputError, match=r"cannot be verified \(its process ended with status -9\)"):
            controller.apply(upload(4))
    controller.apply(upload(4))
    assert controller.now.verification == "verified"
