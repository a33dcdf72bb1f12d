"""What a survey found, as a network and a config, with the switches' names and the assumptions made."""

import functools
import ipaddress
import itertools
import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import networkx as nx

from splitwood.errors import some
from splitwood.model import Arc, Network
from splitwood.model.values import format_rate
from splitwood_controller.config import Address
from splitwood_controller.core.protocol.rules import LOCAL
from splitwood_controller.discovery.census import ASKED_EVERYWHERE, Census, End, Place
from splitwood_controller.discovery.survey import Survey

# For a link whose ports advertise no speed.
DEFAULT_CAPACITY = 1e9
# A longer list in a message is cut short.
_some = functools.partial(some, most=6)


class Findings:
    """`names` has each switch's name by datapath id. `capacity`, in bit/s, replaces the ports' own speeds."""

    def __init__(
        self, survey: Survey, census: Census, names: Mapping[int, str], capacity: float | None = None
    ) -> None:
        self._survey, self._census, self._names, self._capacity = survey, census, names, capacity
        self._cables = sorted(survey.cables)
        self._edge_ports = {(dpid, port.number): port for dpid in names for port in survey.edge_ports(dpid)}
        # A host may have been overheard through a cable before that was known for one.
        self._places = {
            address: [place for place in places if place.end in self._edge_ports]
            for address, places in census.hosts.items()
        }
        self.hosts: dict[Place, list[Address]] = defaultdict(list)
        for address in sorted(census.hosts, key=lambda address: (address.version, int(address))):
            if places := self._places[address]:
                self.hosts[places[0]].append(address)
        self.transit = [names[dpid] for dpid in sorted(names.keys() - {place.end[0] for place in self.hosts})]

    def network(self) -> Network:
        arcs = [
            Arc(self._names[near], self._names[far], self._capacity or self._speed(cable) or DEFAULT_CAPACITY)
            for cable in self._cables
            for (near, _), (far, _) in (cable, cable[::-1])
        ]
        nodes = tuple(self._names[dpid] for dpid in sorted(self._names))
        return Network(nodes, tuple(arcs), transit=frozenset(self.transit))

    def config(self, with_empty_edges: bool = False) -> dict[str, Any]:
        """The config as plain values. `with_empty_edges` lists the ports that have no host too."""
        places = {Place(end, None) for end in self._edge_ports} if with_empty_edges else set(self.hosts)
        switches: dict[str, Any] = {
            name: {"dpid": f"{dpid:016x}", "edges": []} for dpid, name in sorted(self._names.items())
        }
        for place in sorted(places, key=lambda place: (place.end, place.vlan or 0)):
            (dpid, port), gateways = place.end, [str(address) for address in self._census.gateways(place)]
            optional = {key: value for key, value in (("vlan", place.vlan), ("gateways", gateways)) if value}
            switches[self._names[dpid]]["edges"].append(
                {"port": port, "prefixes": self._prefixes(place), **optional}
            )
        links = [
            {"a": self._names[a], "a_port": a_port, "b": self._names[b], "b_port": b_port}
            for (a, a_port), (b, b_port) in self._cables
        ]
        return {"switches": switches, "links": links}

    def assumptions(self) -> Iterator[str]:
        census = self._census
        if self._capacity is None:
            speeds = sorted({self._speed(cable) or DEFAULT_CAPACITY for cable in self._cables})
            basis = "as its ports advertise" if all(map(self._speed, self._cables)) else "for want of a speed"
            yield f"each link carries {' or '.join(map(format_rate, speeds))}, {basis}; --capacity sets that"
        yield "the hosts found are all there are; widen an edge's prefixes to make room for more"
        if gateways := sorted({str(address) for place in self.hosts for address in census.gateways(place)}):
            yield f"hosts asked for these and nobody answered, so they are gateways: {_some(gateways)}"
        if unused := [self._label(end) for end in self._edge_ports if not census.has_host(end)]:
            yield f"these ports are unused, as they showed no host and no cable: {_some(unused)}"
        if self.transit:
            yield f"these switches have no host, so they only carry others' traffic: {_some(self.transit)}"
        if large := [str(subnet) for subnet in census.subnets if subnet.num_addresses > ASKED_EVERYWHERE]:
            yield f"no further host lies past the first {ASKED_EVERYWHERE} addresses of {_some(large)}"
        repeated = ((address, places[0]) for address, places in self._places.items() if len(places) > 1)
        if where := [f"{address} at {self._label(place.end)}" for address, place in repeated]:
            yield f"these were heard at several ports, and are taken to be at the first: {_some(where)}"
        graph = nx.Graph([(a, b) for (a, _), (b, _) in self._cables])
        graph.add_nodes_from(self._names)
        if (parts := nx.number_connected_components(graph)) > 1:
            yield f"the network is in {parts} parts with no cable between them"

    def _prefixes(self, place: Place) -> list[str]:
        """A named subnet whose hosts are all at `place`, and otherwise each host by itself."""
        own = self.hosts.get(place, [])
        others = [address for other, hosts in self.hosts.items() if other != place for address in hosts]
        whole = [net for net in self._census.subnets if not any(address in net for address in others)]
        prefixes = (next((net for net in whole if host in net), ipaddress.ip_network(host)) for host in own)
        return list(dict.fromkeys(map(str, prefixes)))

    def _speed(self, cable: tuple[End, End]) -> float:
        ports = (self._survey.ports[dpid].get(number) for dpid, number in cable)
        return float(min((port.speed for port in ports if port and port.speed), default=0))

    def _label(self, end: End) -> str:
        return f"{self._names[end[0]]}:{end[1]}"


def as_toml(config: Mapping[str, Any], comments: Sequence[str]) -> str:
    lines = [f"# {_value(comment)[1:-1]}" for comment in comments]
    for name, switch in config["switches"].items():
        lines += ["", f"[switches.{name if name.isascii() and name.isalnum() else _value(name)}]"]
        lines += [f"dpid = {_value(switch['dpid'])}"]
        if switch["edges"]:
            lines += ["edges = [", *(f"  {{ {', '.join(_pairs(edge))} }}," for edge in switch["edges"]), "]"]
    for link in config["links"]:
        lines += ["", "[[links]]", *_pairs(link)]
    return "\n".join(lines) + "\n"


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in table.items()]


def _value(value: Any) -> str:
    """JSON's strings, numbers and lists are TOML's too, but for one control character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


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
