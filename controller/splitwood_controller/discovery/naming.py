"""Names for the switches that a survey found."""

import itertools
from collections import Counter

import networkx as nx

from splitwood.model import Network
from splitwood_controller.core.protocol.rules import LOCAL
from splitwood_controller.discovery.survey import Survey


def names_by_bridge(survey: Survey) -> dict[int, str]:
    """Each switch's bridge name, unless it has none or shares it, as `br0` on many machines would."""
    bridges = _bridges(survey)
    uses = Counter(bridges.values())
    own = {dpid: name for dpid, name in bridges.items() if uses[name] == 1 and name and name.isprintable()}
    return _by_datapath_id(survey) | own


def names_by_plan(survey: Survey, network: Network) -> tuple[dict[int, str], str]:
    """The node of `network` for each datapath id, and how far to trust them."""
    wanted = Counter(frozenset((network.arcs[a].source, network.arcs[a].target)) for a, *_ in network.links)
    dpids = sorted(survey.ports)
    bridges = _bridges(survey)
    guesses = {
        "their bridges' names": bridges,
        "their bridges' names, less the first letter": {dpid: name[1:] for dpid, name in bridges.items()},
        "the order of their datapath ids": dict(zip(dpids, network.nodes, strict=False)),
    }
    for basis, names in guesses.items():
        complete = len(names) == len(dpids) and sorted(names.values()) == sorted(network.nodes)
        if complete and wanted <= Counter(frozenset((names[a[0]], names[b[0]])) for a, b in survey.cables):
            return names, f"the switches are named by {basis}, and the cabling agrees with the plan"
    found, planned = nx.MultiGraph(), nx.MultiGraph()
    found.add_nodes_from(dpids)
    found.add_edges_from((a[0], b[0]) for a, b in survey.cables)
    planned.add_nodes_from(network.nodes)
    planned.add_edges_from(map(tuple, wanted.elements()))
    matches = list(itertools.islice(nx.vf2pp_all_isomorphisms(found, planned), 2))
    if len(matches) == 1:
        verdict = "the switches are named by the shape of the network, which fits the plan in one way"
        return matches[0], verdict
    if matches:
        return matches[0], "the network is symmetric, so the switches' names are a guess: check each"
    sizes = f"{len(dpids)} switches and {len(survey.cables)} links"
    verdict = f"found {sizes}, not the plan's {len(network.nodes)} and {wanted.total()} or not in its shape"
    return _by_datapath_id(survey), f"{verdict}: name the switches by hand"


def _bridges(survey: Survey) -> dict[int, str]:
    """A switch's local port has its bridge's name."""
    return {dpid: ports[LOCAL].name for dpid, ports in survey.ports.items() if LOCAL in ports}


def _by_datapath_id(survey: Survey) -> dict[int, str]:
    return {dpid: f"dpid-{dpid:x}" for dpid in survey.ports}
