"""Fitting measured traffic to its network, and repairs to it. Each is reported with its line.

A faulty measurement or a wrong unit must first be told from a real surge.
"""

import difflib
import itertools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import Caution, InputError
from splitwood.formats.options import Note, TrafficOptions
from splitwood.formats.text import counted, listed
from splitwood.formats.text.numbers import BIT
from splitwood.formats.text.times import GAP, format_duration, format_time, lower_median
from splitwood.formats.traffic.draft import Request, TrafficDraft
from splitwood.model import Floats, Network, Traffic, format_rate

_Mask = NDArray[np.bool_]

_SHOWN = 4
_TYPO_LIKENESS = 0.75
_UNLISTED = "took as zero {} of pairs that an interval does not list"
_REPLACED = "replaced {} by the pair's previous rate"
WILD, DOUBTFUL = 5, 2  # a rate over what its pair's ends can carry
OVER_OWN_LEVEL = 20  # a rate over its pair's median
WILD_TOTAL, SPOILT_TOTAL, FAINT_TOTAL = 100, 3, 1 / 300  # an interval's total over the median total
RARE = 0.05  # of the intervals
FAR_TOO_HIGH, TOO_HIGH, TOO_LOW = 100, 10, 0.002  # the utilisation of the busiest node's links
_SAMPLE_INTERVALS = 500
# A repair to more intervals than this may change at most this share of them, or of the traffic.
_FEW, _SMALL_SHARE = 2, 0.1


def clean(draft: TrafficDraft, request: Request) -> Traffic:
    network, options, note = request.network, request.options, request.note
    _settle_pairs(draft, request)
    if draft.probabilities is None and len(draft.rates) > 1:
        _clean_history(draft, network, options.keep_outliers, note)
    else:
        _check_matrices(draft, note)
    if not np.isfinite(draft.rates.sum()):
        raise InputError("the rates are too large to add up")
    if not draft.rates.any():
        raise InputError("every rate is zero or missing")
    if network:
        _check_scale(draft, network, options, note)
    times = draft.stamps.values if draft.stamps and draft.stamps.dated else None
    return Traffic(tuple(draft.pairs), draft.rates, times, draft.probabilities)


def _settle_pairs(draft: TrafficDraft, request: Request) -> None:
    """Leave only pairs of two different nodes, each once, spelled as the network spells them."""
    names, network, note = request.names, request.network, request.note
    spelled = {name: names.find(name) or name for name in set(itertools.chain(*draft.pairs))}
    draft.pairs = [(spelled[source], spelled[target]) for source, target in draft.pairs]
    draft.refuse_repeats()
    own = [index for index, (source, target) in enumerate(draft.pairs) if source == target]
    if len(own) == len(draft.pairs):
        raise InputError("has no traffic between two different nodes")
    if any((draft.rates[:, index] > 0).any() for index in own):
        note("left out traffic from a node to itself, which loads no link")
    draft.keep_pairs([index for index, (source, target) in enumerate(draft.pairs) if source != target])
    if network:
        _drop_unknown(draft, network, request)
        _report_unmeasured(draft, network, note)


def _drop_unknown(draft: TrafficDraft, network: Network, request: Request) -> None:
    """A stray node's traffic is left out. What looks like a typo, or like another network, is refused."""
    strays: dict[str, int] = {}
    for index, pair in enumerate(draft.pairs):
        strays |= {node: index for node in pair if node not in network.node_index and node not in strays}
    if not strays:
        return
    known = [index for index, pair in enumerate(draft.pairs) if strays.keys().isdisjoint(pair)]
    unknown, skips = request.names.unknown, request.options.skip_unknown
    volumes = draft.rates.sum(axis=0, where=np.isfinite(draft.rates) & (draft.rates > 0))
    share = 1 - volumes[known].sum() / volumes.sum() if volumes.any() else 0.0
    for node, index in itertools.islice(strays.items(), 20):
        if not known:
            raise InputError(f"{unknown(node)}; no pair is in the network", place=draft.pair_places[index])
        if not skips and (share > 0.5 or _is_typo(node, index, draft, network)):
            cause = f"{unknown(node)}; correct it, or give --skip-unknown to leave its traffic out"
            raise InputError(cause, place=draft.pair_places[index])
    where = [f"{draft.pair_places[at]}: {unknown(node)}" for node, at in itertools.islice(strays.items(), 4)]
    lost = f"{counted(len(draft.pairs) - len(known), 'pair')} ({100 * share:.2g}% of the traffic)"
    text = f"left out {lost} not in the network: {listed(where, len(strays))}"
    request.note(text if skips else Caution(f"{text} (see --skip-unknown)"))
    draft.keep_pairs(known)


