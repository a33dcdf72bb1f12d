"""A confirmation applies what it showed, once: the real controller and simulated switches, in Chromium."""

import hashlib
import json
import types
from urllib.parse import parse_qs, urlsplit

import pytest

from scripts.record_dashboard import running_demo
from splitwood.algorithms.registry import run_method
from splitwood.model import Problem, TrafficSet
from splitwood.planfile import parse_plan, plan_to_json
from splitwood_controller.web.client import Client, RequestRefused
from tests.browser import chromium
from tests.controller.plans import ladder_plan
from tests.controller.running import until
from tests.controller.web.pages import dashboard, pick, shows
from tests.controller.web.test_live_demo import STEADY

pytestmark = [pytest.mark.browser, pytest.mark.live]

DIRECT = "drains/3-%3E4"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    (file := tmp_path_factory.mktemp("demo") / "steady.toml").write_text(STEADY)
    with running_demo(file, "--backend", "sim") as link, chromium() as browser:
        yield link, browser


@pytest.fixture
def site(demo):
    """The page, and a colleague's client. Each test leaves the first plan in force, with nothing held."""
    link, browser = demo
    client = Client(link)
    first = json.dumps(client.ask("GET", "plan")).encode()
    with dashboard(browser, link) as tab:
        site = types.SimpleNamespace(tab=tab, page=tab.page, ask=client.ask, plan=parse_plan(first))
        shows(tab, "#demo-title", "Steady")
        send(site, 2e6, 1e6)
        yield site
    for name in client.ask("GET", "drains")["drains"]:
        client.ask("DELETE", f"drains/{name}")
    client.ask("PUT", "plan", first, name="plan.json")


def state(site):
    return site.ask("GET", "state")


def send(site, *rates):
    for pair, rate in enumerate(rates):
        site.ask(
            "POST", "demo/commands", json.dumps({"action": "set-rate", "pair": pair, "rate": rate}).encode()
        )
    until(
        lambda: (
            [one["rate"] for one in site.ask("GET", "estimate")["pairs"]] == pytest.approx(rates, rel=0.03)
        )
    )


def solved(plan, pairs=slice(None), capacity=1):
    network = plan.network.with_capacities(plan.network.capacities * capacity)
    return plan_to_json(
        run_method("oblivious", Problem(network, plan.pairs[pairs], TrafficSet(routable=True)))
    )


def upload(site, content, name="plan.json"):
    site.page.set_input_files("#plan-file", {"name": name, "mimeType": "text/plain", "buffer": content})


def asks(site, words):
    shows(site.tab, "#confirm[open]", words)


def confirm(site):
    with site.page.expect_response(lambda response: "basis=" in response.url) as answer:
        site.page.click("#confirm-yes")
    return answer.value.status


def is_commit(url):
    return "basis" in parse_qs(urlsplit(url).query)


def test_no_drain_can_be_chosen_while_a_plan_verifies(site):
    held = []
    site.page.route("**/api/plan?*preview*", lambda route: held.append(route))
    upload(site, solved(site.plan), "new.json")
    site.page.wait_for_selector("#drain:disabled")
    site.page.evaluate("document.querySelector('#rollback').dispatchEvent(new Event('click'))")
    while not held:
        site.page.wait_for_timeout(20)
    held[0].continue_()
    asks(site, "Load new.json")
    assert confirm(site) == 200
    shows(site.tab, "#facts", "new.json")
    site.page.wait_for_selector("#drain:enabled")
    assert (state(site)["drains"], site.page.is_visible("#confirm")) == ([], False)


def test_double_clicks_roll_back_once(site):
    generation = site.ask("PUT", "plan", solved(site.plan), name="new.json")["plan"]["generation"]
    shows(site.tab, "#facts", "new.json")
    site.page.dblclick("#rollback")
    asks(site, "Roll back to plan.json")
    site.page.dblclick("#confirm-yes")
    shows(site.tab, "#facts", "plan plan.json")
    site.page.wait_for_selector("#rollback:enabled")
    assert (state(site)["plan"]["generation"], site.page.is_visible("#confirm")) == (generation + 1, False)


