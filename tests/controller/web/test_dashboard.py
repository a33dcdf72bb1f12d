import contextlib
import re
import threading

import numpy as np
import pytest

from splitwood.model import Arc, Network, Pair, Plan, Region, TrafficSet, Tree
from splitwood.planfile import plan_to_json
from splitwood_controller.api import Alarm, Decision, Exit, Guarantee, Repair
from splitwood_controller.web.demo import DemoStatus
from tests.browser import PHONE, chromium, open_tab
from tests.controller.web.pages import dashboard, pick, poll, shows, with_status
from tests.controller.web.stage import Stage, crowded_plan, served, sync_demo
from tests.examples import two_users_plan
from tests.plans import renamed
from tests.report.plans import blend_plan

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


def test_every_panel_follows_a_surge(browser, stage, server):
    with dashboard(browser, server.url) as tab:
        shows(tab, "#walk-outcome", "no fresh measurement")
        stage.poll([4e6, 1e6])
        shows(tab, "#region", "^Region 0$")
        stage.poll([16e6, 1e6])
        shows(tab, "#region", "^Region 1$")
        page = tab.page
        assert (page.inner_text("#peak"), page.inner_text("#static")) == ("90%", "107%")
        assert page.text_content("#space .cell.current") == "Region 1"
        assert page.text_content("#tree .chip.current") == "1"
        assert "16 > 10 Mbit/s" in page.inner_text("#walk")
        assert page.locator("#paths tr").last.text_content() == "Bvia 250%50%"
        assert "Moved to region 1." in page.locator("#decisions li").first.inner_text()
        assert page.locator("#timeline line.change").count() == 2


def test_the_timeline_rounds_its_bound_up_and_marks_a_blend(browser):
    stage = Stage(plan := blend_plan())
    with served(stage) as server, dashboard(browser, server.url) as tab:
        for weights, name in ((None, "ordinary"), (np.eye(len(plan.pairs))[0], "blend")):
            for _ in range(1 if name == "ordinary" else 6):
                poll(stage, plan.ordinary_rates, weights=weights, guarantee=Guarantee(True, "live", 1.1612))
            shows(tab, "#timeline text", f"^{name}$")
        assert tab.page.text_content("#timeline .reading.bound") == "116.2%"


def test_the_reason_for_a_region_is_never_cut_off(browser):
    names = {"1": "1", "2": "2", "3": "New York (Pennsauken)", "4": "Washington, DC, by the river"}
    stage = Stage(renamed(two_users_plan(), names))
    poll(stage, [16e6, 1e6])
    with served(stage) as server, dashboard(browser, server.url, size=PHONE) as tab:
        name = tab.page.locator("#walk span").first
        assert "by the river" in name.inner_text()
        assert name.evaluate("(span) => span.scrollWidth <= span.clientWidth")


def test_exits_and_pairs_outside_the_plan_are_shown(browser, stage, server):
    exits = tuple(Exit(node, "0.0.0.0/0", "4", 9) for node in "13")
    poll(stage, [4e6, 1e6], exits=exits, unplanned={("2", "4"): 3e6}, replanning=True)
    with dashboard(browser, server.url) as tab:
        shows(tab, "#exits", "0.0.0.0/0 leaves by 4:9 from 2 switches")
        shows(tab, "#unplanned", "2 → 4 at 3 Mbit/s")
        shows(tab, "#status", "A new plan is being solved")


def test_a_rate_just_past_a_cut_is_shown_with_enough_digits(browser, stage, server):
    stage.poll([1.00001e7, 1e6])
    with dashboard(browser, server.url) as tab:
        shows(tab, "#walk", r"10.0001 > 10 Mbit/s")


def test_the_paths_the_map_and_the_status_follow_a_failure(browser, stage, server):
    stage.poll([4e6, 1e6])
    with dashboard(browser, server.url) as tab:
        detour = Repair(1, ("1", "3", "4"))
        stage.poll([4e6, 1e6], failed_arcs=frozenset({0}), repairs=(detour,), split=np.array([1.0, 0, 0]))
        pick(tab, "#pair", "1->4")
        shows(tab, "#paths", "Detourvia 3100%.*down: via 20%\N{EN DASH}$")
        assert tab.page.locator("#map .cross").count() == 1
        shows(tab, "#status.alarm", "Link 1.→.2 is down")


def test_the_top_says_that_all_is_well_and_what_is_guaranteed(browser, stage, server):
    poll(stage, [4.4e6, 0])
    with dashboard(browser, server.url) as tab:
        page = tab.page
        shows(tab, "#status.ok", "All is well")
        assert (page.inner_text("#claim"), page.inner_text("#bound")) == ("Guaranteed:", "150%")
        assert page.inner_text("#guarantee").startswith("No link exceeds 150%")
        assert "plan plan.json, generation 1" in page.inner_text("#facts")


