"""Assembling a problem from files, names and rules."""

import itertools
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from splitwood import formats
from splitwood.algorithms.registry import find_method
from splitwood.errors import InputError, suggestion
from splitwood.formats.reading import built_in_pairs
from splitwood.graph.arcs import Graph
from splitwood.model import Indices, Network, Pair, PathTable, Problem, Traffic, TrafficSet
from splitwood.paths import is_rule, select_paths
from splitwood.planfile import load_traffic_set
from splitwood.traffic import sets

File: TypeAlias = str | os.PathLike[str]
Ends: TypeAlias = tuple[str, str]
Note: TypeAlias = Callable[[str], None]

SET_NAMES = ("routable", "surge", "hose", "box")


@dataclass(frozen=True)
class _SetShape:
    percentile: float | None
    margin: float | None
    budget: float | None


def load_problem(
    network: Any,
    *,
    paths: File | Sequence[Pair] | None = None,
    pairs: File | Sequence[Ends] | None = None,
    traffic: File | Traffic | None = None,
    traffic_set: File | TrafficSet | None = None,
    percentile: float | None = None,
    margin: float | None = None,
    surge_budget: float | None = None,
    seed: int = 0,
    method: str = "hybrid",
    network_options: formats.NetworkOptions | None = None,
    traffic_options: formats.TrafficOptions | None = None,
    note: Note = lambda text: None,
) -> Problem:
    """The problem that ``splitwood solve`` builds from the options of the same names.

    `network` is a file, a built-in name, a NetworkX graph or a `Network`. `method` only picks the
    defaults of `paths` and `traffic_set`. `note` hears what was assumed or left out.
    """
    defaults = find_method(method)
    file = network if isinstance(network, str | os.PathLike) else None
    if pairs is None and traffic is None:
        pairs = built_in_pairs(network) if paths is None or is_rule(str(paths)) else None
    if not isinstance(network, Network):
        network = formats.read_network(network, network_options or formats.NetworkOptions(), note)
    if traffic is not None and not isinstance(traffic, Traffic):
        traffic = formats.read_traffic(traffic, network, traffic_options or formats.TrafficOptions(), note)
    try:
        rule = paths or defaults.paths
        if not isinstance(rule, str | os.PathLike):
            chosen = tuple(rule)
        elif isinstance(rule, str) and is_rule(rule) and not Path(rule).exists():
            ends = _choose_ends(network, pairs, seed, note) if pairs is not None else None
            ends = _default_ends(network, traffic, defaults.most_pairs, note) if ends is None else ends
            chosen = select_paths(network, ends, rule)
        else:
            chosen = _listed_pairs(network, rule, pairs, seed, note)
        table = PathTable(network, chosen)
    except InputError as error:
        raise (error.in_file(file) if file and error.place else error) from None
    if traffic is not None:
        _note_unrouted(chosen, traffic, note)
    if not isinstance(traffic_set, TrafficSet):
        name = traffic_set or _default_set(defaults.traffic_set, traffic)
        traffic_set = _build_set(table, name, traffic, _SetShape(percentile, margin, surge_budget), note)
    return Problem(network, chosen, traffic_set, traffic, paths_given=paths is not None)


def _listed_pairs(
    network: Network, file: File, pairs: File | Sequence[Ends] | None, seed: int, note: Note
) -> tuple[Pair, ...]:
    listed = {(pair.source, pair.target): pair for pair in formats.read_paths(file, network)}
    if pairs is None:
        return tuple(listed.values())
    if isinstance(pairs, str) and pairs.startswith("random:"):
        known = list(listed)
        wanted = [known[index] for index in _sample(len(known), _count(pairs), seed)]
    else:
        wanted = _choose_ends(network, pairs, seed, note)
    for source, target in wanted:
        if (source, target) not in listed:
            raise InputError("the file lists no path for it", file, f"pair {source}->{target}")
    return tuple(listed[ends] for ends in wanted)


