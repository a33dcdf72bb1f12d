"""The dashboard's map and its search for pairs, in Chromium."""

import networkx as nx
import numpy as np
import pytest

from splitwood.model import Arc, Network
from tests.browser import LAPTOP, PHONE, chromium
from tests.controller.web.pages import all_pairs_plan, dashboard, pick, poll, shows
from tests.controller.web.stage import Stage, served

pytestmark = pytest.mark.browser

# Judged from what the browser drew, with none of the page's own geometry.
FLAWS = """() => {
    const all = (selector) => [...document.querySelectorAll(`#map .chart > svg ${selector}`)];
    const centre = ({ x, y, width, height }) => [x + width / 2, y + height / 2];
    const holds = (box, { x, y }) => overlap(box, { x, y, width: 2, height: 2 });
    const overlap = (a, b) => centre(a).every((value, axis) =>
        Math.abs(value - centre(b)[axis]) < [a.width + b.width, a.height + b.height][axis] / 2 - 1);
    const [nodes, flaws] = [all(".node"), []];
    const onLinks = all(".arc").flatMap((arc) =>
        Array.from({ length: 30 }, (_, at) => arc.getPointAtLength((at / 29) * arc.getTotalLength())));
    const labels = all(":is(.name, .load, .route-name)").map((label) => [label, label.getBBox()]);
    for (const [label, box] of labels) {
        const flaw = (words) => flaws.push(`${label.textContent} ${words}`);
        if (labels.some(([other, its]) => other !== label && overlap(box, its))) flaw("covers a label");
        if (nodes.some((node) => overlap(box, node.getBBox()))) flaw("covers a node");
        if (!label.matches(".name")) {
            if (onLinks.some((point) => holds(box, point))) flaw("covers a link");
        } else if (!label.previousSibling.matches(".pointer")) {
            const [x, y] = centre(box);
            const away = ({ cx, cy }) => Math.hypot(cx.baseVal.value - x, cy.baseVal.value - y);
            const [nearest] = nodes.toSorted((a, b) => away(a) - away(b));
            if (nearest.dataset.name !== label.textContent) flaw(`stands beside ${nearest.dataset.name}`);
        }
    }
    return { flaws, names: all(".name").map((name) => name.textContent), shares: all(".route-name").length };
}"""
FOR_EACH_PAIR = f"""async (pairs) => {{
    const [box, found] = [document.querySelector("#pair"), []];
    for (const pair of pairs) {{
        box.value = pair;
        box.dispatchEvent(new Event("input"));
        box.dispatchEvent(new KeyboardEvent("keydown", {{ key: "Enter" }}));
        await new Promise(requestAnimationFrame);
        found.push({{ shown: box.placeholder, ...({FLAWS})() }});
    }}
    return found;
}}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


def _loaded(plan, peak):
    stage, rates = Stage(plan), np.random.default_rng(0).random(len(plan.pairs))
    poll(stage, rates * peak / plan.table.utilisation(plan.regions[0].split, rates).max())
    return stage


@pytest.mark.parametrize(("size", "step"), [((390, 844), 1), (LAPTOP, 5)])
def test_abilene_keeps_every_name_and_link_whichever_pair_is_shown(browser, size, step):
    plan = all_pairs_plan("abilene", 3)
    pairs = [pair.label for pair in plan.pairs[::step]]
    with served(_loaded(plan, 1.2)) as server, dashboard(browser, server.url, size=size) as tab:
        found = tab.page.evaluate(FOR_EACH_PAIR, pairs)
    assert [each["shown"].replace(" → ", "->") for each in found] == pairs
    assert [flaw for each in found for flaw in each["flaws"]] == []
    assert all(sorted(each["names"]) == sorted(plan.network.nodes) for each in found)
    assert [each["shares"] for each in found] == [len(pair.paths) for pair in plan.pairs[::step]]


def test_every_path_has_its_letter_on_a_crowded_map(browser):
    plan = all_pairs_plan("att", 2)
    pairs = [pair.label for pair in plan.pairs[::13]]
    with served(_loaded(plan, 0.9)) as server, dashboard(browser, server.url) as tab:
        found = tab.page.evaluate(FOR_EACH_PAIR, pairs)
    assert [(each["shares"], each["flaws"]) for each in found] == [(2, [])] * len(pairs)


def test_eighty_nodes_can_be_searched_zoomed_and_panned_on_a_phone(browser):
    graph = nx.connected_watts_strogatz_graph(80, 4, 0.1, seed=1).to_directed()
    arcs = tuple(Arc(f"router{a}", f"router{b}", 1e10) for a, b in graph.edges)
    plan = all_pairs_plan(Network(tuple(f"router{node}" for node in graph), arcs), 1)
    where = "document.querySelector('[data-name=router7]').cx.baseVal.value"
    with served(_loaded(plan, 0.8)) as server, dashboard(browser, server.url, size=PHONE) as tab:
        page = tab.page
        pick(tab, "#pair", "router7 router61")
        shows(tab, "#map .name.strong", "^router61$")
        whole = page.evaluate(FLAWS)
        assert (whole["flaws"], {"router7", "router61"} <= set(whole["names"])) == ([], True)
        page.fill("#pair", "router7")
        assert page.locator("#pair-options [role=option]").count() == 8
        page.press("#pair", "Escape")

        def moves(act):
            before = page.evaluate(where)
            act()
            page.wait_for_function(f"() => {where} !== {before}")
            return before

        def drag():
            box = page.locator("#map .chart").bounding_box()
            page.mouse.move(box["x"] + 150, box["y"] + 100)
            page.mouse.down()
            page.mouse.move(box["x"] + 200, box["y"] + 100)
            page.mouse.up()

        fitted = moves(lambda: page.click("#zoom-in"))
        assert moves(drag) + 50 == pytest.approx(page.evaluate(where), abs=0.1)
        moves(lambda: page.press("#map .chart > svg", "ArrowRight"))
        zoomed = page.evaluate(FLAWS)
        assert (zoomed["flaws"], bool(set(zoomed["names"]) - set(whole["names"]))) == ([], True)
        moves(lambda: page.click("#zoom-reset"))
        assert (page.evaluate(where), tab.overflow()) == (fitted, 0)


def test_automatic_follows_the_pair_on_the_busiest_link(browser):
    plan = all_pairs_plan("abilene", 2)
    stage, labels = Stage(plan), [pair.label for pair in plan.pairs]
    with served(stage) as server, dashboard(browser, server.url) as tab:
        for label in ("LOSAng->CHINng", "NYCMng->STTLng"):
            poll(stage, 1e6 + 5e9 * (np.array(labels) == label))
            name = label.replace("->", " → ")
            tab.page.wait_for_selector(f"#pair[placeholder='{name} (automatic)']")
            shows(tab, "#space text", name)
