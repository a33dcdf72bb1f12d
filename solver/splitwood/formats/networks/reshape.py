"""Changes to a whole network that users ask for while reading it."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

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
    size, reached = len(network.nodes), {network.nodes[0]}
    for arc in network.arcs * 8:  # this settles most networks, sooner than SciPy is imported
        reached |= {arc.target} if arc.source in reached else set()
    if len(reached) == size and None not in network.reverse:
        return
    from scipy.sparse import csgraph, csr_array

    ends = np.array(
        [[network.node_index[arc.source], network.node_index[arc.target]] for arc in network.arcs]
    )
    graph, pairs = csr_array((np.ones(len(ends)), ends.T), (size, size)), size * (size - 1)
    count, parts = csgraph.connected_components(graph, connection="strong")
    if count > 1 and None in network.reverse:
        apart = f"{np.isinf(csgraph.shortest_path(graph)).sum():,}" if size <= 2000 else "some"
        note(f"{apart} of {pairs:,} pairs have no path; some links are one-way")
    elif count > 1:
        sizes = np.bincount(parts)
        cut_off = listed(
            [node for node, part in zip(network.nodes, parts, strict=True) if part != sizes.argmax()]
        )
        apart = f"{pairs - sizes @ (sizes - 1):,}"
        note(f"{apart} pairs have no path, as the network is in {count} parts; cut off are {cut_off}")