def _is_typo(node: str, index: int, draft: TrafficDraft, network: Network) -> bool:
    """Whether a small change to the name gives a pair that the file otherwise lacks."""
    for near in difflib.get_close_matches(node[:200], network.nodes, 1, _TYPO_LIKENESS):
        source, target = (near if end == node else end for end in draft.pairs[index])
        return source != target and (source, target) not in draft.pairs
    return False


def _report_unmeasured(draft: TrafficDraft, network: Network, note: Note) -> None:
    measured = set(draft.pairs)
    total = len(network.nodes) * (len(network.nodes) - 1)
    if len(measured) < total:
        absent = (pair for pair in itertools.permutations(network.nodes, 2) if pair not in measured)
        where = listed(list(map("->".join, itertools.islice(absent, 4))), total - len(measured))
        header = f"{draft.pair_places[0].rpartition(',')[0]}: " if ", column" in draft.pair_places[0] else ""
        missing = f"{total - len(measured):,} of the network's {total:,} pairs are missing"
        note(f"{header}{missing}, so have no traffic: {where}")


def _check_matrices(draft: TrafficDraft, note: Note) -> None:
    """A lone matrix or a profile has no neighbour in time to repair it from."""
    for interval, pair in np.argwhere((draft.rates < 0) | np.isinf(draft.rates))[:1]:
        cause = f"the rate of {'->'.join(draft.pairs[pair])} must be a number, zero or more"
        raise InputError(f"{cause}, not {draft.rates[interval, pair]:g}", place=draft.place(interval, pair))
    if (missing := np.isnan(draft.rates)).any():
        note(Caution(_of_cells(draft, missing, "took {} as zero", "missing rate", with_rates=False)))
        draft.rates[missing] = 0


def _clean_history(draft: TrafficDraft, network: Network | None, keeps_outliers: bool, note: Note) -> None:
    if draft.stamps:
        _order_by_time(draft, note)
        _report_gaps(draft, note)
    _drop_empty_intervals(draft, note)
    if draft.lines.shape[1] > 1 and (absent := draft.lines == 0).any():
        note(_of_cells(draft, absent, _UNLISTED, "rate", with_rates=False))
    faulty = ~np.isfinite(draft.rates)
    if len(never := np.flatnonzero(faulty.all(axis=0))):
        where = _first_few(never, lambda pair: f"{draft.pair_places[pair]} ({'->'.join(draft.pairs[pair])})")
        note(Caution(f"took as zero {counted(len(never), 'pair')} whose every rate is missing: {where}"))
        draft.rates[:, never], faulty[:, never] = 0, False
    if (missing := faulty.copy()).any():
        note(Caution(_of_cells(draft, missing, _REPLACED, "missing rate", with_rates=False)))
    negative = (draft.rates < 0) & ~faulty
    share = negative.sum() / max(np.count_nonzero(draft.rates[~faulty]), 1)
    cause = "are negative; were they drawn below the axis, or taken from counters that restart?"
    _refuse_much(draft, negative, share, f"of the rates {cause}")
    if negative.any():
        note(Caution(_of_cells(draft, negative, _REPLACED, "negative rate")))
    faulty |= negative
    draft.rates[faulty] = 0
    faulty |= _outliers(draft, network, keeps_outliers, note)
    _fill(draft, faulty)
    cause = "for missing rates; do series start or end midway? Export zeros there, or a shorter time"
    share = draft.rates[missing].sum() / draft.rates.sum()
    _refuse_much(draft, missing, share, f"of the traffic would be made up {cause}")
    if not keeps_outliers and (doubtful := _beyond_capacity(draft, network, DOUBTFUL)).any():
        note(_of_cells(draft, doubtful, "kept as surges {} well above what the pair's links carry", "rate"))
    totals = draft.rates.sum(axis=1)
    if len(faint := np.flatnonzero(totals < FAINT_TOTAL * np.median(totals))):
        where = _first_few(faint, lambda row: _total(draft, row))
        note(f"kept {counted(len(faint), 'interval')} far below the others, maybe in another unit: {where}")


