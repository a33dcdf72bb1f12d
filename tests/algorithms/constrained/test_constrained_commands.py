import dataclasses
import json

import numpy as np
import pytest

from splitwood.algorithms.known_demand.constrained import allowances
from splitwood.algorithms.registry import run_method
from splitwood.errors import InputError
from splitwood.evaluate.verify import verify
from splitwood.model import Arc, Network, Pair, Problem, Traffic, TrafficSet
from splitwood.reproduce.papers.constrained import exact

METHODS = [
    ("delay-limited", {"max_stretch": 2.0}),
    ("reliable", {"min_reliability": 0.85}),
    ("jitter-limited", {"max_jitter": 2.0}),
    ("k-paths", {"max_paths": 1}),
    ("k-paths", {"max_paths": 2, "max_stretch": 3.0, "max_cost": 25.0}),
    ("fewest-paths", {}),
]


def one_pair(arcs, rate=2.0):
    nodes = tuple(dict.fromkeys(node for arc in arcs for node in (arc.source, arc.target)))
    return Problem(Network(nodes, tuple(arcs)), (Pair("s", "t", ((0,),)),), TrafficSet(upper=(rate,)))


@pytest.mark.slow
def test_a_path_loops_to_gather_delay_as_in_figure_2_1():
    links = [("s", "t", 7), ("s", "a", 1), ("a", "b", 1), ("b", "c", 1), ("c", "a", 1), ("a", "t", 1)]
    problem = one_pair([Arc(a, b, 1.0, delay=delay) for a, b, delay in [*links, ("t", "spare", 1)]])
    assert run_method("jitter-limited", problem, max_jitter=2.0).bound == pytest.approx(2)

    kept = run_method("jitter-limited", problem, max_jitter=2.0, loops="keep")
    assert exact.used_paths(kept) == [[(0,), (1, 2, 3, 4, 5)]]
    assert (kept.bound, kept.limits) == (pytest.approx(1), {"max_jitter": 2.0})

    held = run_method("jitter-limited", problem, max_jitter=2.0, loops="buffer")
    assert held.figures["holds"] == [{"path": [1, 5], "share": pytest.approx(0.5), "wait_ms": 3.0}]
    assert held.figures["buffer_bits"] == pytest.approx(0.003)
    assert held.limits == {"max_jitter": 5.0}


@pytest.mark.slow
@pytest.mark.parametrize(("method", "options"), METHODS)
def test_given_paths_are_the_only_ones_used(method, options):
    problem = exact.random_problem(2, 5)
    ordered = [
        sorted(own, key=lambda p: exact.total(problem.network, p, "delay"))
        for own in exact.every_path(problem)
    ]
    pairs = tuple(
        Pair(p.source, p.target, tuple(own[:3])) for p, own in zip(problem.pairs, ordered, strict=True)
    )
    plan = run_method(method, dataclasses.replace(problem, pairs=pairs, paths_given=True), **options)
    assert plan.pairs == pairs
    assert verify(plan).ok


@pytest.mark.slow
@pytest.mark.parametrize(("method", "options"), METHODS)
def test_idle_pairs_and_no_time_still_give_a_valid_plan(method, options):
    problem = exact.random_problem(2, 5)
    history = Traffic(problem.history.pairs, problem.history.rates * [0, 1, 0, 1, 1])
    for time_limit in (0.0, None):
        plan = run_method(
            method, dataclasses.replace(problem, history=history), time_limit=time_limit, **options
        )
        assert verify(plan).ok
        assert plan.limits.items() >= options.items()


def test_the_peak_or_the_weighted_mean_is_routed():
    history = Traffic((("s", "t"),), np.array([[1.0], [5.0]]), probabilities=np.array([0.75, 0.25]))
    problem = dataclasses.replace(one_pair([Arc("s", "t", 10.0)]), history=history)
    assert run_method("k-paths", problem).figures["utilisation"] == pytest.approx(0.2)
    assert run_method("k-paths", problem, demand="peak").figures["utilisation"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("delay-limited", {"max_delay": 1.0}, "pair s->t: no path meets --max-delay 1; its best is 2 ms"),
        ("reliable", {"min_reliability": 0.995}, r"pair s->t: .* its best is 0.99$"),
        ("reliable", {"min_reliability": 0.95, "max_delay": 3.0}, "its best is 0.9 within --max-delay 3"),
        ("k-paths", {"max_cost": 3.0}, "pair s->t: no path meets --max-cost 3; its best is 4"),
        ("fewest-paths", {"max_utilisation": 0.9}, "the best is 1$"),
        ("reliable", {"min_reliability": 99.9}, "is a probability"),
        ("reliable", {}, "needs --min-reliability"),
        ("delay-limited", {}, "needs --max-delay"),
        ("jitter-limited", {}, "needs --max-jitter"),
    ],
)
def test_what_cannot_be_met_is_refused(method, options, message):
    problem = one_pair([Arc("s", "t", 1.0, 1, 2, 0.1, 4), Arc("s", "t", 1.0, 1, 6, 0.01, 5)])
    with pytest.raises(InputError, match=message):
        run_method(method, problem, **options)


def test_a_hard_instance_points_to_epsilon_which_solves_it(monkeypatch):
    """As in the paper's reduction from Partition, every subset of the hops has a length of its own."""
    monkeypatch.setattr(allowances, "_MOST_COMPARISONS", 30_000)
    nodes, arcs = ["s", *map(str, range(13)), "t"], []
    for hop in range(14):
        ends = nodes[hop : hop + 2]
        arcs += [Arc(*ends, 1.0, delay=2.0**hop), Arc(*ends, 1.0, delay=0.0)]
    problem = Problem(Network(tuple(nodes), tuple(arcs)), (Pair("s", "t", (tuple(range(0, 28, 2)),)),))
    demands = allowances.Demands.between(problem.network, [("s", "t")], [1.0])
    lengths = np.array([arc.delay for arc in arcs])
    limit, prices = allowances.Limit("max_delay", 9e3, lengths, np.array([9e3])), np.roll(lengths, 1)[None, :]
    with pytest.raises(InputError, match="give --epsilon"):
        allowances.finder_within(demands, [limit], None)(np.array([0]), prices)
    (path,) = allowances.finder_within(demands, [limit], None, 0.5)(np.array([0]), prices)
    assert lengths[list(path)].sum() <= 1.5 * 9e3
    assert prices[0, list(path)].sum() <= lengths.sum() - 9e3


@pytest.mark.slow
def test_a_layered_lp_that_is_too_large_points_to_epsilon(cli):
    arguments = ("solve", "geant", "--method", "delay-limited", "--max-delay", 90, "--lp", "layered")
    cli(*arguments).assert_refused("over 100,000 variables", "--epsilon")


def test_solve_and_verify_a_delay_limit(cli, tmp_path):
    file = tmp_path / "plan.json"
    arguments = ("--method", "delay-limited", "--max-stretch", 1.2, "--pairs", "random:12")
    figures = cli("solve", "nsfnet", *arguments, "-o", file, "--json").json
    assert figures["utilisation"] > figures["unlimited_utilisation"] == 1
    assert cli("verify", file).status == 0
    plan = json.loads(file.read_text())
    plan["limits"]["max_stretch"] = 1.0
    file.write_text(json.dumps(plan))
    assert cli("verify", file).status == 1
