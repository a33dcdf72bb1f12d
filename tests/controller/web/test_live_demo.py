"""The whole loop: a click, the demo's traffic, the real controller, and back to the page."""

import pytest

from scripts.record_dashboard import running_demo
from tests.browser import chromium, open_tab
from tests.controller.web.pages import pick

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


def test_a_surge_changes_the_region_on_the_page_and_a_cut_shows_on_the_map(tmp_path):
    (tmp_path / "steady.toml").write_text(STEADY)
    with (
        running_demo(tmp_path / "steady.toml", "--backend", "sim") as link,
        chromium() as browser,
        open_tab(browser, link) as tab,
    ):
        page = tab.page
        page.wait_for_selector("#peak:text-matches('^[123][0-9]%')")
        page.wait_for_selector("#walk-outcome:text-matches('region [0-9][.]')")
        calm = page.inner_text("#region")
        page.click("#surge")
        page.wait_for_selector(f"#region:text-matches('^(?!{calm})Region')")
        page.click("#resume")
        page.wait_for_selector(f"#region:text-is('{calm}')")

        pick(tab, "#demo-link", "3 4")
        page.click("#cut")
        page.wait_for_selector("#map .cross")
        page.wait_for_selector("#cut:text('Restore')")
        page.click("#resume")
        page.wait_for_selector("#map .cross", state="detached")
        assert tab.faults == []
