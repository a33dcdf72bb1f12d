import re
from dataclasses import replace

import lxml.html
import numpy as np
import pytest

import splitwood
from splitwood.comparison import CompareOptions
from splitwood.evaluate.drill import drill
from splitwood.evaluate.replay import replay
from splitwood.model import Arc, Network, Traffic, TrafficSet
from splitwood.report import network_map
from splitwood.report.charts import replay_chart
from splitwood.report.evaluation import ReportOptions, evaluate_plan
from splitwood.report.page import render_report
from splitwood.report.presentation import percent
from splitwood.report.summary import cautions, recommend
from splitwood.switching.wording import percent_above
from tests.browser import LAPTOP, PHONE, chromium, open_tab
from tests.examples import two_users_plan
from tests.plans import AWKWARD_NAMES, affine_plan, renamed, write_plan, write_trace
from tests.report.plans import blend_plan

SURGE = [(4, 4), (16, 0), (16, 0), (6, 6), (6, 6), (15, 9)]
SMALL = TrafficSet(upper=(2e6, 2e6))
HALVED = replace(two_users_plan(), traffic_set=TrafficSet(upper=(1.5e7, 0.0)))
SECTIONS = ["verdict", "map", "replay", "surges", "failures", "planning", "comparison", "tree"]
CLIPPED_CELLS = """[...document.querySelectorAll("tbody :is(th, td)")]
    .filter((cell) => cell.getBoundingClientRect().right > innerWidth
        || cell.scrollWidth > cell.clientWidth + 1)
    .map((cell) => cell.textContent)"""


@pytest.fixture(scope="module")
def page(cli, tmp_path_factory):
    """The report of a plan whose node names are markup and formulas."""
    folder, plan = tmp_path_factory.mktemp("report"), renamed(two_users_plan(), AWKWARD_NAMES)
    trace = write_trace(folder, SURGE, [pair.label for pair in plan.pairs])
    assert (
        cli("report", write_plan(folder, plan), "--traffic", trace, "-o", folder / "report.html").status == 0
    )
    return folder / "report.html"


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.mark.slow
def test_the_page_stands_alone_with_the_verdict_first(page):
    html = page.read_text()
    assert re.findall(r'<section id="(\w+)"', html) == SECTIONS
    assert not re.search(r"https?:|<script|<img", html)
    assert "No link exceeds 150%" in html
    assert "Above 100% of its capacity, a link loses traffic." in html
    assert "none of the next" not in html
    assert "With ECMP, the usual routing, the worst case is 200%" in html
    assert "1 of 6 measured intervals" in html
    assert "before the plan reacted" in html


@pytest.mark.slow
def test_a_false_claim_is_the_verdict(cli, tmp_path):
    plan = write_plan(tmp_path, replace(two_users_plan(), bound=1.1))
    outcome = cli("report", plan, "-o", tmp_path / "r.html", "--json")
    assert (outcome.status, outcome.json["ok"], outcome.json["bound"]) == (1, False, pytest.approx(1.5))
    html = (tmp_path / "r.html").read_text()
    assert "Do not deploy" in html
    assert "110%</td>" not in html


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plan", "matrices", "advice", "reason"),
    [
        (HALVED, [], "Deploy this plan.", "overloads a link: the fullest reaches 100%"),
        (two_users_plan(), [(4, 4), (5, 5)], "Deploy this plan if some loss", "fills a link to 150%"),
        (two_users_plan(), [(4, 4), (16, 0)], "Deploy this plan only if brief loss", "in 1 of 2 intervals"),
        (
            two_users_plan(),
            [(4, 4), (4, 15.7)],
            "Add capacity",
            "157% at most. 1 of 2 measured intervals lie",
        ),
        (replace(two_users_plan(), traffic_set=SMALL), [(4, 4)], "Solve again", "1 of 1 measured"),
        (replace(two_users_plan(), traffic_set=SMALL), [], "Keep ECMP", "no better"),
    ],
)
def test_the_recommendation_follows_the_evidence(plan, matrices, advice, reason):
    traffic = Traffic((("3", "4"), ("1", "4")), 1e6 * np.array(matrices)) if matrices else None
    options = ReportOptions(CompareOptions(("ecmp",)), failures=False, planning=False)
    found = recommend(evaluate_plan(plan, traffic, options=options))
    assert (found.advice[: len(advice)], reason in found.reason) == (advice, True)
    assert (found.level == "bad") == (advice in ("Add capacity", "Solve again"))


