"""From a draft to a network: the rules that every format shares, each reported when it applies."""

import math
import re
import statistics
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from splitwood.errors import Caution, InputError
from splitwood.formats.networks import reshape
from splitwood.formats.networks.attributes import LINK_ROLES
from splitwood.formats.networks.draft import Link, NetworkDraft, whole_text
from splitwood.formats.text import counted, listed
from splitwood.formats.text.headers import check_choices, check_unit, choices
from splitwood.formats.text.names import fold
from splitwood.formats.text.units import BIT, Unit, parse_unit
from splitwood.model import Arc, Network, format_rate

FIBRE_KM_PER_MS = 200.0
_EARTH_RADIUS_KM = 6371.0
USUAL_CAPACITY = 10e9
REFERENCE_BANDWIDTH = 100e9
_LEAST_LIKELY = 1e6  # bit/s: a bare number below it is more often in Mbit/s or Gbit/s
_UNIT_STEP = 1000
_SNMP_CEILING = 2**32 - 1  # ifSpeed is 32 bits wide (RFC 2863)


def finish(draft: NetworkDraft) -> Network:
    _check_attributes(draft)
    links = _without_loops(draft)
    _check_weights(draft, links)
    names, positions = _names(draft), _positions(draft)
    delays = _delays(draft, links, positions)
    arcs = []
    for link, capacity, delay in zip(links, _capacities(draft, links), delays, strict=True):
        ends = names[link.source], names[link.target]
        weight = 1.0 if link.weight is None else link.weight
        try:
            arcs.append(
                Arc(*ends, capacity, weight, delay, link.failure_probability, link.cost, link.risk_groups)
            )
        except InputError as error:
            raise InputError(error.cause, place=f"{link.place}, {error.place}") from None
        if link.two_way:
            arcs.append(replace(arcs[-1], source=ends[1], target=ends[0]))
    located = {names[node]: position for node, position in positions.items()}
    transit = frozenset(names[node] for node in draft.transit)
    network = Network(tuple(names.values()), tuple(arcs), whole_text(draft.name), located, transit=transit)
    if draft.options.pops:
        network = reshape.merge_cities(network, draft.note)
    if draft.options.drop_leaves:
        network = reshape.drop_leaves(network, draft.note)
    if draft.options.undirected or draft.undirected:
        network = reshape.share_capacity(network, draft.note)
    reshape.report_unreachable(network, draft.note)
    return network


def _check_attributes(draft: NetworkDraft) -> None:
    for text, places in draft.remarks.items():
        draft.note(type(text)(f"{text}: {listed(places)}"))
    if draft.attribute_names:
        check_choices(list(draft.attribute_names), LINK_ROLES, draft.choices(), draft.note)
    for name, role in draft.used_names.items():
        if role == "delay" or (role == "capacity" and not draft.options.unit):
            check_unit(name, draft.note)


def _check_weights(draft: NetworkDraft, links: list[Link]) -> None:
    lacking = [link.place for link in links if link.weight is None]
    if 0 < len(lacking) < len(links):
        draft.note(Caution(f"the weight is taken as 1 where only some links lack one: {listed(lacking)}"))
    elif lacking and all(link.cost for link in links) and "cost" not in dict(choices(draft.options)):
        cause = "'cost' is taken as a price, not as the IGP weight, so every weight is 1"
        draft.note(Caution(f"{cause}; say which it is with --columns weight=cost or --columns cost=cost"))


def _without_loops(draft: NetworkDraft) -> list[Link]:
    links = [link for link in draft.links if link.source != link.target]
    if not links:
        raise InputError("the network has no link")
    if loops := [draft.labels[link.source] for link in draft.links if link.source == link.target]:
        draft.note(f"left out {counted(len(loops), 'link')} from a node to itself: {listed(loops)}")
    return links


def _names(draft: NetworkDraft) -> dict[str, str]:
    uses = Counter(draft.labels.values())
    taken = set(uses)
    names, renamed = {}, []
    for node, label in draft.labels.items():
        name = label
        if uses[label] > 1:
            while name in taken:
                name += f"#{node}"
            taken.add(name)
            renamed.append(name)
        names[node] = name
    if renamed:
        draft.note(f"{len(renamed)} nodes share a label and are told apart by their id: {listed(renamed)}")
    folded = {name: fold(name).rstrip(".") for name in names.values()}
    spellings = Counter(folded.values())
    if alike := [name for name, key in folded.items() if spellings[key] > 1]:
        text = f"these are different nodes, though only their spelling tells them apart: {listed(alike)}"
        draft.note(Caution(text) if draft.has_columns else text)  # a table does not declare its nodes
    if garbled := [name for name in names.values() if re.search("[\u00c2\u00c3][\u00a0-\u00bf]", name)]:
        draft.note(Caution(f"the file may mix two encodings (see --encoding), as it names {listed(garbled)}"))
    return names


def _positions(draft: NetworkDraft) -> dict[str, tuple[float, float]]:
    """The positions, unless they are placeholders or a drawing's coordinates."""
    known = {node: at for node, at in draft.positions.items() if at != (0, 0)}
    on_earth = {node: at for node, at in known.items() if abs(at[0]) <= 180 and abs(at[1]) <= 90}
    in_unit_square = all(abs(east) <= 1 and abs(north) <= 1 for east, north in known.values())
    on_grid = all(value % 1 == 0 for position in known.values() for value in position)
    is_drawing = in_unit_square or len(on_earth) < 0.9 * len(known) or (draft.may_be_drawing and on_grid)
    if draft.options.coordinates:
        return on_earth if draft.options.coordinates == "geographic" else {}
    if is_drawing and known:
        draft.note("the positions are taken as a drawing's, so they give no delays (see --coordinates)")
    return {} if is_drawing else on_earth


def _delays(
    draft: NetworkDraft, links: list[Link], positions: dict[str, tuple[float, float]]
) -> list[float | None]:
    delays, estimated = [link.delay for link in links], 0
    for index, link in enumerate(links):
        if link.delay is None and link.source in positions and link.target in positions:
            distance = _great_circle_km(positions[link.source], positions[link.target])
            delays[index] = round(distance / FIBRE_KM_PER_MS, 4)
            estimated += 1
    if estimated:
        unknown = (
            f"; {delays.count(None)} more have no delay, for want of positions" if None in delays else ""
        )
        text = f"delays of {counted(estimated, 'link')} come from distance, at 200 km per ms{unknown}"
        if draft.may_be_drawing and not draft.options.coordinates:
            text = Caution(f"{text}; the positions are taken as longitude and latitude (see --coordinates)")
        draft.note(text)
    return delays


def _great_circle_km(start: tuple[float, float], end: tuple[float, float]) -> float:
    (east1, north1), (east2, north2) = map(math.radians, start), map(math.radians, end)
    across = math.cos(north1) * math.cos(north2) * math.sin((east2 - east1) / 2) ** 2
    return (
        2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(math.sin((north2 - north1) / 2) ** 2 + across)))
    )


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


def _capacities(draft: NetworkDraft, links: list[Link]) -> list[float]:
    """Each link's capacity in bit/s, with a default where it has none, and a warning if it looks misread."""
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
