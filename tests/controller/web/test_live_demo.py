"""The whole loop: a click, the demo's traffic, the real controller, and back to the page."""

import pytest

from scripts.record_dashboard import running_demo
from tests.browser import chromium, open_tab
from tests.controller.running import TOKEN
from tests.controller.service.pair import running_pair
from tests.controller.web.pages import dashboard, pick, shows
from tests.scenarios.running import require_mininet

pytestmark = [pytest.mark.browser, pytest.mark.live]

STEADY = """
title = "Steady"
description = "Traffic that never leaves its region by itself."
duration = 600

[plan]
network = "two-users"
pairs = [["3", "4"], ["1", "4"]]
paths = "shortest:2"
options = { regions = 4 }

[traffic]
kind = "steps"
steps = [{ at = 0, rates = { "3->4" = 2e6, "1->4" = 1e6 } }]
"""


@pytest.mark.parametrize("backend", ["sim", pytest.param("mininet", marks=pytest.mark.dataplane)])
def test_a_surge_changes_the_region_on_the_page_and_a_cut_moves_traffic(tmp_path, backend):
    if backend == "mininet":
        require_mininet()
    (tmp_path / "steady.toml").write_text(STEADY)
    with (
        running_demo(tmp_path / "steady.toml", "--backend", backend) as link,
        chromium() as browser,
        open_tab(browser, link) as tab,
    ):
        page = tab.page
        page.wait_for_selector("#peak:text-matches('^[123][0-9]%')")
        page.wait_for_selector("#walk-outcome:text-matches('region [0-9][.]')")
        calm = page.inner_text("#region")
        page.click("#surge")
        page.wait_for_selector(f"#region:text-matches('^(?!{calm})Region')")
        shows(tab, "#decisions", "surges to")
        assert page.inner_text("#headline") == "All is well."
        page.click("#resume")
        page.wait_for_selector(f"#region:text-is('{calm}')")

        page.click("#cut")
        page.wait_for_selector("#map .cross")
        pick(tab, "#pair", "3 4")
        shows(tab, "#paths tr", "via 2100%100%")
        page.wait_for_selector("#cut:text('Restore')")
        page.click("#resume")
        page.wait_for_selector("#map .cross", state="detached")
        assert tab.faults == []


@pytest.mark.dataplane
def test_on_open_vswitch_a_standbys_page_only_watches_and_a_drain_awaits_a_disconnected_switch(tmp_path):
    with running_pair(tmp_path) as pair, chromium() as browser:
        leader, standby = (f"{one.announced['http']}#token={TOKEN}" for one in (pair.leader, pair.standby))
        with dashboard(browser, standby) as tab:
            shows(tab, "#status", "This is the standby")
            shows(tab, "#leader", pair.leader.announced["http"])
            assert (tab.page.is_disabled("#drain"), tab.page.inner_text("#bound")) == (True, "None")
        with dashboard(browser, leader) as tab:
            pair.net.run("ovs-vsctl set-controller s1 tcp:127.0.0.1:1")
            shows(tab, "#status.alarm", "s1 is not connected")
            pick(tab, "#drain", "link s1 s4")
            shows(tab, "#confirm[open]", "switch s1 is not connected.*Drain anyway")
            tab.page.click("#confirm-yes")
            shows(tab, "#holds", "not yet empty")
            pair.connect()
            shows(tab, "#decisions", "its counters show it empty")
            shows(tab, "#holds", r"Drained: s1.↔.s4 Undrain")