def test_the_top_names_an_overload_and_why_no_bound_holds(browser, stage, server):
    colour = "getComputedStyle(document.querySelector('#peak')).color"
    poll(stage, [4.4e6, 0])
    with dashboard(browser, server.url) as tab:
        shows(tab, "#status.ok", "All is well")
        page, calm = tab.page, tab.page.evaluate(colour)
        void = Guarantee(doubts=("traffic is outside the set",))
        for rate, figure in ((11.1e6, "111%"), (18.6e6, "186%")):
            alarm = Alarm("outside", "", f"a link is at {figure}", 1_700_000_000)
            poll(stage, [0, rate], guarantee=void, alarms=(alarm,))
            shows(tab, "#alarms", rf"^since 1. Nov \d\d:\d\d:20a link is at {figure}$")
        shows(tab, "#status.alarm", "Link 1.→.2 is overloaded at 186%.*No bound holds: traffic is outside")
        assert (page.inner_text("#peak-note"), page.inner_text("#bound")) == ("1 → 2", "None")
        assert (page.inner_text("#claim"), page.evaluate(colour) != calm) == ("Not in force now:", True)


def test_the_top_names_switches_that_are_silent_or_gone(browser, stage, server):
    with dashboard(browser, server.url) as tab:
        page = tab.page
        poll(stage, [4e6, 0], verification="unverified", switches=with_status(stage, "silent", 1))
        shows(tab, "#status.alarm", "Switch 1 is not answering")
        assert "not verified" in page.inner_text("#claim")
        stage.change(switches=with_status(stage, "disconnected"), estimate=None, loads=np.full(4, np.nan))
        shows(tab, "#status.alarm", "No switch is connected")
        assert page.locator("#switches li").all_inner_texts() == [f"{n} disconnected" for n in "1234"]
        assert page.inner_text("#peak") == "\N{EN DASH}"


def test_a_blend_shows_its_weights_and_a_backup_its_own_bound(browser):
    plan = blend_plan()
    stage, (base, size), weights = Stage(plan), plan.traffic_set.surge.arrays, np.array([0, 0.6, 0, 0, 0])
    poll(stage, base + weights * size, weights=weights, guarantee=Guarantee(True, "live", 1.1234))
    with served(stage) as server, dashboard(browser, server.url) as tab:
        page, surging = tab.page, plan.pairs[1].label.replace("->", " → ")
        assert page.locator("#weights li").all_text_contents() == [
            "Ordinary split40%",
            f"Surge of {surging}60%",
        ]
        assert [page.inner_text(name) for name in ("#region", "#bound")] == ["Blend", "112.4%"]
        assert page.is_hidden("#tree")
        backup = Guarantee(True, "failure", 0.9)
        poll(stage, base, failed_arcs=frozenset({0}), failure="link a", guarantee=backup)
        shows(tab, "#status.warning", "is down, and the backup split is in force")
        assert [page.inner_text(name) for name in ("#region", "#bound")] == ["Backup", "90%"]


def test_a_hung_controller_is_not_shown_as_live(browser, stage, server, monkeypatch):
    poll(stage, [4e6, 0])
    woken = threading.Event()
    with dashboard(browser, server.url) as tab:
        # The wait blocks the server's only thread, with its connections open.
        monkeypatch.setattr(stage, "snapshot", lambda: woken.wait(60) and stage.now)
        shows(tab, "#status.alarm", "does not answer")
        shown = [tab.page.inner_text(selector) for selector in ("#connection", "#peak", "#bound")]
        woken.set()
        assert shown == ["No answer", "\N{EN DASH}", "\N{EN DASH}"]
        shows(tab, "#status.ok", "All is well")


def test_it_asks_for_the_token_and_forgets_another_network_after_a_restart(browser, stage):
    with contextlib.ExitStack() as tabs:
        with served(stage, "0.0.0.0") as server:
            stage.poll([16e6, 1e6])
            tab = tabs.enter_context(open_tab(browser, server.url))
            tab.page.click("#sign-in-cancel")
            tab.page.click("#unlock")
            pick(tab, "#token", "wrong")
            shows(tab, "#sign-in-error", "refused")
            pick(tab, "#token", server.link)
            shows(tab, "#decisions", "Moved to region 1")
        shows(tab, "#connection", "No answer")
        restarted = Stage(crowded_plan(9, 5, 6))
        restarted.change(time=stage.now.time + 5)
        with served(restarted, "0.0.0.0", server.port):
            shows(tab, "#facts", "6 pairs")
            assert (tab.page.inner_text("#connection"), tab.page.inner_text("#decisions")) == ("Live", "")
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
        sync_demo(server, DemoStatus(a, c, b))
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
