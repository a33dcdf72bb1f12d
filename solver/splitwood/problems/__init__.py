"""The steps from a user's arguments to a `Problem`."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from splitwood import formats
from splitwood.algorithms.registry import find_method
from splitwood.errors import Caution, InputError, suggestion
from splitwood.evaluate.trace import note_unmatched
from splitwood.formats.options import FilePath, Note, silent
from splitwood.formats.reading import built_in_pairs
from splitwood.model import Network, Pair, PathTable, Problem, Traffic, TrafficSet
from splitwood.model.labels import Ends, ends_of
from splitwood.model.problem import Recipe
from splitwood.paths import is_rule, select_paths
from splitwood.planfile import load_traffic_set
from splitwood.problems import values
from splitwood.problems.pairs import PairChoice
from splitwood.problems.values import require
from splitwood.running.monitor import Monitor
from splitwood.traffic import sets

SET_NAMES = ("routable", "surge", "hose", "box")
# The percentile, the margin and the surge budget.
_Shape = tuple[float | None, float | None, float | None]


def load_problem(
    network: Any,
    *,
    paths: Any = None,
    pairs: Any = None,
    traffic: Any = None,
    traffic_set: FilePath | TrafficSet | Mapping[Any, Any] | None = None,
    percentile: float | None = None,
    margin: float | None = None,
    surge_budget: float | None = None,
    seed: int = 0,
    method: str = "hybrid",
    network_options: formats.NetworkOptions | None = None,
    traffic_options: formats.TrafficOptions | None = None,
    note: Note = silent,
    monitor: Monitor | None = None,
) -> Problem:
    """The problem that ``splitwood solve`` builds from the options of the same names.

    `network` is a file, a built-in name, a NetworkX graph or a `Network`. `pairs` is ``"all"``,
    ``"random:K"``, ``"bimodal:K"``, a file, or a list of ``"A->B"`` or ``("A", "B")``. `paths` is a rule such
    as ``"shortest:3"``, a file, a list of paths that are each a list of nodes, a dict from each pair to such
    a list, or `Pair` values. `network_options` say how to read these three.

    `traffic` holds measured rates in bit/s: a file, read by `traffic_options`, a `Traffic`, an array of
    nodes-by-nodes matrices, an array with one column for each of `pairs`, or a dict or data frame by pair.

    `traffic_set` is what the bound covers: ``"routable"``, ``"surge"``, ``"hose"``, ``"box"``, a JSON file, a
    `TrafficSet`, or a hose as a dict from each node to a rate or to (ingress, egress). It is built on the
    `percentile` of the traffic, with `surge_budget` full surges at once. `margin` is a factor by which
    traffic may be off. It widens the set, unless `method` has its own margin.

    `method` gives the default paths and set, and `seed` is that of every random choice, here and in `solve`.
    `note` hears what was assumed or left out; pass `print` to see it. `monitor` hears of each step.

    >>> hose = load_problem("abilene", pairs=["STTLng->NYCMng"], traffic_set={"STTLng": 4e9, "NYCMng": 4e9})
    >>> len(hose.pairs[0].paths), hose.traffic_set.rows[0].limit
    (2, 4000000000.0)
    """
    defaults, monitor, warnings = find_method(method), monitor or Monitor(), list[str]()
    require(seed, int | np.integer, "seed must be a whole number")
    require(network_options, formats.NetworkOptions | None, "network_options must be a NetworkOptions")
    require(traffic_options, formats.TrafficOptions | None, "traffic_options must be a TrafficOptions")
    network_options = network_options or formats.NetworkOptions()
    traffic_options = traffic_options or formats.TrafficOptions()
    for_method = {"seed": seed, "traffic_options": traffic_options}
    if margin is not None and "margin" in defaults.option_names:
        for_method["margin"], margin = margin, None

    def hear(text: str) -> None:
        if isinstance(text, Caution):
            warnings.append(str(text))
        note(text)

    file = network if isinstance(network, str | os.PathLike) else None
    if file and pairs is None and traffic is None and (paths is None or _is_rule(paths)):
        pairs = built_in_pairs(file)
    monitor.step("reading the network")
    if not isinstance(network, Network):
        network = formats.read_network(network, network_options, hear)
    if isinstance(traffic, str | os.PathLike):
        monitor.step("reading the traffic")
        traffic = formats.read_traffic(traffic, network, traffic_options, hear)

    def measured(ends: Sequence[Ends] | None) -> Traffic | None:
        return None if traffic is None else values.traffic_of(network, traffic, ends, traffic_options, hear)

    choice = PairChoice(network, pairs, seed, network_options, hear)
    rule = defaults.paths if paths is None else paths
    try:
        monitor.step("choosing the paths")
        chosen, traffic = _pairs_and_traffic(choice, rule, measured, defaults.most_pairs)
        table = PathTable(network, chosen)
    except InputError as error:
        raise (error.in_file(file) if file and error.place else error) from None
    if traffic is not None:
        note_unmatched(chosen, traffic, hear)
    monitor.step("building the traffic set")
    unmeasured = "hose" if defaults.traffic_set == "hose" else "routable"
    usual = unmeasured if traffic is None else defaults.traffic_set or "surge"
    wanted, shape = usual if traffic_set is None else traffic_set, (percentile, margin, surge_budget)
    traffic_set = _build_set(table, wanted, traffic, shape, hear, monitor)
    limits, recipe = choice.limits(chosen), Recipe(paths=rule if _is_rule(rule) else None)
    if isinstance(wanted, str) and wanted in sets.DEFAULT_PERCENTILES and traffic is not None:
        level = sets.DEFAULT_PERCENTILES[wanted] if percentile is None else percentile
        recipe = replace(recipe, percentile=float(level), margin=float(margin or 1))
    try:
        return Problem(
            network,
            chosen,
            traffic_set,
            traffic,
            paths is not None,
            (*warnings,),
            limits,
            method,
            for_method,
            recipe,
        )
    except InputError as error:
        raise (error.in_file(pairs) if limits and isinstance(pairs, str | os.PathLike) else error) from None


def _is_rule(paths: Any) -> bool:
    return isinstance(paths, str) and is_rule(paths) and not Path(paths).exists()


def _pairs_and_traffic(
    choice: PairChoice, rule: Any, measured: Callable[[Sequence[Ends] | None], Traffic | None], most: int
) -> tuple[tuple[Pair, ...], Traffic | None]:
    """Each may need the other: given pairs name an array's columns, and traffic gives the default pairs."""
    if _is_rule(rule):
        ends = None if choice.wanted is None else choice.ends()
        traffic = measured(ends)
        ends = choice.default_ends(traffic, most) if ends is None else ends
        return select_paths(choice.network, ends, rule), traffic
    if isinstance(rule, str | os.PathLike):
        chosen = choice.among(formats.read_paths(rule, choice.network, choice.file_options), rule)
    else:
        chosen = choice.among(values.pairs_of(choice.network, rule), None)
    return chosen, measured([*map(ends_of, chosen)])


