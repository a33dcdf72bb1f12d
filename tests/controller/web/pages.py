"""Opening the dashboard on a staged controller, and plans of the sizes that it must show."""

import contextlib
import dataclasses
import re

import numpy as np

from splitwood import formats
from splitwood.model import Plan, Region, TrafficSet, Tree
from splitwood.paths import select_paths
from splitwood_controller.api import Guarantee
from tests.browser import open_tab

HOLDS = Guarantee(True, "installed", 1.5)


@contextlib.contextmanager
def dashboard(browser, url, **options):
    with open_tab(browser, url, **options) as tab:
        tab.page.locator("#map circle").first.wait_for()
        yield tab
        # The browser itself logs each refused request.
        assert [fault for fault in tab.faults if "Failed to load resource" not in fault] == []


def shows(tab, selector, text):
    tab.page.locator(selector).filter(has_text=re.compile(text, re.DOTALL)).first.wait_for(state="attached")


def pick(tab, selector, words):
    tab.page.fill(selector, words)
    tab.page.press(selector, "Enter")


def poll(stage, rates, **fields):
    """A poll in which the plan is verified and its bound holds, unless `fields` say otherwise."""
    stage.poll(rates, **{"guarantee": HOLDS, "verification": "verified"} | fields)


def all_pairs_plan(network, paths):
    """Every pair of `network`, which may be a built-in one's name, split evenly over its shortest paths."""
    if isinstance(network, str):
        network = formats.read_network(network, formats.NetworkOptions(default_capacity=1e10))
    ends = [(a, b) for a in network.nodes for b in network.nodes if a != b]
    pairs = select_paths(network, ends, f"shortest:{paths}")
    split = np.concatenate([np.full(len(pair.paths), 1 / len(pair.paths)) for pair in pairs])
    return Plan(network, pairs, TrafficSet(routable=True), Tree(), (Region(split, 1.5),), 1.5)


def with_status(stage, status, count=None):
    """The stage's switches, with the first `count` of them in this state."""
    changed = {"status": status, "connected": status not in ("missing", "disconnected"), "synced": False}
    switches = stage.now.switches
    return tuple(dataclasses.replace(s, **changed) if s in switches[:count] else s for s in switches)
