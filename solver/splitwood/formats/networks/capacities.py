"""Each link's capacity in bit/s: its unit, a default where it has none, and what looks misread."""

import math
import statistics
from collections.abc import Iterable

from splitwood.errors import Caution
from splitwood.formats.networks.draft import Link, NetworkDraft
from splitwood.formats.text.units import BIT, Unit, parse_unit
from splitwood.formats.text.wording import counted, listed
from splitwood.model import format_rate

USUAL_CAPACITY = 10e9
REFERENCE_BANDWIDTH = 100e9
_LEAST_LIKELY = 1e6  # bit/s: a bare number below it is more often in Mbit/s or Gbit/s
_UNIT_STEP = 1000
_SNMP_CEILING = 2**32 - 1  # ifSpeed is 32 bits wide (RFC 2863)


def units(draft: NetworkDraft) -> dict[Unit | None, Unit]:
    """For each unit that bare capacities state, or None, the unit in which they are read.

    ``--unit`` is for those that state none. It overrules a stated unit only if that is the only one.
    """
    options, bare = draft.options, _bare(draft.links)
    stated = dict.fromkeys(link.unit for link in bare) or {None: None}
    unstated = draft.unit or BIT
    if options.unit:
        unstated = parse_unit(options.unit)
    elif not draft.unit and options.fallback_unit and _all_tiny(link for link in bare if not link.unit):
        unstated = parse_unit(options.fallback_unit)
    return {unit: unstated if options.unit and len(stated) == 1 else unit or unstated for unit in stated}


def capacities(draft: NetworkDraft, links: list[Link]) -> list[float]:
    unit_of = units(draft)
    given = [
        link.capacity and link.capacity.value * (1 if link.capacity.has_unit else unit_of[link.unit].factor)
        for link in links
    ]
    known = [capacity for capacity in given if capacity is not None]
    if unit_of.get(None) is BIT:
        _check_bare(draft, [link for link in _bare(links) if not link.unit], known)
    # Tools that show it in kbit/s or Mbit/s round it.
    at_ceiling = (math.isclose(capacity or 0, _SNMP_CEILING, rel_tol=3e-4) for capacity in given)
    if places := [link.place for link, is_at in zip(links, at_ceiling, strict=True) if is_at]:
        cause = f"{_SNMP_CEILING} is the ceiling of SNMP's ifSpeed, so these are faster (use ifHighSpeed)"
        draft.note(Caution(f"{cause}: {listed(places)}"))
    if len(known) == len(links):
        return known
    if draft.inverse_weights and not known and draft.options.default_capacity is None:
        rule = f"{format_rate(REFERENCE_BANDWIDTH)} over their weight"
        draft.note(f"the {len(links):,} links have no capacity and get {rule} (see --default-capacity)")
        return [REFERENCE_BANDWIDTH / (link.weight or 1.0) for link in links]
    default = _default(draft, links, known)
    return [default if capacity is None else capacity for capacity in given]


def _default(draft: NetworkDraft, links: list[Link], known: list[float]) -> float:
    lacking = f"{len(links) - len(known):,} of {counted(len(links), 'link')} have no capacity and get"
    if (default := draft.options.default_capacity) is not None:
        draft.note(f"{lacking} {format_rate(default)}, from --default-capacity")
        return default
    default = statistics.median_low([capacity for capacity in known if capacity > 0] or [USUAL_CAPACITY])
    first = next(link.place for link in links if link.capacity is None)
    rule = f", the median of the others; the first is at {first}" if known else ""
    text = f"{lacking} {format_rate(default)}{rule} (see --default-capacity)"
    draft.note(text if draft.is_built_in else Caution(text))
    return default


def _check_bare(draft: NetworkDraft, bare: list[Link], known: list[float]) -> None:
    """`bare` are the links that are read in bit/s only because nothing names their unit."""
    advice = "if they are not in bit/s, give --capacity-unit"
    if known and 0 < max(known) < _LEAST_LIKELY and bare:
        draft.note(Caution(f"every capacity is below 1 Mbit/s; {advice}"))
        return
    floor = min(_LEAST_LIKELY, max(known, default=0) / _UNIT_STEP)
    if tiny := [
        f"{link.place} ({draft.label(link)}, {format_rate(link.capacity.value)})"
        for link in bare
        if link.capacity and 0 < link.capacity.value < floor
    ]:
        draft.note(Caution(f"bare capacities far below the others: {listed(tiny)}; {advice}"))


def _bare(links: list[Link]) -> list[Link]:
    return [link for link in links if link.capacity and not link.capacity.has_unit]


def _all_tiny(links: Iterable[Link]) -> bool:
    return 0 < max((link.capacity.value for link in links if link.capacity), default=0) < _LEAST_LIKELY
