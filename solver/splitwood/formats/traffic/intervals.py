"""What needs a whole history's times: their zone, which of them are one poll, and the rates of counts."""

import numpy as np

from splitwood.errors import Caution, InputError
from splitwood.formats.options import Note, TrafficOptions
from splitwood.formats.text.times import GAP, Stamps, format_duration, settle_clock, usual_step, zone_of
from splitwood.formats.traffic.draft import TrafficDraft, only_grow

_LEAST_RISING = 6  # intervals in which every count grows, before that suggests running counters
_SHORTEST_POLL = 60.0  # seconds: what is assumed where no pair is measured twice


def settle_intervals(draft: TrafficDraft, options: TrafficOptions, note: Note) -> None:
    if draft.stamps and draft.stamps.local:
        draft.stamps = Stamps(settle_clock(draft.stamps.values, zone_of(draft.stamps, options), note))
    if draft.stamps and draft.stamps.dated:
        _join_polls(draft, draft.stamps, options, note)
    if np.any(draft.amounts):
        _counts_to_rates(draft, options, note)


def _join_polls(draft: TrafficDraft, stamps: Stamps, options: TrafficOptions, note: Note) -> None:
    """Rows with different pairs are one interval if they lie far closer together than a pair's own rows."""
    if (measured := (draft.lines > 0) & ~np.isnan(draft.rates)).all():
        return
    order = np.argsort(stamps.values, kind="stable")
    times, measured = stamps.values[order], measured[order]
    own = np.concatenate([np.diff(times[rows]) for rows in measured.T])
    step = np.quantile(own[own > 0], 0.1, method="lower") if own.any() else options.step or _SHORTEST_POLL
    starts, seen = [0], measured[0]
    for row in range(1, len(times)):
        if times[row] - times[row - 1] >= step / 2 or (seen & measured[row]).any():
            starts.append(row)
        seen = measured[row] | (seen if starts[-1] != row else False)
    if len(starts) == len(times):
        return
    longest = (np.maximum.reduceat(times, starts) - times[starts]).max()
    text = (
        f"{len(times):,} time stamps are taken as {len(starts):,} polls of up to {format_duration(longest)}"
    )
    note(text if longest < step / 4 else Caution(text))
    rates = np.add.reduceat(np.where(measured, draft.rates[order], 0.0), starts)
    lines = np.maximum.reduceat(draft.lines[order], starts)
    rates[(lines > 0) & ~np.logical_or.reduceat(measured, starts)] = np.nan
    if np.ndim(draft.amounts) == 2:
        draft.amounts = np.logical_or.reduceat(np.asarray(draft.amounts)[order], starts)
    draft.keep_intervals(order[starts])
    draft.rates, draft.lines = rates, lines


def _counts_to_rates(draft: TrafficDraft, options: TrafficOptions, note: Note) -> None:
    times = draft.stamps.values if draft.stamps and draft.stamps.dated else np.zeros(len(draft.rates))
    if not (step := options.step or usual_step(times)):
        cause = "holds counts of bytes or bits, and no two times to tell how long an interval is"
        raise InputError(f"{cause}; give --step, or --unit B/s if they are rates")
    lengths = np.full(len(times), step)
    if not options.step:  # an interval lasts until the next, unless some are missing between them
        distinct, which = np.unique(times, return_inverse=True)
        steps = np.append(np.diff(distinct), step)
        lengths = np.where(steps > GAP * step, step, steps)[which]
        if steps.min() < step / GAP:
            note(Caution("the steps in time are uneven, so each count lasts until the next (see --step)"))
    if only_grow(draft.rates[np.argsort(times, kind="stable")], _LEAST_RISING):
        note(Caution("the counts only grow, as running counters do; if they are, export their increase"))
    note(f"the counts are divided by the interval of {format_duration(step)} (see --step and --unit)")
    np.divide(draft.rates, lengths[:, None], out=draft.rates, where=draft.amounts)