@pytest.mark.slow
def test_the_listed_upgrade_cures_what_the_recommendation_names():
    plan = replace(two_users_plan(), traffic_set=SMALL)
    traffic = Traffic((("3", "4"), ("1", "4")), 1e6 * np.array([(4, 4), (4, 15.7), (31, 1), (31, 1)]))
    options = ReportOptions(CompareOptions(("ecmp",)), failures=False)
    first = evaluate_plan(plan, traffic, options=options)
    assert re.match(
        "Add capacity.*upgrade listed below cures. Meanwhile this plan .* ECMP", str(recommend(first))
    )
    assert "needs no upgrade" not in render_report(first)
    second = evaluate_plan(replace(plan, network=first.upgrade.network), traffic, options=options)
    assert second.ours.replay.trace.optimum.max() <= 1
    assert (second.upgrade.links, "Add capacity" in str(recommend(second))) == ((), False)


@pytest.mark.slow
def test_the_summary_names_a_failure_that_ecmp_takes_better_and_those_that_cut_pairs_off():
    links = [(a, b, 1e9) for a, b in ("AB", "BD", "AC", "CD", "AE", "ED", "DF")]
    network = Network(
        tuple("ABCDEF"), tuple(Arc(*ends, size) for a, b, size in links for ends in ((a, b), (b, a)))
    )
    paths = [list("ABD"), list("ACD"), list("DF")]
    problem = splitwood.load_problem(network, paths=paths, traffic_set=TrafficSet(upper=(1.6e9, 1e8)))
    options = ReportOptions(CompareOptions(("ecmp",)), planning=False)
    evaluation = evaluate_plan(splitwood.solve(problem, "oblivious"), options=options)
    said = dict(cautions(evaluation))
    assert re.search("to 160% before rebalancing.*ECMP reaches 80%", said["Worse than ECMP."])
    assert said["Cut off."].startswith("Losing link D<->F cuts off 1 pair")
    assert "Worst router failure" in render_report(evaluation)


def test_all_bars_have_one_scale(page):
    bars = re.findall(r"<b>([\d.]+)%</b>.*?width: ([\d.]+)%", page.read_text())
    values, widths = np.array(bars, dtype=float).T
    assert (len(bars) > 9, widths.max()) == (True, 100)
    assert widths == pytest.approx(100 * values / values.max(), abs=0.5)


@pytest.fixture(scope="module")
def blend():
    return blend_plan()


@pytest.fixture(scope="module")
def blend_page(cli, blend, tmp_path_factory):
    folder = tmp_path_factory.mktemp("blend")
    assert cli("report", write_plan(folder, blend), "-o", folder / "r.html", "--methods", "ecmp").status == 0
    return lxml.html.parse(folder / "r.html")


@pytest.mark.slow
class TestAProtectedBlend:
    @pytest.fixture
    def column(self, blend_page):
        return lambda section, title: blend_page.xpath(
            f'//section[@id="{section}"]//td[@data-label="{title}"]/text()'
        )

    def test_its_worst_case_is_one_number_and_marked_as_an_upper_limit(self, blend, blend_page, column):
        worst = percent_above(blend.live_bound)
        assert column("surges", "Fullest link")[0] == "\N{LESS-THAN OR EQUAL TO}\N{NO-BREAK SPACE}" + worst
        assert blend_page.xpath('//h2[.="Worst case"]/..//strong/text()') == [worst]
        assert blend_page.xpath('//label[.="Worst case"]/following::figcaption/span/text()')[0].startswith(
            f"{worst} on"
        )
        assert column("comparison", "Worst case")[:2] == [worst, percent_above(blend.static_installed_bound)]
        assert column("failures", "Worst case") == []

    def test_a_sudden_surge_is_one_number(self, blend_page, column):
        sudden = column("surges", "This plan")[0]
        assert blend_page.xpath('//th[.="Sudden surge"]/../td/text()')[0] == sudden
        assert f"can fill a link to {sudden} until" in blend_page.xpath('string(//ul[@class="cautions"])')
        assert column("planning", "Before")[1] == percent(float(sudden[:-1]) / 100)

    def test_it_gets_a_drill(self, blend, blend_page, column):
        assert column("surges", "This plan")[0] == percent_above(drill(blend).row(1).installed_peak)
        assert len(blend_page.xpath('//section[@id="surges"]//polyline')) == 4

    def test_its_backups_stand_beside_the_other_responses(self, blend, column):
        assert column("failures", "Backup")[0] == percent(blend.protection.bound)
        assert all(column("failures", title) for title in ("Rescaling", "IGP", "Best"))

    def test_it_gets_advice_on_growth(self, blend, column):
        assert column("planning", "Today")[1] == percent(blend.protection.bound)
        assert len(column("planning", "After")) == 3

    def test_each_surge_has_a_row(self, blend, column):
        assert len(column("tree", "Pairs moved")) == len(blend.pairs)


@pytest.mark.slow
def test_an_affine_plan_without_traffic(cli, tmp_path):
    report = tmp_path / "r.html"
    assert cli("report", write_plan(tmp_path, affine_plan()), "-o", report, "--no-failures").status == 0
    assert all(words in report.read_text() for words in ("No traffic was given", "block-diagonal affine"))