def test_a_colleagues_upload_makes_the_dialog_ask_again(site):
    site.ask("PUT", "plan", solved(site.plan), name="mine.json")
    shows(site.tab, "#facts", "mine.json")
    site.page.click("#rollback")
    asks(site, "Roll back to plan.json")
    site.ask("PUT", "plan", solved(site.plan, capacity=2), name="theirs.json")
    assert confirm(site) == 409
    asks(site, "Roll back to mine.json.*has changed since the preview")
    assert state(site)["plan"]["name"] == "theirs.json"
    assert (confirm(site), state(site)["plan"]["name"]) == (200, "mine.json")


def test_a_forced_drain_asks_again_when_traffic_has_risen(site):
    send(site, 6e6, 4.3e6)
    pick(site.tab, "#drain", "link 3 4")
    asks(site, r"overload link 2.↔.4 at 10\d%.*Drain anyway")
    send(site, 9e6, 7e6)
    assert (confirm(site), state(site)["drains"]) == (409, [])
    asks(site, r"traffic has changed.*at 1[56]\d%.*Drain anyway")
    assert (confirm(site), state(site)["drains"]) == (200, ["3->4"])


def test_a_basis_serves_once_and_must_be_one(site):
    basis = site.ask("PUT", "pin", b'{"region": 0}', preview=True)["prediction"]["basis"]
    assert site.ask("PUT", "pin", b'{"region": 0}', basis=basis)["pinned"] == 0
    for given, words in ((basis, "changed since the preview"), ("x", "must be copied")):
        with pytest.raises(RequestRefused, match=words):
            site.ask("DELETE", "pin", basis=given)
    assert state(site)["pinned"] == 0


def test_a_preview_counts_and_names_the_pairs_that_a_plan_lacks(site):
    send(site, 14e6, 2.5e6)
    upload(site, solved(site.plan, pairs=slice(1, 2)))
    asks(site, r"overload link 3.↔.4 at 1(3[6-9]|4[0-4])%.*leave the plan.*3.→.4.*Load anyway")


def test_a_plan_of_the_same_name_with_more_capacity_says_how_it_differs(site):
    site.ask("PUT", "pin", b'{"region": "static"}')
    send(site, 2e6, 14e6)
    content, old = solved(site.plan, capacity=10), state(site)["plan"]["sha256"][:8]
    upload(site, content)
    new = hashlib.sha256(content).hexdigest()[:8]
    asks(
        site,
        f"at 1[45].% by today's capacities.*{new}.*{old}.*10 Mbit/s to 100 Mbit/s.*guarantee.*pin is",
    )
    assert confirm(site) == 200
    shows(site.tab, "#decisions", "Capacities change")
    shows(site.tab, "#facts", new)


@pytest.mark.parametrize(
    ("content", "words"),
    [(plan_to_json(ladder_plan()), "this plan is for another network"), (b"a,b\n1,2", "this is not a plan")],
    ids=["foreign", "table"],
)
def test_a_refusal_is_worded_for_an_operator(site, content, words):
    upload(site, content)
    shows(site.tab, "#operate-note.refused", f"Not done: plan.json: {words}")


@pytest.mark.parametrize(("arrives", "words"), [(True, "but the change was made"), (False, "was not made")])
def test_a_lost_answer_is_unknown_until_the_controller_shows_the_outcome(site, arrives, words):
    lost = []
    site.page.route(is_commit, lambda route: (lost.append(route.request.url), route.abort()))
    pick(site.tab, "#drain", "link 3 4")
    site.page.click("#confirm-yes")
    shows(site.tab, "#operate-note", "outcome is unknown")
    if arrives:
        site.ask("PUT", DIRECT, basis=parse_qs(urlsplit(lost[0]).query)["basis"][0])
    shows(site.tab, "#operate-note", words)


def test_a_capacity_is_shown_and_can_be_reset(site):
    site.ask("PUT", "capacities/3-%3E4", b'{"capacity": 5e6}')
    shows(site.tab, "#holds", "Capacity: 3.→.4 at 5 Mbit/s")
    site.page.click("#holds button")
    assert (confirm(site), state(site)["capacities"]) == (200, {})
