"""From a draft to a network: the rules that every format shares, each reported when it applies."""

import math
import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from splitwood.errors import Caution, InputError
from splitwood.formats.networks.draft import LINK_ROLES, Link, NetworkDraft, whole_text
from splitwood.formats.options import Note
from splitwood.formats.text import counted, listed
from splitwood.formats.text.headers import check_choices, check_unit, choices
from splitwood.formats.text.names import fold
from splitwood.formats.text.numbers import BIT, Unit, parse_unit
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
            arc = Arc(*ends, capacity, weight, delay, link.failure_probability, link.cost, link.risk_groups)
        except InputError as error:
            raise InputError(error.cause, place=f"{link.place}, {error.place}") from None
        arcs += [arc, replace(arc, source=arc.target, target=arc.source)] if link.two_way else [arc]
    located = {names[node]: position for node, position in positions.items()}
    transit = frozenset(names[node] for node in draft.transit)
    network = Network(tuple(names.values()), tuple(arcs), whole_text(draft.name), located, transit=transit)
    if draft.options.pops:
        network = _merge_cities(network, draft.note)
    if draft.options.drop_leaves:
        network = _drop_leaves(network, draft.note)
    if draft.options.undirected or draft.undirected:
        network = _share_capacity(network, draft.note)
    _report_unreachable(network, draft.note)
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
        text = f"delays of {counted(estimated, 'link')} come from distance, at 200 km per ms"
        text += f"; {delays.count(None)} more have no delay, for want of positions" if None in delays else ""
        if draft.may_be_drawing and not draft.options.coordinates:
            text = Caution(f"{text}; the positions are taken as longitude and latitude (see --coordinates)")
        draft.note(text)
    return delays


def _great_circle_km(start: tuple[float, float], end: tuple[float, float]) -> float:
    (east1, north1), (east2, north2) = map(math.radians, start), map(math.radians, end)
    across = math.cos(north1) * math.cos(north2) * math.sin((east2 - east1) / 2) ** 2
    haversine = math.sin((north2 - north1) / 2) ** 2 + across
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))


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


def _merge_cities(network: Network, note: Note) -> Network:
    """One node a city, named by its routers' names without their trailing digits.

    Links between two cities merge like conductors in parallel: capacities add, and so do the
    inverses of the weights. The delay is the least, and the link is in each of their risk groups.
    """
    city = {node: node.rstrip("0123456789") or node for node in network.nodes}
    bundles: dict[tuple[str, str], list[Arc]] = defaultdict(list)
    for arc in network.arcs:
        if city[arc.source] != city[arc.target]:
            bundles[city[arc.source], city[arc.target]].append(arc)
    if not bundles:
        raise InputError("--pops leaves no link: without their trailing digits, the routers share one name")
    cities = tuple(dict.fromkeys(city.values()))
    note(f"merged {len(network.nodes)} routers into {len(cities)} cities, adding up their links' capacities")
    arcs = tuple(_merged(ends, bundle) for ends, bundle in bundles.items())
    positions = {city[node]: position for node, position in network.positions.items()}
    transit = frozenset(cities) - {city[node] for node in network.nodes if node not in network.transit}
    return Network(cities, arcs, network.name, positions, transit=transit)


def _merged(ends: tuple[str, str], bundle: list[Arc]) -> Arc:
    weight = 1 / sum(1 / arc.weight for arc in bundle) if all(arc.weight for arc in bundle) else 0.0
    delay = min((arc.delay for arc in bundle if arc.delay is not None), default=None)
    capacity = sum(sorted(arc.capacity for arc in bundle))
    groups = tuple(dict.fromkeys(group for arc in bundle for group in arc.risk_groups))
    return Arc(*ends, capacity, weight, delay, bundle[0].failure_probability, bundle[0].cost, groups)


def _drop_leaves(network: Network, note: Note) -> Network:
    """Remove nodes with fewer than two neighbours, until none is left."""
    import networkx as nx

    core = nx.k_core(nx.Graph([(arc.source, arc.target) for arc in network.arcs]), 2)
    if not core:
        raise InputError("--drop-leaves leaves nothing: the network has no cycle")
    if leaves := [node for node in network.nodes if node not in core]:
        note(f"dropped {counted(len(leaves), 'leaf', 'leaves')}: {listed(leaves)}")
    nodes = tuple(node for node in network.nodes if node in core)
    arcs = tuple(arc for arc in network.arcs if arc.source in core and arc.target in core)
    positions = {node: at for node, at in network.positions.items() if node in core}
    return Network(nodes, arcs, network.name, positions, transit=network.transit & {*core})


def _share_capacity(network: Network, note: Note) -> Network:
    """The undirected network, in which both directions of a link load one capacity."""
    arcs, uneven = list(network.arcs), []
    for index, (arc, back) in enumerate(zip(network.arcs, network.reverse, strict=True)):
        if back is None:
            arcs.append(replace(arc, source=arc.target, target=arc.source))
        elif network.arcs[back].capacity < arc.capacity:
            arcs[index] = replace(arc, capacity=network.arcs[back].capacity)
            uneven.append(arc.label)
    if added := len(arcs) - len(network.arcs):
        note(f"made {counted(added, 'one-way link')} usable both ways, as the network is undirected")
    if uneven:
        note(f"took the smaller capacity where a link's two directions differ: {listed(uneven)}")
    return replace(network, arcs=tuple(arcs), undirected=True)


def _report_unreachable(network: Network, note: Note) -> None:
    """Say how many ordered pairs of nodes have no path."""
    size, reached = len(network.nodes), {network.nodes[0]}
    for arc in network.arcs * 8:  # this settles most networks, sooner than SciPy is imported
        reached |= {arc.target} if arc.source in reached else set()
    if len(reached) == size and None not in network.reverse:
        return
    from scipy.sparse import csgraph, csr_array

    index = network.node_index
    ends = np.array([[index[arc.source], index[arc.target]] for arc in network.arcs])
    graph, pairs = csr_array((np.ones(len(ends)), ends.T), (size, size)), size * (size - 1)
    count, parts = csgraph.connected_components(graph, connection="strong")
    if count > 1 and None in network.reverse:
        apart = f"{np.isinf(csgraph.shortest_path(graph)).sum():,}" if size <= 2000 else "some"
        note(f"{apart} of {pairs:,} pairs have no path; some links are one-way")
    elif count > 1:
        sizes = np.bincount(parts)
        cut_off = listed([network.nodes[node] for node in np.flatnonzero(parts != sizes.argmax())])
        apart = f"{pairs - sizes @ (sizes - 1):,}"
        note(f"{apart} pairs have no path, as the network is in {count} parts; cut off are {cut_off}")
