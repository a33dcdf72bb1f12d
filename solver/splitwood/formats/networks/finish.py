"""From a draft to a network: the rules that every format shares, each reported when it applies."""

import math
import statistics
from collections import Counter
from dataclasses import replace

from splitwood.errors import InputError
from splitwood.formats.networks import reshape
from splitwood.formats.networks.draft import Link, NetworkDraft, whole_text
from splitwood.formats.text.units import BIT, Unit, parse_unit
from splitwood.formats.text.wording import counted, listed
from splitwood.model import Arc, Network, format_rate

USUAL_CAPACITY = 10e9
REFERENCE_BANDWIDTH = 100e9
FIBRE_KM_PER_MS = 200.0
_EARTH_RADIUS_KM = 6371.0
_LEAST_LIKELY_CAPACITY = 1e6


def capacity_unit(draft: NetworkDraft) -> Unit:
    """The unit of the capacities that are bare numbers."""
    if draft.options.unit:
        return parse_unit(draft.options.unit)
    if not draft.unit and draft.options.fallback_unit and _looks_too_small(draft):
        return parse_unit(draft.options.fallback_unit)
    return draft.unit or BIT


def finish(draft: NetworkDraft) -> Network:
    links = _without_loops(draft)
    names, positions = _names(draft), _positions(draft)
    delays = _delays(draft, links, positions)
    arcs = []
    for link, capacity, delay in zip(links, _capacities(draft, links), delays, strict=True):
        ends = names[link.source], names[link.target]
        weight = 1.0 if link.weight is None else link.weight
        try:
            arcs.append(Arc(*ends, capacity, weight, delay, link.failure_probability, link.cost))
        except InputError as error:
            raise InputError(error.cause, place=f"{link.place}, {error.place}") from None
        if link.two_way:
            arcs.append(replace(arcs[-1], source=ends[1], target=ends[0]))
    located = {names[node]: position for node, position in positions.items()}
    network = Network(tuple(names.values()), tuple(arcs), whole_text(draft.name), located)
    if draft.options.pops:
        network = reshape.merge_cities(network, draft.note)
    if draft.options.drop_leaves:
        network = reshape.drop_leaves(network, draft.note)
    if draft.options.undirected or draft.undirected:
        network = reshape.share_capacity(network, draft.note)
    reshape.report_unreachable(network, draft.note)
    return network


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
    folded = Counter(name.casefold() for name in names.values())
    if alike := [name for name in names.values() if folded[name.casefold()] > 1]:
        draft.note(f"these are different nodes, though only letter case tells them apart: {listed(alike)}")
    return names


def _positions(draft: NetworkDraft) -> dict[str, tuple[float, float]]:
    """The positions, unless they are placeholders or a drawing's coordinates."""
    known = {node: at for node, at in draft.positions.items() if at != (0, 0)}
    on_earth = {node: at for node, at in known.items() if abs(at[0]) <= 180 and abs(at[1]) <= 90}
    in_unit_square = all(abs(east) <= 1 and abs(north) <= 1 for east, north in known.values())
    return {} if in_unit_square or len(on_earth) < 0.9 * len(known) else on_earth


def _looks_too_small(draft: NetworkDraft) -> bool:
    bare = [link.capacity.value for link in draft.links if link.capacity and not link.capacity.has_unit]
    return bool(bare) and 0 < max(bare) < _LEAST_LIKELY_CAPACITY


def _capacities(draft: NetworkDraft, links: list[Link]) -> list[float]:
    unit = capacity_unit(draft)
    if unit is BIT and _looks_too_small(draft):
        draft.note("every capacity is below 1 Mbit/s; if they are not in bit/s, give --capacity-unit")
    given = [
        link.capacity and link.capacity.value * (1 if link.capacity.has_unit else unit.factor)
        for link in links
    ]
    known = [capacity for capacity in given if capacity is not None]
    if len(known) == len(links):
        return known
    lacking = f"{len(links) - len(known):,} of {counted(len(links), 'link')} have no capacity and get"
    default = draft.options.default_capacity
    if default is not None:
        draft.note(f"{lacking} {format_rate(default)}, from --default-capacity")
    elif draft.inverse_weights and not known:
        draft.note(f"{lacking} {format_rate(REFERENCE_BANDWIDTH)} over their weight (see --default-capacity)")
        return [REFERENCE_BANDWIDTH / (link.weight or 1.0) for link in links]
    else:
        default = statistics.median_low([capacity for capacity in known if capacity > 0] or [USUAL_CAPACITY])
        rule = ", the median of the others" if known else ""
        first = next(link.place for link in links if link.capacity is None)
        rule += f"; the first is at {first}" if known else ""
        draft.note(f"{lacking} {format_rate(default)}{rule} (see --default-capacity)")
    return [default if capacity is None else capacity for capacity in given]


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
        draft.note(f"delays of {counted(estimated, 'link')} come from distance, at 200 km per ms{unknown}")
    return delays


def _great_circle_km(start: tuple[float, float], end: tuple[float, float]) -> float:
    (east1, north1), (east2, north2) = map(math.radians, start), map(math.radians, end)
    across = math.cos(north1) * math.cos(north2) * math.sin((east2 - east1) / 2) ** 2
    return (
        2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(math.sin((north2 - north1) / 2) ** 2 + across)))
    )
