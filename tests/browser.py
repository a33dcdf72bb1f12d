"""Pages in the system's Chromium, driven by Playwright."""

import contextlib
import os
import shutil
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

import pytest

LAPTOP = (1366, 768)
PHONE = (375, 667)
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@dataclass
class Tab:
    """An open page. `faults` gathers script errors, dialogs and attempts to reach another host."""

    page: Any
    faults: list[str] = field(default_factory=list)

    def overflow(self):
        """By how many pixels the page is wider than its window."""
        return self.page.evaluate(
            "document.documentElement.scrollWidth - document.documentElement.clientWidth"
        )


@contextlib.contextmanager
def chromium():
    """One browser; share it through a module-scoped fixture. Skips where there is none."""
    playwright = pytest.importorskip("playwright.sync_api")
    names = (os.environ.get("SPLITWOOD_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()


@contextlib.contextmanager
def open_tab(browser, url, size=LAPTOP, scheme="light", **context_options):
    """`url` in a fresh profile that can load only files and loopback addresses."""
    viewport = {"width": size[0], "height": size[1]}
    with browser.new_context(viewport=viewport, color_scheme=scheme, **context_options) as context:
        tab = Tab(context.new_page())

        def refuse(route):
            tab.faults.append(f"asked for {route.request.url}")
            route.abort()

        def dismiss(dialog):
            tab.faults.append(f"opened a dialog: {dialog.message}")
            dialog.dismiss()

        context.route(
            lambda target: urlsplit(target).hostname not in (None, "127.0.0.1", "localhost"), refuse
        )
        tab.page.on("dialog", dismiss)
        tab.page.on("pageerror", lambda error: tab.faults.append(str(error)))
        tab.page.on("console", lambda line: tab.faults.append(line.text) if line.type == "error" else None)
        tab.page.goto(url)
        yield tab