def test_groups_are_read_with_the_given_encoding_and_columns(cli, tmp_path):
    groups, output = tmp_path / "ducts.csv", tmp_path / "report.html"
    groups.write_text("Trasa,source,target\nŁódź,3,4\nŁódź,3,2\n", encoding="iso-8859-2")
    flags = ("--groups", groups, "--encoding", "iso-8859-2", "--columns", "group=Trasa")
    done = cli("report", write_plan(tmp_path), *flags, "--methods", "ecmp", "--no-planning", "-o", output)
    assert done.status == 0, done.err
    assert "group Łódź" in output.read_text()


def test_a_bad_destination_is_refused(cli, tmp_path):
    plan = write_plan(tmp_path)
    cli("report", plan, "-o", plan).assert_refused("overwritten")
    cli("report", plan, "-o", tmp_path / "absent" / "r.html").assert_refused("does not exist")


def test_a_long_trace_keeps_its_one_spike():
    rates = np.full((1500, 2), 1e6)
    rates[701, 0] = 8e6
    chart = replay_chart(replay(two_users_plan(), Traffic((("3", "4"), ("1", "4")), rates)), None)
    heights = [float(point.split(",")[1]) for point in chart.lines[-1].points.split()]
    assert len(heights) < 400
    assert (min(heights), chart.up[-1].text) == (0, "80%")


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0%"), (0.0004, "0.04%"), (0.042, "4.2%"), (1, "100%"), (1.004, "100.4%"), (12, "1,200%")],
)
def test_percentages_hide_no_overload(share, text):
    assert percent(share) == text


@pytest.mark.parametrize(
    "positions",
    [{}, {"a": (0, 0), "b": (0, 0), "c": (0, 5), "d": (0, 9)}, {"a": (0, 0), "c": (1, 1), "d": (3, 0)}],
)
def test_nodes_stay_apart_and_in_the_picture(positions):
    network = Network(
        tuple("abcd"), (Arc("a", "b", 1), Arc("a", "b", 2), Arc("b", "c", 1)), positions=positions
    )
    spots, (panel,) = network_map.draw_loads(network, [("loads", np.array([1.2, 1.0, 0.1]))])
    points = np.array([(spot.x, spot.y) for spot in spots])
    assert ((points > 0) & (points < network_map.SIZE)).all()
    assert np.sort(np.linalg.norm(points[:, None] - points, axis=2), axis=1)[:, 1].min() > 20
    assert [level for _, _, level, _ in panel.arcs] == [0, 4, 5]
    assert len({ends for ends, *_ in panel.arcs}) == 3


@pytest.mark.browser
class TestInChromium:
    @pytest.fixture(params=[(LAPTOP, "light"), (PHONE, "dark")], ids=["laptop", "phone"])
    def screen(self, request):
        return request.param

    @pytest.fixture
    def tab(self, browser, page, screen):
        with open_tab(browser, page.as_uri(), *screen, offline=True) as tab:
            yield tab
            assert tab.faults == []

    def test_the_top_shows_at_once_in_the_readers_theme(self, tab, screen):
        size, scheme = screen
        assert tab.page.locator("h1").bounding_box()["y"] < size[1] / 2
        background = tab.page.evaluate("getComputedStyle(document.body).backgroundColor")
        assert (int(re.findall(r"\d+", background)[0]) < 128) == (scheme == "dark")

    def test_awkward_names_stay_text(self, tab):
        assert tab.page.title().startswith(AWKWARD_NAMES["2"])
        assert all(name in tab.page.inner_text("#failures") for name in AWKWARD_NAMES.values())

    def test_the_map_switches_and_the_tree_folds_without_a_script(self, tab):
        shown = show_the_worst_case(tab.page)
        assert "150% on" in shown.inner_text()
        assert shown.locator("svg").first.bounding_box()["width"] > 300
        assert shown.locator("tbody tr").count() == 4
        tab.page.locator(".tree summary").first.click()
        assert tab.page.locator(".tree .leaf:visible").count() == 0

    def test_every_figure_can_be_read(self, tab):
        view = tab.page
        show_the_worst_case(view)
        view.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
        assert (view.evaluate(CLIPPED_CELLS), tab.overflow()) == ([], 0)
        assert view.locator("#replay polyline.ours").bounding_box()["height"] > 50
        assert view.locator("[title], #replay title").count() == 0
        assert "\N{MULTIPLICATION SIGN}" in view.inner_text("#comparison td >> nth=0")


def show_the_worst_case(view):
    view.get_by_text("Worst case", exact=True).and_(view.locator("label")).click()
    return view.locator(".view:visible")
