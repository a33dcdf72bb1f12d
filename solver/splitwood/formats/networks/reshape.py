"""Changes to a whole network that users ask for while reading it."""

from collections import defaultdict
from dataclasses import replace

from splitwood.errors import InputError
from splitwood.formats.options import Note
from splitwood.formats.text import counted, listed
from splitwood.model import Arc, Network


def merge_cities(network: Network, note: Note) -> Network:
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


def drop_leaves(network: Network, note: Note) -> Network:
    """Remove nodes with fewer than two neighbours, until none is left."""
    neighbours: dict[str, set[str]] = {node: set() for node in network.nodes}
    for arc in network.arcs:
        neighbours[arc.source].add(arc.target)
        neighbours[arc.target].add(arc.source)
    leaves = [node for node, others in neighbours.items() if len(others) < 2]
    for leaf in leaves:
        for other in neighbours.pop(leaf):
            neighbours[other].remove(leaf)
            if len(neighbours[other]) == 1:
                leaves.append(other)
    if not neighbours:
        raise InputError("--drop-leaves leaves nothing: the network has no cycle")
    if leaves:
        note(f"dropped {counted(len(leaves), 'leaf', 'leaves')}: {listed(leaves)}")
    arcs = tuple(arc for arc in network.arcs if arc.source in neighbours and arc.target in neighbours)
    positions = {node: at for node, at in network.positions.items() if node in neighbours}
    return Network(tuple(neighbours), arcs, network.name, positions, transit=network.transit & {*neighbours})


def share_capacity(network: Network, note: Note) -> Network:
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


def report_unreachable(network: Network, note: Note) -> None:
    """Say how many ordered pairs of nodes have no path."""
    hub = network.nodes[0]
    onward, backward = defaultdict(list), defaultdict(list)
    for arc in network.arcs:
        onward[arc.source].append(arc.target)
        backward[arc.target].append(arc.source)
    size = len(network.nodes)
    pairs = size * (size - 1)
    if len(_reached(hub, onward)) == size == len(_reached(hub, backward)):
        return
    if None in network.reverse:
        if size > 2000:
            note("some pairs have no path, as some links are one-way")
            return
        joined = sum(len(_reached(node, onward)) - 1 for node in network.nodes)
        note(f"{pairs - joined:,} of {pairs:,} pairs have no path; some links are one-way")
        return
    parts: list[list[str]] = []
    seen: set[str] = set()
    for node in network.nodes:
        if node not in seen:
            parts.append(_reached(node, onward))
            seen.update(parts[-1])
    parts.sort(key=len, reverse=True)
    apart = pairs - sum(len(part) * (len(part) - 1) for part in parts)
    cut_off = listed([node for part in parts[1:] for node in part])
    note(f"{apart:,} pairs have no path, as the network is in {len(parts)} parts; cut off are {cut_off}")


def _reached(start: str, neighbours: dict[str, list[str]]) -> list[str]:
    order, seen = [start], {start}
    for node in order:
        for other in neighbours[node]:
            if other not in seen:
                seen.add(other)
                order.append(other)
    return order
