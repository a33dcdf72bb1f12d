"""Repairs to a measured history. Each is reported with its line; none is silent."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import Caution, InputError
from splitwood.formats.options import Note, TrafficOptions
from splitwood.formats.text.times import GAP, format_duration, format_time
from splitwood.formats.text.wording import counted, listed
from splitwood.formats.traffic import plausibility
from splitwood.formats.traffic.draft import TrafficDraft
from splitwood.formats.traffic.pairs import settle_pairs
from splitwood.model import Network, Traffic, format_rate

_SHOWN = 4


def clean(draft: TrafficDraft, network: Network | None, options: TrafficOptions, note: Note) -> Traffic:
    with np.errstate(over="ignore", invalid="ignore"):
        settle_pairs(draft, network, options, note)
        if draft.probabilities is None and len(draft.rates) > 1:
            _clean_history(draft, network, options, note)
        else:
            _check_matrices(draft, note)
        if not np.isfinite(draft.rates.sum()):
            raise InputError("the rates are too large to add up")
        if not draft.rates.any():
            raise InputError("every rate is zero or missing")
        if network:
            plausibility.check_scale(draft, network, options, note)
    times = draft.stamps.values if draft.stamps and draft.stamps.dated else None
    return Traffic(tuple(draft.pairs), draft.rates, times, draft.probabilities)


def _check_matrices(draft: TrafficDraft, note: Note) -> None:
    """A lone matrix or a profile has no neighbour in time to repair it from."""
    for interval, pair in np.argwhere((draft.rates < 0) | np.isinf(draft.rates))[:1]:
        cause = f"the rate of {'->'.join(draft.pairs[pair])} must be a number, zero or more"
        raise InputError(f"{cause}, not {draft.rates[interval, pair]:g}", place=draft.place(interval, pair))
    if (missing := np.isnan(draft.rates)).any():
        count = counted(int(missing.sum()), "missing rate")
        note(Caution(f"took {count} as zero: {_cells(draft, missing, False)}"))
        draft.rates[missing] = 0


def _clean_history(draft: TrafficDraft, network: Network | None, options: TrafficOptions, note: Note) -> None:
    if draft.stamps:
        _order_by_time(draft, note)
        _report_gaps(draft, note)
    _drop_empty_intervals(draft, note)
    if draft.lines.shape[1] > 1 and (absent := draft.lines == 0).any():
        count = counted(int(absent.sum()), "rate")
        note(f"took as zero {count} of pairs that an interval does not list: {_cells(draft, absent, False)}")
    faulty = ~np.isfinite(draft.rates)
    if len(never := np.flatnonzero(faulty.all(axis=0))):
        where = _first_few(never, lambda pair: f"{draft.pair_places[pair]} ({'->'.join(draft.pairs[pair])})")
        note(Caution(f"took as zero {counted(len(never), 'pair')} whose every rate is missing: {where}"))
        draft.rates[:, never], faulty[:, never] = 0, False
    _report_replaced(draft, faulty, "missing rate", note, with_rates=False)
    negative = (draft.rates < 0) & ~faulty
    _report_replaced(draft, negative, "negative rate", note)
    faulty |= negative
    draft.rates[faulty] = 0
    faulty |= _outliers(draft, network, options, note)
    _fill(draft, faulty)
    if (
        not options.keep_outliers
        and (doubtful := plausibility.beyond_capacity(draft, network, plausibility.DOUBTFUL)).any()
    ):
        count = counted(int(doubtful.sum()), "rate")
        note(
            f"kept as surges {count} well above what the pair's links carry: {_cells(draft, doubtful, True)}"
        )
    if len(faint := plausibility.faint_intervals(draft)):
        where = _first_few(faint, lambda row: _total(draft, row))
        note(f"kept {counted(len(faint), 'interval')} far below the others, maybe in another unit: {where}")


def _outliers(
    draft: TrafficDraft, network: Network | None, options: TrafficOptions, note: Note
) -> NDArray[np.bool_]:
    """The rates to replace as wild."""
    wild = plausibility.wild_rates(draft, network)
    if not wild.any():
        return wild
    if options.keep_outliers:
        note(f"kept {counted(int(wild.sum()), 'wild outlier')}: {_cells(draft, wild, True)}")
        return np.zeros_like(wild)
    _report_replaced(draft, wild, "wild outlier", lambda text: note(Caution(f"{text} (see --keep-outliers)")))
    if len(spoilt := plausibility.spoilt_intervals(draft, wild)):
        where = _first_few(spoilt, lambda row: _total(draft, row))
        count = counted(len(spoilt), "interval")
        note(Caution(f"replaced all of {count} with other rates far too high too: {where}"))
        wild[spoilt] = True
    return wild


def _order_by_time(draft: TrafficDraft, note: Note) -> None:
    assert draft.stamps
    times = draft.stamps.values
    if (np.diff(times) > 0).all():
        return
    if len(early := np.flatnonzero(np.diff(times) < 0) + 1):
        where = _first_few(early, lambda row: f"{draft.place(row)} ({_stamp(draft, row)})")
        note(f"sorted by time, as {counted(len(early), 'time stamp')} came out of order: {where}")
    _, kept = np.unique(times, return_index=True)
    if len(repeats := np.setdiff1d(np.arange(len(times)), kept)):
        if len(kept) == 1 and len(times) > 2:
            cause = f"every row has the time {_stamp(draft, 0)}; were the times cut short on saving?"
            raise InputError(cause, place=draft.place(1))
        where = _first_few(repeats, lambda row: f"{draft.place(row)} ({_stamp(draft, row)})")
        count = counted(len(repeats), "repeated time stamp")
        note(Caution(f"kept the first rates, and left out the later ones, of {count}: {where}"))
    draft.keep_intervals(kept)


def _report_gaps(draft: TrafficDraft, note: Note) -> None:
    assert draft.stamps
    steps, dated = np.diff(draft.stamps.values), draft.stamps.dated
    if len(steps) < 2:
        return
    usual = float(np.quantile(steps, 0.5, method="lower"))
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


def _report_replaced(
    draft: TrafficDraft, cells: NDArray[np.bool_], noun: str, note: Note, with_rates: bool = True
) -> None:
    if count := int(cells.sum()):
        where = _cells(draft, cells, with_rates)
        note(Caution(f"replaced {counted(count, noun)} by the pair's previous rate: {where}"))


def _fill(draft: TrafficDraft, faulty: NDArray[np.bool_]) -> None:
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
    return (
        f"{draft.place(interval)} ({format_rate(draft.rates[interval].sum())} in all{_when(draft, interval)})"
    )


def _when(draft: TrafficDraft, interval: int) -> str:
    return f" at {_stamp(draft, interval)}" if draft.stamps and draft.stamps.dated else ""


def _first_few(rows: NDArray[np.intp], describe: Callable[[int], str]) -> str:
    return listed([describe(row) for row in rows[:_SHOWN].tolist()], len(rows))


def _cells(draft: TrafficDraft, cells: NDArray[np.bool_], with_rates: bool) -> str:
    """Where the first few of `cells` stand, one for each interval: its largest."""
    described = []
    for interval in np.flatnonzero(cells.any(axis=1))[:_SHOWN].tolist():
        pairs = np.flatnonzero(cells[interval])
        pair = int(pairs[np.abs(draft.rates[interval, pairs]).argmax()])
        rate = f", {format_rate(draft.rates[interval, pair])}{_when(draft, interval)}" if with_rates else ""
        described.append(f"{draft.place(interval, pair)} ({'->'.join(draft.pairs[pair])}{rate})")
    return listed(described, int(cells.sum()))