def _outliers(draft: TrafficDraft, network: Network | None, keeps: bool, note: Note) -> _Mask:
    """The rates to replace as wild."""
    wild = _wild_rates(draft, network)
    if not wild.any():
        return wild
    if keeps:
        note(_of_cells(draft, wild, "kept {}", "wild outlier"))
        return np.zeros_like(wild)
    rows = np.asarray(wild.any(axis=1))
    cause = "is the unit or a time wrong there? --keep-outliers keeps them"
    _refuse_much(draft, wild, rows.mean(), f"of the intervals hold wild outliers; {cause}")
    if (rows[:-2] & rows[1:-1] & rows[2:]).any():  # a glitch does not last
        share = draft.rates[wild].sum() / draft.rates.sum()
        _refuse_much(draft, wild, share, f"of the traffic is in lasting outliers; {cause}")
    note(Caution(_of_cells(draft, wild, _REPLACED, "wild outlier") + " (see --keep-outliers)"))
    rest = draft.rates.sum(axis=1, where=~wild) * rows
    if len(spoilt := np.flatnonzero(rest > SPOILT_TOTAL * lower_median(draft.rates.sum(axis=1)))):
        where = _first_few(spoilt, lambda row: _total(draft, row))
        count = counted(len(spoilt), "interval")
        note(Caution(f"replaced all of {count} with other rates far too high too: {where}"))
        wild[spoilt] = True
    return wild


def _refuse_much(draft: TrafficDraft, cells: _Mask, share: float, cause: str) -> None:
    """Where a repair would rewrite much, it is the reading that is wrong."""
    if share > _SMALL_SHARE and cells.any(axis=1).sum() > _FEW:
        raise InputError(f"{share:.0%} {cause}", place=_cells(draft, cells, False).partition(";")[0])


def _order_by_time(draft: TrafficDraft, note: Note) -> None:
    assert draft.stamps
    times = draft.stamps.values
    if (np.diff(times) > 0).all():
        return
    if len(early := np.flatnonzero(np.diff(times) < 0) + 1):
        where = _first_few(early, lambda row: f"{draft.place(row)} ({_stamp(draft, row)})")
        note(f"sorted by time, as {counted(len(early), 'time stamp')} came out of order: {where}")
    _, kept, which = np.unique(times, return_index=True, return_inverse=True)
    if len(repeats := np.setdiff1d(np.arange(len(times)), kept)):
        if len(kept) == 1 and len(times) > 2:
            cause = f"every row has the time {_stamp(draft, 0)}; were the times cut short on saving?"
            raise InputError(cause, place=draft.place(1))
        lost = (draft.rates > 0) & (draft.rates != draft.rates[kept[which]])
        cause = "repeat a time with other rates; were the times cut short on saving, or is a column missing?"
        _refuse_much(draft, lost, lost.any(axis=1).mean(), f"of the intervals {cause}")
        where = _first_few(repeats, lambda row: f"{draft.place(row)} ({_stamp(draft, row)})")
        count = counted(len(repeats), "repeated time stamp")
        note(Caution(f"kept the first rates, and left out the later ones, of {count}: {where}"))
    draft.keep_intervals(kept)


def _report_gaps(draft: TrafficDraft, note: Note) -> None:
    assert draft.stamps
    steps, dated = np.diff(draft.stamps.values), draft.stamps.dated
    if len(steps) < 2:
        return
    usual = lower_median(steps)
    if len(gaps := np.flatnonzero(steps > GAP * usual)):
        length: Callable[[float], str] = format_duration if dated else "{:g}".format
        where = _first_few(gaps, lambda row: f"{length(steps[row])} before {draft.place(row + 1)}")
        note(f"{counted(len(gaps), 'gap')} in steps of {length(usual)}, left unfilled: {where}")


def _drop_empty_intervals(draft: TrafficDraft, note: Note) -> None:
    measured = (draft.rates > 0).any(axis=1)
    if not measured.any():
        raise InputError("every rate is zero, negative or missing")
    if len(empty := np.flatnonzero(~measured)):
        where = _first_few(empty, draft.place)
        count = counted(len(empty), "interval")
        note(Caution(f"left out {count} with every rate zero, negative or missing: {where}"))
        draft.keep_intervals(np.flatnonzero(measured))


def _of_cells(draft: TrafficDraft, cells: _Mask, text: str, noun: str, with_rates: bool = True) -> str:
    """`text` with the number of `cells` in it, and where they stand."""
    return f"{text.format(counted(int(cells.sum()), noun))}: {_cells(draft, cells, with_rates)}"


def _fill(draft: TrafficDraft, faulty: _Mask) -> None:
    """Give each faulty rate its pair's last good one, or at the start its first good one."""
    for pair in np.flatnonzero(faulty.any(axis=0)):
        good, bad = np.flatnonzero(~faulty[:, pair]), np.flatnonzero(faulty[:, pair])
        if len(good):
            draft.rates[bad, pair] = draft.rates[good[np.maximum(np.searchsorted(good, bad) - 1, 0)], pair]
        else:
            draft.rates[:, pair] = 0


