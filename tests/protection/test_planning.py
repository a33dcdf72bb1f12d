import dataclasses
import itertools

import pytest

from splitwood.formats import read_network
from splitwood.model import TrafficSet
from splitwood.planning import upgrade, what_if
from splitwood.protection import protect
from tests.plans import write_plan
from tests.protection.cases import (
    GIGA,
    awkward_plan,
    least_peak,
    network_of,
    plan_of,
    square_plan,
    surge_of,
    surge_vertices,
)


def worst_failure(plan, matrix, down=(), network=None):
    links = [link for link in (network or plan.network).links if not set(link) <= set(down)]
    return max(least_peak(plan, [matrix], {*down, *link}, network) for link in links)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2])
def test_what_if_matches_a_solve_on_the_same_traffic(seed):
    plan = awkward_plan(seed)
    rows = what_if(plan, remove="B<->C", resize={"C-D": "2x"}, add={"B<->E": "3G"}, scale=1.5).rows
    arcs = [dataclasses.replace(a, capacity=2 * a.capacity) for a in plan.network.arcs[4:6]]
    arcs = (*plan.network.arcs[:4], *arcs, *plan.network.arcs[6:], *network_of(("BE", 3)).arcs)
    changed, base, surges = (
        dataclasses.replace(plan.network, arcs=arcs),
        plan.ordinary_rates,
        surge_vertices(plan),
    )
    before = [least_peak(plan, [base]), least_peak(plan, surges), worst_failure(plan, base)]
    after = [least_peak(plan, matrices, {2, 3}, changed) for matrices in ([base], surges)]
    after.append(worst_failure(plan, base, {2, 3}, changed))
    assert [row.case for row in rows] == ["ordinary day", "surge", "worst failure"]
    assert [row.best_before for row in rows] == pytest.approx(before, rel=3e-4)
    assert [row.best_after / 1.5 for row in rows] == pytest.approx(after, rel=3e-4)


def test_a_surge_budget_above_one_is_solved_for_several_pairs_at_once():
    plan = square_plan(traffic_set=surge_of([0.0] * 3, [GIGA] * 3, budget=2))
    corners = [(GIGA, GIGA, 0), (GIGA, 0, GIGA), (0, GIGA, GIGA)]
    surge = what_if(plan, resize={"B-E": "9G"}, failures="none").rows[1]
    wide = network_of(("AB", 1), ("AC", 1), ("CB", 1), ("AD", 1), ("DB", 1), ("BE", 9))
    assert surge.best_after == pytest.approx(least_peak(plan, corners, network=wide), rel=3e-4)


def test_the_routable_set_does_not_shrink_with_the_network():
    plan = plan_of(
        network_of(("AB", 1), ("AB", 1)), {"AB": 1}, 2, [0.5, 0.5], traffic_set=TrafficSet(routable=True)
    )
    (row,) = what_if(plan, remove=["A<->B #2"], failures="none").rows
    assert (row.plan_before, row.plan_after, row.best_before, row.best_after) == pytest.approx((1, 2, 1, 2))


def test_the_plan_as_it_is_runs_on_its_backups():
    result = what_if(protect(square_plan()), remove="A<->B", scale={"E->B": 9})
    day, surge, failure = ((row.plan_before, row.plan_after) for row in result.rows)
    assert (*day, *surge, *failure) == pytest.approx((0.9, 0.9, 1.8, 1.8, 0.9, 1.5))
    assert result.on_backup


