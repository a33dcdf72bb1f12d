"""The demo's and the operator's controls, in Chromium."""

import contextlib
import threading
import types

import numpy as np
import pytest

from splitwood.planfile import plan_to_json
from splitwood_controller.api import Alarm, Guarantee, Prediction
from splitwood_controller.web.demo import (
    CutLink,
    DemoStatus,
    HeldRate,
    RestoreLink,
    Resume,
    SetRate,
    Surge,
    WorstCase,
)
from tests.browser import LAPTOP, PHONE, chromium
from tests.controller.web.pages import all_pairs_plan, dashboard, pick, poll, shows
from tests.controller.web.stage import Stage, served, sync_demo
from tests.plans import affine_plan

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@contextlib.contextmanager
def running_demo(server):
    """A demo that keeps reporting its `status`, and gathers its `commands` without obeying them."""
    demo, done = types.SimpleNamespace(status=DemoStatus("Demo"), commands=[]), threading.Event()

    def report():
        while not done.wait(0.05):
            demo.commands += sync_demo(server, demo.status)
        demo.commands += sync_demo(server, demo.status)

    thread = threading.Thread(target=report)
    thread.start()
    try:
        yield demo
    finally:
        done.set()
        thread.join()


def test_the_demo_is_driven_by_keyboard(browser, stage, server):
    poll(stage, [4e6, 1e6])
    with running_demo(server) as demo, dashboard(browser, server.link) as tab:
        page = tab.page
        assert "token" not in page.url
        page.locator("#surge").wait_for()
        page.focus("#surge")
        for keys in ("Enter", "Tab Space", "Tab Tab End", "Tab 3 Space 2 Enter Tab Enter", "Tab Enter"):
            with page.expect_response("**/demo/commands"):
                for key in keys.split():
                    page.keyboard.press(key)
    assert demo.commands == [Surge(), WorstCase(), SetRate(0, 2e7), CutLink(2), Resume()]


def slider_shows(tab, text, position):
    shows(tab, "#demo-rate-text", f"^{text}$")
    assert tab.page.input_value("#demo-rate") == position


def test_without_the_token_the_slider_goes_back(browser, stage, server):
    poll(stage, [4e6, 1e6])
    with running_demo(server) as demo, dashboard(browser, server.url) as tab:
        page = tab.page
        page.locator("#surge").wait_for()
        page.press("#demo-rate", "End")
        page.click("#sign-in-cancel")
        slider_shows(tab, "not held: 4 Mbit/s", "20")
        assert "token" in page.inner_text("#demo-error")
    assert demo.commands == []


def test_the_controls_show_only_what_the_demo_holds(browser, stage, server):
    poll(stage, [4e6, 1e6])
    with running_demo(server) as demo, dashboard(browser, server.url) as tab:
        page = tab.page
        demo.status = DemoStatus("Demo", held=(HeldRate(0, 1e7),), cut=(3,))
        slider_shows(tab, "held at 10 Mbit/s", "50")
        page.goto(server.link)
        page.reload()
        slider_shows(tab, "held at 10 Mbit/s", "50")
        with page.expect_response("**/demo/commands"):
            page.click("#cut:text('Restore link')")
        pick(tab, "#demo-pair", "1 4")
        slider_shows(tab, "not held: 1 Mbit/s", "10")
        pick(tab, "#demo-pair", "3 4")
        demo.status = DemoStatus("Demo")
        slider_shows(tab, "not held: 4 Mbit/s", "20")
    assert demo.commands == [RestoreLink(3)]


def test_after_a_reload_the_slider_shows_the_pair_that_is_held(browser, stage, server):
    poll(stage, [8e6, 1e6])
    with running_demo(server) as demo, dashboard(browser, server.link) as tab:
        demo.status = DemoStatus("Demo", held=(HeldRate(1, 1e6),), events=((1e9, "1->4 is held"),))
        tab.page.reload()
        slider_shows(tab, "held at 1 Mbit/s", "10")
        shows(tab, "#decisions li:last-child", "1.→.4 is held")


def test_the_link_on_offer_is_one_whose_traffic_can_move(browser):
    plan = all_pairs_plan("abilene", 4)
    stage, only = Stage(plan), np.array([pair.label == "ATLAM5->HSTNng" for pair in plan.pairs])
    poll(stage, 2e9 * only)
    with (
        served(stage) as server,
        running_demo(server) as demo,
        dashboard(browser, server.link) as tab,
        tab.page.expect_response("**/demo/commands"),
    ):
        tab.page.click("#cut")
    (arc,) = (command.arc for command in demo.commands)
    assert "ATLAM5" not in plan.network.arcs[arc].label
    assert stage.now.loads[[arc, plan.network.reverse[arc]]].max() > 0


