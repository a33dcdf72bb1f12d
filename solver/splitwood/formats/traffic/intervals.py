"""What needs the whole history's times: their zone, and the rates of counts in each interval."""

import numpy as np

from splitwood.errors import Caution, InputError
from splitwood.formats.options import Note, TrafficOptions
from splitwood.formats.text.times import GAP, Stamps, format_duration, usual_step, zone_of
from splitwood.formats.text.zones import settle_clock
from splitwood.formats.traffic.draft import TrafficDraft

_LEAST_RISING = 6  # intervals in which every count grows, before that suggests running counters


def settle_intervals(draft: TrafficDraft, options: TrafficOptions, note: Note) -> None:
    if draft.stamps and draft.stamps.local:
        draft.stamps = Stamps(settle_clock(draft.stamps.values, zone_of(draft.stamps, options), note))
    if np.any(draft.amounts):
        _counts_to_rates(draft, options, note)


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
            note(
                Caution(
                    "the steps in time are uneven, so each count is taken to last until the next (see --step)"
                )
            )
    counts = draft.rates[np.argsort(times, kind="stable")]
    if (
        len(counts) >= _LEAST_RISING
        and (np.diff(counts, axis=0) >= 0).all()
        and (counts[-1] > counts[0]).all()
    ):
        note(Caution("the counts only grow, as running counters do; if they are, export their increase"))
    note(f"the counts are divided by the interval of {format_duration(step)} (see --step and --unit)")
    np.divide(draft.rates, lengths[:, None], out=draft.rates, where=draft.amounts)