@pytest.mark.slow
def test_what_if_says_what_is_disconnected(cli, tmp_path):
    plan = write_plan(tmp_path, square_plan())
    out = cli("what-if", plan, "--remove", "E", "--remove", "A-C", "--scale", "A=+10%").out
    assert "disconnects E->B" in out
    assert "would now disconnect pairs, whose traffic is not in the figures: link C<->B." in out
    found = cli("what-if", plan, "--add", "E<->A=1G", "--json").json
    assert (found["disconnecting_before"], found["disconnecting_after"]) == (["link B<->E"], [])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_no_cheaper_upgrade_keeps_the_limit(seed):
    plan = awkward_plan(seed, pair_count=8)
    costs = {arc: 1.0 + number % 3 for number, link in enumerate(plan.network.links) for arc in link}
    arcs = tuple(dataclasses.replace(arc, cost=costs[at]) for at, arc in enumerate(plan.network.arcs))
    plan = dataclasses.replace(plan, network=dataclasses.replace(plan.network, arcs=arcs))
    base, links = plan.ordinary_rates, plan.network.links
    limit = 0.8 * worst_failure(plan, base)

    def keeps_limit(network):
        own = least_peak(plan, [base], (), network, lambda pair, path: path in plan.pairs[pair].paths)
        failures = (least_peak(plan, [base], link, network) for link in links)
        return all(peak <= limit * 1.0001 for peak in itertools.chain([own], failures))

    advice = upgrade(plan, limit=limit, step="1G")
    assert (advice.checked, advice.priced, advice.cheapest) == (True, True, True)
    assert keeps_limit(advice.network)
    assert advice.headroom[1].best_growth == pytest.approx(0.8, rel=3e-4)
    for steps in itertools.product(range(int(advice.cost)), repeat=len(links)):
        # Capacity never hurts, so only the dearest of the cheaper upgrades need a solve.
        if sum(count * costs[link[0]] for count, link in zip(steps, links, strict=True)) == advice.cost - 1:
            added = {arc: count * GIGA for count, link in zip(steps, links, strict=True) for arc in link}
            grown = tuple(
                dataclasses.replace(a, capacity=a.capacity + added[at]) for at, a in enumerate(arcs)
            )
            assert not keeps_limit(dataclasses.replace(plan.network, arcs=grown))


def test_upgrade_prints_the_headroom_and_writes_the_network(cli, tmp_path):
    plan = write_plan(
        tmp_path, plan_of(network_of(("AB", 1), ("AB", 1), ("BC", 1)), {"AB": 0.8, "BC": 0.1}, 2)
    )
    arguments = ("upgrade", plan, "--limit", "80%", "--growth", 2, "--step", "500M")
    lines = [" ".join(line.split()) for line in cli(*arguments, "-o", tmp_path / "net.json").out.splitlines()]
    assert "no failure 80.0% 1.00x 40.0% 2.00x A->B" in lines
    assert "A<->B #2 2 1 Gbit/s 2 Gbit/s 2" in lines
    assert "No capacity helps the pairs that these failures disconnect: link B<->C." in lines
    assert (read_network(tmp_path / "net.json").capacities / GIGA).tolist() == [2, 2, 2, 2, 1, 1]
    found = cli(*arguments, "--failures", "none", "--json").json
    assert (found["links"], found["cost"], found["checked"], len(found["headroom"])) == ([], 0, True, 1)


def test_upgrade_also_sizes_for_measured_traffic(cli, tmp_path):
    plan = write_plan(tmp_path, plan_of(network_of(("AB", 1), ("BC", 1)), {"AB": 0.8, "BC": 0.1}, 1))
    (trace := tmp_path / "week.csv").write_text("A->B,B->C\n2.5e9,1e8\n1e8,1.2e9\n5e8,5e8\n")
    found = cli("upgrade", plan, "--failures", "none", "--traffic", trace, "--json").json
    assert [(link["link"], link["steps"]) for link in found["links"]] == [("A<->B", 2), ("B<->C", 1)]
    assert (found["headroom"][-1]["best_peak"], found["checked"]) == (pytest.approx(2.5), True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("what-if", ["name a change"]),
        ("what-if --remove A<->E", ["no link", "'A<->E'"]),
        ("what-if --add A<->X=1G", ["unknown node 'X'"]),
        ("what-if --add A<->A=1G", ["two different nodes"]),
        ("what-if --add A<->E", ["--add takes a link and its capacity"]),
        ("what-if --resize A<->B=0", ["must be positive"]),
        ("what-if --resize A<->B=2x --remove A<->B", ["both removed and resized"]),
        ("what-if --scale D->A=2", ["no pair or node", "'D->A'"]),
        ("what-if --scale nan", ["must be a factor"]),
        ("upgrade --limit 0", ["above 0"]),
        ("upgrade --step fast", ["the step"]),
        ("upgrade --keep A<->E", ["no link 'A<->E'"]),
        ("upgrade --limit 0.5 --keep A-B", ["limit of 0.5 cannot be met", "A<->B reaches 0.9"]),
        ("upgrade --limit 0.1 --max-steps 2", ["cannot be met", "--max-steps"]),
    ],
)
def test_bad_questions_get_a_clear_message(cli, tmp_path, arguments, words):
    name, *options = arguments.split()
    cli(name, write_plan(tmp_path, square_plan()), *options).assert_refused(*words)
