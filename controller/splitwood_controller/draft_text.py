"""A survey's findings as a config, with the switches named after the plan's nodes where that can be done."""

import itertools
import json
from collections import Counter
from collections.abc import Mapping

import networkx as nx

from splitwood.model import Network
from splitwood_controller.core.protocol.rules import IN_PORT, LOCAL
from splitwood_controller.core.topology.survey import Survey


def name_switches(survey: Survey, network: Network) -> tuple[dict[int, str], str]:
    """A name for each datapath id, and how far to trust them."""
    wanted = Counter(frozenset((network.arcs[a].source, network.arcs[a].target)) for a, *_ in network.links)
    dpids = sorted(survey.ports)
    bridges = {d: port.name for d in dpids for port in survey.ports[d] if port.number == LOCAL}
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
        return matches[
            0
        ], "the switches are named by the shape of the network, which fits the plan in one way"
    if matches:
        return matches[0], "the network is symmetric, so the switches' names are a guess: check each"
    sizes = f"{len(dpids)} switches and {len(survey.cables)} links"
    verdict = f"found {sizes}, not the plan's {len(network.nodes)} and {wanted.total()} or not in its shape"
    return {dpid: f"dpid-{dpid:x}" for dpid in dpids}, f"{verdict}: name the switches by hand"


def config_text(survey: Survey, names: Mapping[int, str], verdict: str) -> str:
    lines = [
        f"# Drafted from LLDP: {verdict}.",
        "# Give each edge its prefixes, and remove those not in use.",
    ]
    cabled = {end for cable in survey.cables for end in cable}
    for dpid, ports in sorted(survey.ports.items()):
        table = f"switches.{_quoted(names[dpid])}"
        lines += ["", f"[{table}]", f'dpid = "{dpid:016x}"']
        for port in sorted(ports):
            if port.number < IN_PORT and (dpid, port.number) not in cabled:
                lines += [
                    f"[[{table}.edges]]",
                    f"port = {port.number}  # {_quoted(port.name)}",
                    "prefixes = []",
                ]
    for (a, a_port), (b, b_port) in sorted(survey.cables):
        lines += ["", "[[links]]", f"a = {_quoted(names[a])}", f"a_port = {a_port}"]
        lines += [f"b = {_quoted(names[b])}", f"b_port = {b_port}"]
    return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