def _choose_ends(network: Network, pairs: File | Sequence[Ends], seed: int, note: Note) -> list[Ends]:
    if not isinstance(pairs, str | os.PathLike):
        return [(str(source), str(target)) for source, target in pairs]
    if pairs == "all":
        return _connected(network, _every_pair(network), note)
    if not isinstance(pairs, str) or not is_rule(pairs) or Path(pairs).exists():
        return formats.read_pairs(pairs, network)
    if pairs.startswith("random:"):
        graph = Graph(network)
        joined = graph.joined_pairs()
        return graph.named(joined[_sample(len(joined), _count(pairs), seed)])
    if pairs.startswith("bimodal:"):
        from splitwood.paths import bimodal

        return bimodal.choose(network, _count(pairs), seed)
    raise InputError(f"--pairs must be a file, all, random:K or bimodal:K, not {pairs!r}")


def _default_ends(network: Network, traffic: Traffic | None, most: int, note: Note) -> list[Ends]:
    ends = _connected(network, _every_pair(network) if traffic is None else traffic.pairs, note)
    if len(ends) > most:
        raise InputError(
            f"there are {len(ends):,} pairs, and above {most:,} this method is slow: choose some with "
            "--pairs random:K or --pairs FILE, or insist with --pairs all",
            place="pairs",
        )
    return ends


def _every_pair(network: Network) -> list[Ends]:
    choose = itertools.combinations if network.undirected else itertools.permutations
    return [(source, target) for source, target in choose(network.nodes, 2)]


def _connected(network: Network, ends: Sequence[Ends], note: Note) -> list[Ends]:
    graph = Graph(network)
    kept: list[Ends] = []
    lost: list[Ends] = []
    for source, target in ends:
        network.require_node(source, f"pair {source}->{target}")
        network.require_node(target, f"pair {source}->{target}")
        (kept if graph.joins(source, target) else lost).append((source, target))
    if not kept:
        raise InputError("no two nodes are joined by a path", place="pairs")
    if lost:
        note(f"left out {len(lost):,} of {len(ends):,} pairs because they have no path: {_examples(lost)}")
    return kept


def _count(rule: str) -> int:
    name, _, count = rule.partition(":")
    if not re.fullmatch(r"[0-9]{1,9}", count) or not int(count):
        raise InputError(f"--pairs {rule} needs a count of 1 or more, as in {name}:10")
    return int(count)


def _sample(available: int, count: int, seed: int) -> Indices:
    if count > available:
        raise InputError(
            f"--pairs random:{count} asks for more than the {available:,} pairs that have a path"
        )
    return np.sort(np.random.default_rng(seed).choice(available, count, False))


def _note_unrouted(pairs: Sequence[Pair], traffic: Traffic, note: Note) -> None:
    routed, measured = {(pair.source, pair.target) for pair in pairs}, set(traffic.pairs)
    if not routed & measured:
        raise InputError("the traffic has none of the chosen pairs")
    totals = traffic.rates.sum(axis=0)
    left = [index for index, ends in enumerate(traffic.pairs) if ends not in routed and totals[index]]
    if left:
        share = totals[left].sum() / totals.sum()
        names = _examples([traffic.pairs[index] for index in left])
        note(
            f"{share:.1%} of the measured traffic belongs to {len(left):,} pairs that are not routed: {names}"
        )
    if silent := sorted(routed - measured):
        note(f"{len(silent):,} routed pairs are not in the traffic, and count as idle: {_examples(silent)}")


def _examples(ends: Sequence[Ends]) -> str:
    return ", ".join(f"{source}->{target}" for source, target in ends[:3]) + (
        ", ..." if len(ends) > 3 else ""
    )


def _default_set(preferred: str | None, traffic: Traffic | None) -> str:
    if traffic is None:
        return "hose" if preferred == "hose" else "routable"
    return preferred or "surge"


def _build_set(
    table: PathTable, name: File, traffic: Traffic | None, shape: _SetShape, note: Note
) -> TrafficSet:
    if isinstance(name, str) and name in SET_NAMES[1:] and traffic is not None:
        rates = traffic.for_pairs(table.pairs)
        return sets.set_from_history(table, rates, name, shape.percentile, shape.margin, shape.budget, note)
    if name in ("surge", "box"):
        raise InputError(f"--set {name} is built from measured traffic; give --traffic")
    if shape != _SetShape(None, None, None):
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
