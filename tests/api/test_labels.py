"""Labelled values go by their labels: shuffling them changes nothing."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import splitwood
from splitwood import InputError, Surge, TrafficSet

RING = nx.cycle_graph(["A", "B", "C", "D"])
nx.set_edge_attributes(RING, 1e9, "capacity")
nx.set_edge_attributes(RING, 1.0, "delay")
nx.set_edge_attributes(RING, 0.001, "failure_probability")
PAIRS = ["A->B", "A->C", "B->D", "D->C"]
PROBLEM = splitwood.load_problem(RING, pairs=PAIRS)
RATES = pd.DataFrame(np.random.default_rng(0).integers(1e8, 4e8, (3, 4)) * 1.0, columns=PAIRS)
TIMES = pd.date_range("2025-05-06", periods=3, freq="5min")


@pytest.fixture(params=range(4))
def shuffled(request):
    def shuffle(value, axes=(0, 1)):
        for axis in axes[: value.ndim]:
            value = value.sample(frac=1, axis=axis, random_state=request.param + axis)
        return value

    return shuffle


def history(traffic):
    return splitwood.load_problem(RING, pairs=PAIRS, traffic=traffic, traffic_set="box").history


def square(rates):
    frame = pd.DataFrame(0.0, list(RING), list(RING))
    for pair, rate in rates.items():
        frame.loc[pair[0], pair[-1]] = rate
    return frame


def test_traffic(shuffled):
    timed = RATES.set_axis(TIMES)
    long = timed.rename_axis("time").reset_index().melt("time", value_name="rate")
    long[["source", "target"]] = long.pop("variable").str.split("->", expand=True)
    with_times = [
        shuffled(timed),
        shuffled(timed.tz_localize("UTC").tz_convert("Asia/Tokyo")),
        shuffled(RATES.assign(time=TIMES)),
        shuffled(long),
        {pair: shuffled(column) for pair, column in timed.items()},
    ]
    for given in with_times:
        assert history(given).times.tolist() == [time.timestamp() for time in TIMES]
    for given in [
        *with_times,
        shuffled(RATES, [1]),
        shuffled(RATES.T),
        [shuffled(column) for _, column in shuffled(RATES, [1]).items()],
        shuffled(RATES.set_axis(pd.MultiIndex.from_tuples(pair.split("->") for pair in PAIRS), axis=1), [1]),
        [shuffled(row) for _, row in RATES.iterrows()],
        [shuffled(square(row)) for _, row in RATES.iterrows()],
    ]:
        assert history(given).for_pairs(PROBLEM.pairs).tolist() == RATES.to_numpy().tolist()


def test_ratios(shuffled):
    first = np.array([0.9, 0.3, 0.6, 1.0])
    frame = pd.DataFrame({0: first, 1: 1 - first}, PAIRS)
    rows = [shuffled(row) for _, row in shuffled(frame).iterrows()]
    named = shuffled(frame.add_prefix("path "))
    for given in (
        named,
        shuffled(frame),
        shuffled(frame.T),
        rows,
        shuffled(pd.Series(frame.to_numpy().ravel())),
    ):
        assert splitwood.plan_from_ratios(PROBLEM, given).regions[0].split == pytest.approx(
            frame.to_numpy().ravel()
        )


def test_sets_and_regions(shuffled):
    base, size = RATES.iloc[0], RATES.iloc[1]
    given = TrafficSet(upper=shuffled(base + size), surge=Surge(shuffled(base), dict(shuffled(size)), 1))
    plain = TrafficSet(upper=[*base + size], surge=Surge([*base], [*size], 1))
    assert splitwood.load_problem(RING, pairs=PAIRS, traffic_set=given).traffic_set == plain
    split = np.full(8, 0.5)
    assert (PROBLEM.table.loads(split, shuffled(base)) == PROBLEM.table.loads(split, base.to_numpy())).all()
    for at, pair in enumerate(PAIRS):
        tree = splitwood.Tree([splitwood.Cut([at], 1e6, 1, 2), splitwood.Leaf(0), splitwood.Leaf(1)])
        plan = splitwood.plan_from_ratios(PROBLEM, [[0.5] * 8] * 2, tree=tree)
        rates = shuffled(pd.Series({name: 2e6 * (name == pair) for name in PAIRS}))
        assert plan.region_of(rates) == splitwood.route(plan, rates).region == 1


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        (pd.Series(1.0, [*PAIRS[:3], "A->B"]), "given twice"),
        (pd.Series(1.0, PAIRS[:3]), "nothing is given for the pair D->C"),
        (pd.Series(1.0, [*PAIRS, "C->A"]), "no pair C->A"),
        (pd.Series([1, 1, 1, np.nan], PAIRS), "number"),
        ([1.0] * 5, "4 pairs"),
    ],
)
def test_labels_that_do_not_fit(rates, cause):
    with pytest.raises(InputError, match=cause):
        splitwood.plan_from_ratios(PROBLEM, [0.5] * 8).region_of(rates)
    with pytest.raises(InputError, match=cause):
        splitwood.load_problem(RING, pairs=PAIRS, traffic_set=TrafficSet(upper=rates))


@pytest.mark.parametrize("method", ["hybrid", "oblivious", "blend"])
@pytest.mark.parametrize(("name", "limit"), [("max_delay", 2.0), ("min_reliability", 0.998)])
def test_limits_that_rule_out_paths_are_kept(method, name, limit):
    entries = [{"source": "A", "target": "B", name: limit}, {"source": "D", "target": "C"}]
    traffic, options = RATES[["A->B", "D->C"]], {"regions": 2} if method == "hybrid" else {}
    for pairs in ({"A->B": {name: limit}, "D->C": {}}, entries, pd.DataFrame(entries)):
        problem = splitwood.load_problem(RING, pairs=pairs, traffic=traffic)
        assert problem.pair_limits == {name: (limit, None)}
    own = splitwood.solve(problem, method, **options)
    common = splitwood.solve(
        splitwood.load_problem(RING, traffic=traffic), method, **options, **{name: limit}
    )
    assert (own.pair_limits, common.limits) == (problem.pair_limits, {name: limit})
    for plan in (own, common):
        assert splitwood.verify(plan).ok
        assert splitwood.route(plan, [19e8, 0]).ratios["A", "B"][0] == pytest.approx(1)


@pytest.mark.parametrize("name", ["max_hops", "max_dealy"])
def test_other_limits_are_refused(name, tmp_path):
    (tmp_path / "pairs.csv").write_text(f"source,target,{name}\nA,B,2\n")
    (tmp_path / "pairs.json").write_text(f'[{{"source": "A", "target": "B", "{name}": 2}}]')
    for pairs in ({"A->B": {name: 2}}, tmp_path / "pairs.csv", tmp_path / "pairs.json"):
        with pytest.raises(InputError, match=f"'{name}' is no limit"):
            splitwood.load_problem(RING, pairs=pairs)


def test_a_switch_takes_no_text():
    for call in (
        lambda: splitwood.solve(PROBLEM, affine="no"),
        lambda: splitwood.TrafficOptions(strict="no"),
    ):
        with pytest.raises(InputError, match="True or False"):
            call()


def test_a_pairs_own_count_of_paths():
    pairs, traffic = {"A->C": {"max_paths": 1}, "B->D": {}}, {"A->C": 8e8, "B->D": 1e6}
    problem = splitwood.load_problem(RING, pairs=pairs, traffic=traffic, method="fewest-paths")
    assert splitwood.solve(problem, "fewest-paths").bound == pytest.approx(0.8, abs=2e-3)
    star = nx.complete_graph("ABCD")
    nx.set_edge_attributes(star, 1e9, "capacity")
    problem = splitwood.load_problem(star, pairs=pairs, traffic={"A->C": 1.0, "B->D": 9e8}, method="k-paths")
    plan = splitwood.solve(problem, "k-paths")
    assert (plan.bound, plan.pair_limits) == (pytest.approx(0.3), {"max_paths": (1, None)})


def test_an_objective_as_a_dict_has_the_keys_of_its_file():
    problem = splitwood.load_problem("two-users")
    plan = splitwood.solve(problem, "centralized", objective={"version": 1, "linear": [1, 2, 1]})
    assert splitwood.route(plan, [5e6, 0]).ratios["3", "4"] == pytest.approx((1, 0))