def _build_set(
    table: PathTable, name: Any, traffic: Traffic | None, shape: _Shape, note: Note, monitor: Monitor
) -> TrafficSet:
    for what, value in zip(("percentile", "margin", "budget"), shape, strict=True):
        require(value, int | float | np.number | None, f"{what} must be a number")
    if isinstance(name, TrafficSet):
        return name
    if isinstance(name, Mapping):
        return values.hose_of(table, name)
    require(
        name, str | os.PathLike, "traffic_set takes a name, a file, a TrafficSet or a dict of hose limits"
    )
    if isinstance(name, str) and name in SET_NAMES[1:] and traffic is not None:
        rates = traffic.for_pairs(table.pairs)
        return sets.set_from_history(table, rates, name, *shape, note, monitor=monitor)
    if name in ("surge", "box"):
        raise InputError(f"--set {name} is built from measured traffic; give --traffic")
    if shape != (None, None, None):
        raise InputError(
            "--percentile, --margin and --surge-budget shape a surge, hose or box set built from --traffic"
        )
    if name == "routable":
        return TrafficSet(routable=True)
    if name == "hose":
        note("with no --traffic, each node may send and receive as much as its links carry")
        return sets.capacity_hose(table)
    if not Path(name).exists():
        cause = f"--set must be {', '.join(SET_NAMES)} or a JSON file, and there is no such file"
        raise InputError(cause + suggestion(os.fspath(name), SET_NAMES), name)
    return load_traffic_set(name, len(table.pairs))