@pytest.mark.parametrize("size", [PHONE, LAPTOP])
def test_no_control_moves_when_the_news_grows(browser, stage, server, size):
    places = "[...document.querySelectorAll('fieldset button')].map((e) => e.getBoundingClientRect().y)"
    poll(stage, [4e6, 1e6])
    with running_demo(server) as demo, dashboard(browser, server.link, size=size) as tab:
        tab.page.locator("#surge").wait_for()
        before, long = tab.page.evaluate(places), "a rather long story " * 15
        demo.status = DemoStatus("Demo", long, cut=(3,))
        alarms = tuple(Alarm("overload", str(at), long, 0.0) for at in range(5))
        trouble = {"rebalanced": True, "predicted_peak": 1.4, "failed_arcs": frozenset({3})}
        poll(stage, [19e6, 9e6], alarms=alarms, guarantee=Guarantee(doubts=(long,)), **trouble)
        shows(tab, "#alarm-count", "5 alarms")
        shows(tab, "#demo-caption", "story")
        assert (tab.page.evaluate(places), tab.overflow()) == (before, 0)


def test_a_failed_command_is_forgotten_once_the_controller_is_back(browser, stage):
    with contextlib.ExitStack() as tabs:
        with served(stage) as server, running_demo(server):
            tab = tabs.enter_context(dashboard(browser, server.link))
            tab.page.route("**/demo/commands", lambda route: route.abort())
            tab.page.click("#surge")
            shows(tab, "#demo-error", "did not answer")
        shows(tab, "#connection", "No answer")
        with served(stage, port=server.port) as server, running_demo(server):
            shows(tab, "#connection", "Live")
            assert tab.page.inner_text("#demo-error") == ""


def _confirm(tab, words):
    shows(tab, "#confirm[open]", words)
    tab.page.click("#confirm-yes")


def test_a_pin_is_predicted_and_made_only_when_confirmed(browser, stage, server):
    poll(stage, [4e6, 1e6])
    with dashboard(browser, server.link) as tab:
        page = tab.page
        pick(tab, "#pin", "region 1")
        shows(tab, "#confirm[open]", r"Pin region 1\?.*would load 2.→.4 to 80%")
        page.click("#confirm-no")
        assert stage.now.pinned is None
        pick(tab, "#pin", "static")
        _confirm(tab, "Pin the static split")
        shows(tab, "#holds", "Pinned: the static split")
        page.click("#holds button")
        _confirm(tab, "Release")
        shows(tab, "#holds", "^$")
        assert stage.now.pinned is None


def test_an_unsafe_drain_is_predicted_and_made_only_when_confirmed(browser, stage, server):
    poll(stage, [4e6, 1e6])
    with dashboard(browser, server.link) as tab:
        page = tab.page
        stage.prediction = Prediction(1.3, "2->4", 0.7, (), False, "the drain would load 2->4 to 130%")
        pick(tab, "#drain", "link 3 4")
        _confirm(tab, "130%.*Drain anyway")
        shows(tab, "#status.warning", "Drained for maintenance: 3.→.4")
        assert stage.now.drains == ("3->4",)
        assert page.locator("#map .arc.drained").count() == 1
        page.click("#holds button")
        _confirm(tab, "Undrain")
        shows(tab, "#holds", "^$")

        stage.change(role="standby", leader="noc-1:6653")
        shows(tab, "#leader", "Leader: noc-1:6653")
        assert page.is_disabled("#upload")


def test_a_plan_is_uploaded_and_rolled_back(browser, stage, server):
    def upload(name, content):
        tab.page.set_input_files("#plan-file", {"name": name, "mimeType": "text/plain", "buffer": content})

    with dashboard(browser, server.link) as tab:
        assert tab.page.is_disabled("#rollback")
        upload("notes.txt", b"not a plan")
        shows(tab, "#operate-note.refused", "Not done")
        upload("new & better.json", plan_to_json(affine_plan()))
        _confirm(tab, "Load new & better.json")
        shows(tab, "#facts", "plan new & better.json, generation 2")
        tab.page.click("#rollback")
        _confirm(tab, "Roll back to plan.json")
        shows(tab, "#facts", "plan plan.json, generation 3")
