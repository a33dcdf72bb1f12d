"""Telling a faulty measurement or a wrong unit from a real surge."""

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import Caution, InputError
from splitwood.formats.options import Note, TrafficOptions
from splitwood.formats.text.units import BIT
from splitwood.formats.traffic.draft import TrafficDraft
from splitwood.model import Floats, Network

WILD, DOUBTFUL = 5, 2  # a rate over what its pair's ends can carry
OVER_OWN_LEVEL = 20  # a rate over its pair's median
WILD_TOTAL, SPOILT_TOTAL, FAINT_TOTAL = 100, 3, 1 / 300  # an interval's total over the median total
RARE = 0.05  # of the intervals
FAR_TOO_HIGH, TOO_HIGH, TOO_LOW = 100, 10, 0.002  # the utilisation of the busiest node's links
_SAMPLE_INTERVALS = 500


def wild_rates(draft: TrafficDraft, network: Network | None) -> NDArray[np.bool_]:
    """The rates that no surge explains.

    They are far beyond both the links and their pair's own level, or they lead an interval whose
    total is far beyond the others. With no capacities to go by, such intervals must also be rare.
    """
    rates = draft.rates
    wild = beyond_capacity(draft, network, WILD)
    totals = rates.sum(axis=1)
    ceiling = max(WILD_TOTAL * float(np.median(totals)), network.capacities.sum() if network else 0.0)
    rows = np.flatnonzero(totals > ceiling)
    if network or len(rows) <= max(1, RARE * len(rates)):
        wild[rows, rates[rows].argmax(axis=1)] = True
        wild[rows] |= rates[rows] > ceiling
    return wild


def beyond_capacity(draft: TrafficDraft, network: Network | None, factor: float) -> NDArray[np.bool_]:
    """The rates that are unusual for their pair, and `factor` times what its ends' links can carry."""
    rates = draft.rates
    if network is None:
        return np.zeros(rates.shape, dtype=np.bool_)
    sending, receiving = _node_capacities(network)
    sources, targets = _ends(draft, network)
    # If capacities and rates are in different units, the busiest node's usual load stands for capacity.
    stretch = max(1.0, _median(_node_utilisation(draft, network)[0]))
    ceiling = factor * stretch * np.minimum(sending[sources], receiving[targets])
    ceiling[ceiling == 0] = np.inf
    for pair in np.flatnonzero(rates.max(axis=0) > ceiling):
        ceiling[pair] = max(ceiling[pair], OVER_OWN_LEVEL * _median(rates[:, pair]))
    beyond: NDArray[np.bool_] = rates > ceiling
    return beyond


def spoilt_intervals(draft: TrafficDraft, wild: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The intervals whose total stays far too high without their wild rates."""
    suspects = np.flatnonzero(wild.any(axis=1))
    rest = draft.rates[suspects].sum(axis=1, where=~wild[suspects])
    return suspects.compress(rest > SPOILT_TOTAL * _median(draft.rates.sum(axis=1)))


def faint_intervals(draft: TrafficDraft) -> NDArray[np.intp]:
    """The intervals whose total is so far below the others that they may be in another unit."""
    totals = draft.rates.sum(axis=1)
    return np.flatnonzero(totals < FAINT_TOTAL * np.median(totals))


def check_scale(draft: TrafficDraft, network: Network, options: TrafficOptions, note: Note) -> None:
    """Report rates that look a thousand times off the capacities; refuse the absurd in an unstated unit."""
    levels, intervals = _node_utilisation(draft, network)
    middle = int(np.argsort(levels)[len(levels) // 2])
    level, place = levels[middle], draft.place(int(intervals[middle]))
    advice = f"they were read in {draft.unit.name}; --unit or --capacity-unit corrects a wrong unit"
    doubt = str if options.unit else Caution  # a unit that the user gave is no guess
    if level > TOO_HIGH:
        cause = f"the rates look far too high: a typical interval needs {level:.4g} times a node's capacity"
        if level > FAR_TOO_HIGH and draft.unit is BIT and not options.unit:
            raise InputError(f"{cause}; {advice}, and --unit bit/s confirms this one", place=place)
        note(doubt(f"{place}: {cause}; {advice}"))
    elif 0 < level < TOO_LOW:
        cause = f"a typical interval fills {100 * level:.2g}% of the busiest node's capacity"
        note(doubt(f"{place}: the rates look a thousand times too low, or more: {cause}; {advice}"))


def _median(values: Floats) -> float:
    """Never a mean of two, which one outlier could drag along."""
    return float(np.quantile(values, 0.5, method="lower"))


def _node_utilisation(draft: TrafficDraft, network: Network) -> tuple[Floats, NDArray[np.intp]]:
    """In a sample of intervals, the most that any node sends or receives over its links' capacity."""
    intervals = np.arange(0, len(draft.rates), -(-len(draft.rates) // _SAMPLE_INTERVALS))
    levels = np.zeros(len(intervals))
    for capacity, ends in zip(_node_capacities(network), _ends(draft, network), strict=True):
        usable = np.where(capacity > 0, capacity, np.inf)
        loads = [(np.bincount(ends, draft.rates[row], len(usable)) / usable).max() for row in intervals]
        levels = np.maximum(levels, loads)
    return levels, intervals


def _node_capacities(network: Network) -> tuple[Floats, Floats]:
    sending, receiving = np.zeros((2, len(network.nodes)))
    for arc in network.arcs:
        sending[network.node_index[arc.source]] += arc.capacity
        receiving[network.node_index[arc.target]] += arc.capacity
    return sending, receiving


def _ends(draft: TrafficDraft, network: Network) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    sources, targets = np.array([[network.node_index[node] for node in pair] for pair in draft.pairs]).T
    return sources, targets
