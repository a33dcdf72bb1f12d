"""A model's mean matrix, varied over time and scaled to a utilisation."""

import itertools
import math
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import TypeAlias

import numpy as np

from splitwood.errors import InputError, suggestion
from splitwood.graph.arcs import Graph
from splitwood.model import Floats, Network, Pair, PathTable, Traffic
from splitwood.paths import select_paths
from splitwood.programs.optimum import Optimiser

Ends: TypeAlias = Sequence[tuple[str, str]]

_MASS_SPREAD = 0.5
_ELEPHANT_SHARE, _ELEPHANT_MEAN, _MOUSE_MEAN, _MODE_DEVIATION = 0.2, 400.0, 150.0, 20.0
START = datetime(2024, 1, 1, tzinfo=UTC).timestamp()
MOST_PAIRS = 20_000
MOST_RATES = 250_000_000  # 2 GB
_DAY = 86_400
_BUSIEST_HOUR = 20
_NOISE_MEMORY = 1800  # seconds over which a pair's fluctuation fades


def gravity(network: Network, ends: Ends, random: np.random.Generator) -> Floats:
    """``out[source] * in[target]``: the capacity at each node, times a lognormal factor (sigma 0.5)."""
    masses = np.zeros((2, len(network.nodes)))
    for arc in network.arcs:
        masses[0, network.node_index[arc.source]] += arc.capacity
        masses[1, network.node_index[arc.target]] += arc.capacity
    masses *= random.lognormal(0, _MASS_SPREAD, masses.shape) / masses.max()
    index = network.node_index
    return np.array([masses[0, index[source]] * masses[1, index[target]] for source, target in ends])


def bimodal(network: Network, ends: Ends, random: np.random.Generator) -> Floats:
    """A fifth of the pairs draw from N(400, 20), the others from N(150, 20)."""
    means = np.where(random.random(len(ends)) < _ELEPHANT_SHARE, _ELEPHANT_MEAN, _MOUSE_MEAN)
    return np.abs(random.normal(means, _MODE_DEVIATION))


def lognormal(network: Network, ends: Ends, random: np.random.Generator) -> Floats:
    """Independent rates whose logarithm has a standard deviation of 1."""
    return random.lognormal(0, 1, len(ends))


MODELS: dict[str, Callable[[Network, Ends, np.random.Generator], Floats]] = {
    "gravity": gravity,
    "bimodal": bimodal,
    "lognormal": lognormal,
}


def generate_traffic(
    network: Network,
    pairs: Sequence[Pair] | None = None,
    *,
    model: str = "gravity",
    utilisation: float = 0.6,
    intervals: int = 288,
    step: float = 300.0,
    daily: float = 0.0,
    noise: float = 0.1,
    seed: int = 0,
    note: Callable[[str], None] = lambda text: None,
) -> Traffic:
    """A history of `intervals` matrices, `step` seconds apart, from 2024-01-01.

    It is scaled so that the best split over the paths of `pairs` (by default all pairs, on two
    disjoint paths) carries the hardest interval at exactly `utilisation`. `daily` is the share of
    the evening peak that is gone by morning. `noise` is the standard deviation of each rate's
    logarithm about that cycle.

    >>> from splitwood.formats import read_network
    >>> generate_traffic(read_network("abilene"), intervals=3).rates.shape
    (3, 132)
    """
    if model not in MODELS:
        raise InputError(f"unknown model {model!r}{suggestion(model, MODELS)}; use {', '.join(MODELS)}")
    _check_ranges(
        utilisation=(utilisation, 1e-9, 1e6), intervals=(intervals, 1, 1e7), seed=(seed, 0, math.inf)
    )
    _check_ranges(step=(step, 1e-3, 366 * _DAY), daily=(daily, 0, 1), noise=(noise, 0, 5))
    table = PathTable(network, _all_pairs(network, note) if pairs is None else pairs)
    ends = tuple((pair.source, pair.target) for pair in table.pairs)
    if intervals * len(ends) > MOST_RATES or intervals * step > 1000 * 365 * _DAY:
        raise InputError(f"the limit is {MOST_RATES:,} rates and 1,000 years; ask for fewer intervals")
    random = np.random.default_rng(seed)
    means = MODELS[model](network, ends, random)
    times = START + step * np.arange(intervals, dtype=np.float64)
    rates = _fluctuation(random, intervals, len(ends), step, noise)
    rates *= means * (network.capacities.max() / means.sum())
    if daily:
        east = {node: position[0] for node, position in network.positions.items()}
        usual = float(np.median(list(east.values()))) if east else 0.0
        for column, (source, _) in enumerate(ends):
            offset = east.get(source, usual) / 360 * _DAY  # Each source keeps its solar time.
            phase = 2 * np.pi * ((times + offset) / _DAY - _BUSIEST_HOUR / 24)
            rates[:, column] *= np.maximum(1 - daily * (1 - np.cos(phase)) / 2, 1e-6)
    rates *= utilisation / _hardest(table, rates)
    return Traffic(ends, np.round(rates, 0 if rates.min() > 1000 else 9, out=rates), times)


def _check_ranges(**ranges: tuple[float, float, float]) -> None:
    for name, (value, least, most) in ranges.items():
        if not least <= value <= most:
            raise InputError(f"{name} must be from {least:g} to {most:g}, not {value:g}")


def _all_pairs(network: Network, note: Callable[[str], None]) -> tuple[Pair, ...]:
    nodes = [node for node in network.nodes if node not in network.transit]
    count = len(nodes) * (len(nodes) - 1)
    if count > MOST_PAIRS:
        raise InputError(f"there are {count:,} pairs; above {MOST_PAIRS:,}, choose some with --pairs")
    graph = Graph(network)
    ends = [pair for pair in itertools.permutations(nodes, 2) if graph.joins(*pair)]
    if len(ends) < count:
        note(f"{count - len(ends):,} of {count:,} pairs have no path, and get no traffic")
    return select_paths(network, ends, "disjoint:2")


def _fluctuation(
    random: np.random.Generator, intervals: int, pairs: int, step: float, noise: float
) -> Floats:
    """Factors with mean 1 whose logarithms follow a first-order autoregression."""
    kept = math.exp(-step / _NOISE_MEMORY)
    values = random.standard_normal((intervals, pairs))
    for row in range(1, intervals):
        values[row] = kept * values[row - 1] + math.sqrt(1 - kept**2) * values[row]
    values *= noise
    values -= noise**2 / 2
    return np.exp(values, out=values)


def _hardest(table: PathTable, rates: Floats) -> float:
    """The largest optimal utilisation of any row.

    Each row's optimal split bounds the other rows from above, so few need their own LP.
    """
    optimiser = Optimiser(table)
    ceilings, hardest = np.full(len(rates), np.inf), 0.0
    row = int(rates.sum(axis=1).argmax())
    while ceilings[row] > hardest * (1 + 1e-7):
        optimum, split = optimiser.solve(rates[row])
        hardest, ceilings[row] = max(hardest, optimum), 0.0
        open_rows = np.flatnonzero(ceilings > hardest)
        peaks = table.utilisation(split, rates[open_rows]).max(axis=1)
        ceilings[open_rows] = np.minimum(ceilings[open_rows], peaks)
        row = int(ceilings.argmax())
    return hardest
