import contextlib
import re

import numpy as np
import pytest

from splitwood.model import Arc, Network, Pair, Plan, Region, TrafficSet, Tree
from splitwood.planfile import plan_to_json
from splitwood_controller.api import Alarm, Decision, Repair
from splitwood_controller.web import demo_commands
from splitwood_controller.web.demo_client import DemoClient
from tests.browser import PHONE, chromium, open_tab
from tests.controller.web.stage import TOKEN, Stage, crowded_plan, served

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@contextlib.contextmanager
def dashboard(browser, url, **options):
    with open_tab(browser, url, **options) as tab:
        tab.page.locator("#map circle").first.wait_for()
        yield tab
        assert tab.faults == []


def shows(tab, selector, text):
    tab.page.locator(selector).filter(has_text=re.compile(text)).first.wait_for(state="attached")


def test_every_panel_follows_a_surge_and_a_failure(browser, stage, server):
    with dashboard(browser, server.url) as tab:
        shows(tab, "#walk-outcome", "Waiting")
        stage.poll([4e6, 1e6])
        shows(tab, "#region", "^0$")
        stage.poll([16e6, 1e6])
        shows(tab, "#region", "^1$")
        page = tab.page
        assert (page.inner_text("#peak"), page.inner_text("#static")) == ("90%", "107%")
        assert page.text_content("#space .cell.current") == "Region 1"
        assert page.text_content("#tree .chip.current") == "1"
        assert "16 > 10 Mbit/s" in page.inner_text("#walk")
        assert page.locator("#paths tr").last.text_content() == "Bvia 250%50%"
        assert "Moved to region 1." in page.locator("#decisions li").first.inner_text()
        assert page.locator("#timeline line.change").count() == 2

        stage.poll([4e6, 1e6], failed_arcs=frozenset({0}), repairs=(Repair(1, ("1", "3", "4")),))
        page.select_option("#pair", label="1 → 4")
        shows(tab, "#paths", "Repairvia 3100%.*down: via 2")
        assert page.locator("#map .cross").count() == 1
        assert page.inner_text("#bound-note") == "not with a link down"


def test_the_demo_is_driven_by_keyboard(browser, stage, server):
    stage.poll([4e6, 1e6])
    demo, commands = DemoClient(server.url, TOKEN), []
    with dashboard(browser, server.link) as tab:
        page = tab.page
        assert "token" not in page.url
        assert page.is_hidden("#demo")
        while page.is_hidden("#demo"):
            demo.sync()
        page.keyboard.press("Tab")
        for keys in ("Tab Enter", "Tab Space", "Tab Tab End", "Tab ArrowUp Tab Enter", "Tab Enter"):
            with page.expect_response("**/demo/commands"):
                for key in keys.split():
                    commands += demo.sync()
                    page.keyboard.press(key)
    assert [*commands, *demo.sync()] == [
        demo_commands.Surge(),
        demo_commands.WorstCase(),
        demo_commands.SetRate(0, 2e7),
        demo_commands.CutLink(2),
        demo_commands.Resume(),
    ]


def test_it_asks_for_the_token_and_outlives_a_restart(browser, stage):
    with contextlib.ExitStack() as tabs:
        with served(stage, "0.0.0.0") as server:
            stage.poll([16e6, 1e6])
            tab = tabs.enter_context(open_tab(browser, server.url))
            for token, selector, text in (("wrong", "#sign-in-error", "refused"), (TOKEN, "#region", "^1$")):
                tab.page.fill("#token", token)
                tab.page.keyboard.press("Enter")
                shows(tab, selector, text)
        shows(tab, "#connection", "No connection")
        restarted = Stage(crowded_plan(9, 5, 6))
        restarted.change(time=stage.now.time + 5)
        with served(restarted, "0.0.0.0", server.port):
            shows(tab, "#facts", "6 pairs")
            assert tab.page.inner_text("#connection") == "Live"
            assert "Moved to region 1." in tab.page.inner_text("#decisions")
        assert [fault for fault in tab.faults if "Failed to load resource" not in fault] == []


def test_the_slice_and_the_walk_agree_with_the_plan_at_512_regions(browser):
    plan = crowded_plan()
    stage = Stage(plan)
    region_under_dot = """() => {
        const { e, f } = new DOMMatrix(document.querySelector(".estimate").style.transform);
        const cells = [...document.querySelectorAll(".cell")];
        return cells.filter((cell) => cell.isPointInFill(new DOMPoint(e, f))).map((cell) => cell.textContent);
    }"""
    with served(stage) as server, dashboard(browser, server.url) as tab:
        for number, rates in enumerate(np.random.default_rng(2).uniform(1e7, 1.2e9, (6, 132))):
            stage.poll(rates, alarms=(Alarm("test", "", f"poll {number}", 0),))
            shows(tab, "#alarms", f"poll {number}")
            assert tab.page.evaluate(region_under_dot) == [f"Region {plan.region_of(rates)}"]
            assert tab.page.text_content("#tree .chip.current") == str(plan.region_of(rates))
        tab.page.click("#all-steps")
        shows(tab, "#all-steps", "fewer")
        assert tab.page.locator("#walk li").count() == len(plan.tree.walk(rates)[0])
        tab.page.locator("#walk button").last.press("Enter")
        shows(tab, "#tree .chip:not(.current)", r"\d")
        assert tab.page.is_visible("#whole-tree")


def test_names_stay_text_and_fit_a_phone(browser, stage, server):
    a, b, c = "<img src=x onerror=alert(1)>", "</svg><script>alert(2)</script>", "東京" * 60
    arcs = (Arc(a, b, 1e9), Arc(a, b, 1e9), Arc(b, c, 1e9))
    network = Network((a, b, c, "alone"), arcs, name=a, positions={a: (0, 50), b: (5, 50)})
    static = (Region(np.array([0.5, 0.5]), 1.0),)
    plan = Plan(network, (Pair(a, c, ((0, 2), (1, 2))),), TrafficSet(upper=(1e9,)), Tree(), static, 1.0)
    with dashboard(browser, server.url, size=PHONE, scheme="dark") as tab:
        stage.load_plan(plan_to_json(plan))
        stage.poll([5e8], alarms=(Alarm("test", a, b, 0),), decisions=(Decision(0, 1, "note", a + c),))
        DemoClient(server.url, TOKEN).sync(a, c, b)
        tab.page.click("#links summary")
        for selector, name in (("#links", a), ("#alarms", b), ("#decisions", a), ("#demo-title", a)):
            shows(tab, selector, re.escape(name).replace("/", r"\/"))
        assert tab.page.locator("main img, main script").count() == 0
        assert "NaN" not in tab.page.inner_html("main")
        assert tab.overflow() == 0


def test_the_theme_follows_the_system_until_one_is_chosen(browser, server):
    background = "getComputedStyle(document.body).backgroundColor"
    with dashboard(browser, server.url, scheme="dark") as tab:
        assert tab.page.evaluate(background) == "rgb(16, 20, 24)"
        tab.page.click("#theme")
        tab.page.reload()
        assert tab.page.evaluate(background) == "rgb(244, 245, 242)"
