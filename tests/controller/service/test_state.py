"""What outlasts a restart, and what a reload changes."""

import json
import shutil

import pytest

from splitwood.errors import InputError
from splitwood_controller.control import Drain, NotStored, RollBack, SetPin, Undrain
from splitwood_controller.state.folder import default_folder
from splitwood_controller.state.store import Inputs
from tests.controller.service.sites import soon, upload

KEPT = (4, "plan.json", 2, 1, ("B<->D",))


def busy(site):
    controller = site.start()
    for change in (upload(4), SetPin(1), Drain("D<->B", force=True)):
        controller.apply(change)
    assert controller.kept == KEPT
    return controller


def test_plans_pin_drains_and_decision_ids_outlast_a_kill(site):
    last_id = busy(site).now.decisions[-1].id
    again = site.restart()
    assert (again.kept, again.alarms()) == (KEPT, {})
    assert again.now.decisions[0].id > last_id
    assert again.logged("restored") == [
        "restored 4.json as generation 2, plan.json before it, the pin on region 1, the drain of B<->D"
    ]
    again.apply(RollBack())
    again.apply(Undrain("B<->D"))
    assert site.restart().kept == (3, "4.json", 3, None, ())


def test_a_clean_stop_leaves_no_gap_in_the_ids(site):
    controller = busy(site)
    controller.stop()
    assert site.start().now.decisions[0].id == controller.now.decisions[-1].id + 1


def test_ids_are_reserved_again_before_they_run_out(site):
    controller = site.start()
    for _ in range(1100):
        controller.runner.note("a decision")
    last_id = controller.now.decisions[-1].id
    soon(lambda: json.loads((site.state / "state.json").read_text())["decision_ceiling"] > last_id)


def test_a_changed_plan_file_wins_once_and_the_drains_stay(site):
    busy(site)
    site.write_plan(5)
    again = site.restart()
    assert again.kept == (5, "4.json", 3, None, ("B<->D",))
    assert again.logged("plan.json has changed since the state was stored, so it is loaded, and the pin is")
    again.apply(RollBack())
    assert site.restart().now.plan.bound == 4


def test_a_plan_file_is_new_by_its_own_hosts_last_copy():
    inputs = Inputs().with_file("a", "v1").with_file("b", "v1").with_file("a", "v2")
    assert [inputs.is_new_file("a", digest) for digest in ("v1", "v2")] == [True, False]
    assert [inputs.is_new_file("b", digest) for digest in ("v1", "v2")] == [False, True]
    assert [inputs.is_new_file("c", digest) for digest in ("v1", "v2", "v3")] == [False, False, True]


def test_a_pin_from_the_command_line_goes_with_its_flag(site):
    assert site.start(pin="static").now.pinned == "static"
    assert site.restart().now.pinned is None
    site.restart(pin=0).apply(SetPin(1))
    assert site.restart(pin=0).now.pinned == 1
    assert site.restart(pin="static").now.pinned == "static"


def test_only_the_two_plans_are_kept(site):
    controller = site.start()
    for bound in (4, 5, 6):
        controller.apply(upload(bound))
    assert len(list(site.state.glob("plan-*"))) == 2


def test_each_config_has_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    folder = default_folder(tmp_path / "net.toml")
    assert folder.parent == tmp_path / "splitwood"
    assert folder == default_folder((tmp_path / "net.toml").relative_to(tmp_path))
    assert folder != default_folder(tmp_path / "lab" / "net.toml")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text[:40], "is damaged"),
        (lambda text: b"\xff\x00", "is damaged"),
        (lambda text: text.replace(b'"pin": 1', b'"pin": []'), "is damaged"),
        (lambda text: text.replace(b'"digest": "', b'"digest": "../'), "is damaged"),
        (lambda text: text.replace(b'"version": 1', b'"version": 2'), "has version 2"),
    ],
)
def test_a_damaged_record_gets_an_alarm_and_is_kept_aside(site, spoil, words):
    busy(site).kill()
    record = site.state / "state.json"
    record.write_bytes(spoilt := spoil(record.read_bytes()))
    again = site.start()
    assert (again.now.role, again.kept) == ("leader", (3, None, 1, None, ()))
    assert f"state.json: {words}" in again.alarms()["state-damaged"]
    assert [copy.read_bytes() for copy in site.state.glob("unreadable-*")] == [spoilt]
    again.apply(SetPin(0))
    assert (again.alarms(), site.restart().now.pinned) == ({}, 0)


def test_with_a_damaged_plan_the_file_serves_and_the_drains_stay(site):
    busy(site).kill()
    digest = json.loads((site.state / "state.json").read_text())["plan"]["digest"]
    (site.state / f"plan-{digest}.json.gz").write_bytes(b"\x1f\x8b")
    again = site.start()
    assert (again.now.plan.bound, again.now.pinned, again.now.drains) == (3, None, ("B<->D",))
    assert "the stored copy of 4.json is damaged" in again.alarms()["state-damaged"]


def test_a_change_that_cannot_be_stored_is_refused_unless_forced(site):
    site.state.write_text("a file in the folder's place")
    controller = site.start()
    for change in (SetPin(1), Drain("B<->D", force=True)):
        with pytest.raises(NotStored, match="is not a folder; a restart would lose the change"):
            controller.apply(change)
    assert (controller.now.pinned, controller.now.drains) == (None, ())
    controller.service.apply(SetPin(1), force=True)
    assert (controller.now.role, controller.now.pinned) == ("leader", 1)
    assert "is not a folder" in controller.alarms()["state-unwritable"]
    site.state.unlink()
    soon(lambda: not controller.alarms())
    assert site.restart().now.pinned == 1


def test_a_removed_folder_is_written_again(site):
    busy(site)
    shutil.rmtree(site.state)
    soon((site.state / "state.json").exists)
    assert site.restart().kept == KEPT


def test_reloading_only_the_config_keeps_the_upload_and_the_pin(site):
    controller = busy(site)
    site.add_switch()
    controller.reload()
    assert (controller.kept, controller.now.switches[-1].node) == (KEPT, "G")


def test_a_reload_returns_to_the_file_and_keeps_a_pin_on_it(site):
    controller = busy(site)
    controller.reload()
    controller.apply(SetPin(0))
    controller.reload()
    assert controller.kept == (3, "4.json", 4, 0, ("B<->D",))


def test_a_plan_and_a_config_are_reloaded_together_or_not_at_all(site):
    controller = busy(site)
    site.write_plan(5)
    links = site.config["links"]
    site.write_config(site.config | {"links": links[1:]})
    with pytest.raises(InputError, match=r"net\.json: links: the plan's arc 0 \(A->B\) has no link"):
        controller.reload()
    site.config_file.write_text("{")
    controller.service.hang_up()
    assert "net.json" in controller.alarms()["refused-file"]
    assert controller.kept == KEPT
    site.config["links"] = links
    site.add_switch()
    controller.service.hang_up()
    assert (controller.now.plan.bound, len(controller.now.switches), controller.alarms()) == (5, 7, {})


def test_a_plan_saved_on_windows_is_served_as_utf_8(site):
    text = site.plan_file.read_text()
    site.plan_file.write_text(text, encoding="utf-16")
    assert site.start().service.plan_file() == text.encode()