def _stamp(draft: TrafficDraft, interval: int) -> str:
    assert draft.stamps
    value = draft.stamps.values[interval]
    return format_time(value) if draft.stamps.dated else f"{value:g}"


def _total(draft: TrafficDraft, interval: int) -> str:
    total = format_rate(draft.rates[interval].sum())
    return f"{draft.place(interval)} ({total} in all{_when(draft, interval)})"


def _when(draft: TrafficDraft, interval: int) -> str:
    return f" at {_stamp(draft, interval)}" if draft.stamps and draft.stamps.dated else ""


def _first_few(rows: NDArray[np.intp], describe: Callable[[int], str]) -> str:
    return listed([describe(row) for row in rows[:_SHOWN].tolist()], len(rows))


def _cells(draft: TrafficDraft, cells: _Mask, with_rates: bool) -> str:
    """Where the first few of `cells` stand, one for each interval: its largest."""
    described = []
    for interval in np.flatnonzero(cells.any(axis=1))[:_SHOWN].tolist():
        pairs = np.flatnonzero(cells[interval])
        pair = int(pairs[np.abs(draft.rates[interval, pairs]).argmax()])
        rate = f", {format_rate(draft.rates[interval, pair])}{_when(draft, interval)}" if with_rates else ""
        described.append(f"{draft.place(interval, pair)} ({'->'.join(draft.pairs[pair])}{rate})")
    return listed(described, int(cells.sum()))


def _wild_rates(draft: TrafficDraft, network: Network | None) -> _Mask:
    """The rates that no surge explains.

    They are far beyond both the links and their pair's own level, or they lead an interval whose
    total is far beyond the others. With no capacities to go by, such intervals must also be rare.
    """
    rates = draft.rates
    wild = _beyond_capacity(draft, network, WILD)
    totals = rates.sum(axis=1)
    ceiling = max(WILD_TOTAL * float(np.median(totals)), network.capacities.sum() if network else 0.0)
    rows = np.flatnonzero(totals > ceiling)
    if network or len(rows) <= max(1, RARE * len(rates)):
        wild[rows, rates[rows].argmax(axis=1)] = True
        wild[rows] |= rates[rows] > ceiling
    return wild


def _beyond_capacity(draft: TrafficDraft, network: Network | None, factor: float) -> _Mask:
    """The rates that are unusual for their pair, and `factor` times what its ends' links can carry."""
    rates = draft.rates
    if network is None:
        return np.zeros(rates.shape, dtype=np.bool_)
    (sending, sources), (receiving, targets) = _sides(draft, network)
    # If capacities and rates are in different units, the busiest node's usual load stands for capacity.
    stretch = max(1.0, lower_median(_node_utilisation(draft, network)[0]))
    ceiling = factor * stretch * np.minimum(sending[sources], receiving[targets])
    ceiling[ceiling == 0] = np.inf
    for pair in np.flatnonzero(rates.max(axis=0) > ceiling):
        ceiling[pair] = max(ceiling[pair], OVER_OWN_LEVEL * lower_median(rates[:, pair]))
    beyond: _Mask = rates > ceiling
    return beyond


def _check_scale(draft: TrafficDraft, network: Network, options: TrafficOptions, note: Note) -> None:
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


def _node_utilisation(draft: TrafficDraft, network: Network) -> tuple[Floats, NDArray[np.intp]]:
    """In a sample of intervals, the most that any node sends or receives over its links' capacity."""
    intervals = np.arange(0, len(draft.rates), -(-len(draft.rates) // _SAMPLE_INTERVALS))
    levels = np.zeros(len(intervals))
    for capacity, ends in _sides(draft, network):
        usable = np.where(capacity > 0, capacity, np.inf)
        loads = [(np.bincount(ends, draft.rates[row], len(usable)) / usable).max() for row in intervals]
        levels = np.maximum(levels, loads)
    return levels, intervals


def _sides(draft: TrafficDraft, network: Network) -> Iterator[tuple[Floats, NDArray[np.intp]]]:
    """What each node can send, and each pair's source. Then what it can receive, and each pair's target."""
    index = network.node_index
    for side in (0, 1):
        nodes = [index[(arc.source, arc.target)[side]] for arc in network.arcs]
        capacities = np.bincount(nodes, network.capacities, len(index)).astype(np.float64)
        yield capacities, np.array([index[pair[side]] for pair in draft.pairs])
