"""The config file: which switch is which node, how they are cabled, and where the hosts are."""

import ipaddress
import json
import math
import os
import re
import tomllib
from collections.abc import Callable, Hashable, Iterable
from typing import Annotated, Any, Literal, TypeAlias

import msgspec

from splitwood.errors import InputError, misfit, naming, suggestion
from splitwood.files import decode_text, reading

Prefix: TypeAlias = ipaddress.IPv4Network | ipaddress.IPv6Network
Address: TypeAlias = ipaddress.IPv4Address | ipaddress.IPv6Address
PortNumber = Annotated[int, msgspec.Meta(ge=1, le=0xFFFFFF00)]

ROUTER_MAC = "02:53:57:00:00:01"
MAX_BYTES = 16 << 20
_MAC = re.compile(r"[0-9a-f]{2}(:[0-9a-f]{2}){5}", re.IGNORECASE)
_DPID = re.compile(r"(0x)?[0-9a-f]{1,16}", re.IGNORECASE)


class _Entry(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Edge(_Entry, frozen=True):
    """A port towards hosts. With `target`, all that enters here belongs to the pair towards that node.

    With `vlan`, the hosts' frames carry that tag, and other edges may share the port. Of several edges with
    one prefix, the highest `preference` wins.
    """

    port: PortNumber
    prefixes: tuple[str, ...] = ()
    mac: str | None = None
    gateways: tuple[str, ...] = ()
    target: str | None = None
    vlan: Annotated[int, msgspec.Meta(ge=1, le=4094)] | None = None
    preference: int = 0

    @property
    def networks(self) -> tuple[Prefix, ...]:
        return tuple(map(ipaddress.ip_network, self.prefixes))

    @property
    def gateway_addresses(self) -> tuple[Address, ...]:
        return tuple(map(ipaddress.ip_address, self.gateways))


class Switch(_Entry, frozen=True):
    """`weighted` asks for one bucket a path, for switches that allow only a few."""

    dpid: int | str
    edges: tuple[Edge, ...] = ()
    weighted: bool = False

    @property
    def datapath_id(self) -> int:
        return self.dpid if isinstance(self.dpid, int) else int(self.dpid.replace(":", ""), 16)


class Link(_Entry, frozen=True):
    a: str
    a_port: PortNumber
    b: str
    b_port: PortNumber


class Config(_Entry, frozen=True):
    switches: dict[str, Switch]
    links: tuple[Link, ...] = ()
    labels: Literal["mac", "vlan", "mpls"] = "mac"
    # The hosts' largest packet. A probe of that size must fit one OpenFlow message.
    mtu: Annotated[int, msgspec.Meta(ge=576, le=65000)] = 1500
    table: Annotated[int, msgspec.Meta(ge=0, le=254)] = 0
    first_group: Annotated[int, msgspec.Meta(ge=0, le=0xFFFE0000)] = 0x53570000
    scale: float = 1.0


def load_config(path: str | os.PathLike[str]) -> Config:
    """Read and check the TOML or JSON file at `path`."""
    with naming(path):
        return config_from(read_document(path, _without_repeats))


def config_from(document: Any) -> Config:
    """The config that `document`, made of plain dicts and lists, describes."""
    if isinstance(document, dict) and isinstance(document.get("switches"), dict):
        # One at a time, since msgspec does not name the key at which a mapping is wrong.
        for name, entry in document["switches"].items():
            convert(entry, Switch, f"switches.{name}")
    config: Config = convert(document, Config)
    if not config.switches:
        raise InputError("there is no switch", place="switches")
    if not (math.isfinite(config.scale) and config.scale > 0):
        raise InputError(f"must be a positive number, not {config.scale:g}", place="scale")
    for name, switch in config.switches.items():
        _check_switch(config, name, switch)
    for number, link in enumerate(config.links):
        _require_switch(config, link.a, f"links[{number}].a")
        _require_switch(config, link.b, f"links[{number}].b")
        if link.a == link.b:
            raise InputError("a link must join two different switches", place=f"links[{number}]")
    _check_unique(config)
    return config


def read_document(path: str | os.PathLike[str], make_object: Callable[[Any], Any] = dict) -> Any:
    """What is in the TOML or JSON file at `path`. `make_object` makes JSON's objects."""
    with reading(path) as stream:
        content = stream.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError("is larger than the limit of 16 MiB")
    text = decode_text(content)
    try:
        if text.lstrip().startswith("{"):
            return json.loads(text, object_pairs_hook=make_object)
        return tomllib.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}", place=f"line {error.lineno}") from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}") from None
    except RecursionError:
        raise InputError("is nested too deeply") from None


def _without_repeats(items: list[tuple[str, Any]]) -> dict[str, Any]:
    _require_once((key, f"the key {key!r}", "") for key, _ in items)
    return dict(items)


def convert(document: Any, layout: Any, within: str = "") -> Any:
    """`document` as a `layout`, or an `InputError` that names the place, which lies `within` another."""
    try:
        return msgspec.convert(document, layout)
    except msgspec.ValidationError as error:
        raise misfit(error, within) from None


def _require_switch(config: Config, name: str, place: str) -> None:
    if name not in config.switches:
        raise InputError(f"unknown switch {name!r}{suggestion(name, config.switches)}", place=place)


def _check_switch(config: Config, name: str, switch: Switch) -> None:
    dpid = switch.dpid
    if not (0 <= dpid < 1 << 64 if isinstance(dpid, int) else _DPID.fullmatch(dpid.replace(":", ""))):
        cause = f"expected a 64-bit number or up to 16 hexadecimal digits, not {dpid!r}"
        raise InputError(cause, place=f"switches.{name}.dpid")
    for number, edge in enumerate(switch.edges):
        place = f"switches.{name}.edges[{number}]"
        try:
            _ = edge.networks, edge.gateway_addresses
        except ValueError as error:
            raise InputError(str(error), place=place) from None
        if any("%" in text for text in (*edge.prefixes, *edge.gateways)):
            raise InputError("an address cannot have a zone (%)", place=place)
        if edge.mac is not None and not _MAC.fullmatch(edge.mac):
            raise InputError(f"{edge.mac!r} is not a MAC address like {ROUTER_MAC}", place=f"{place}.mac")
        if edge.target is not None:
            _require_switch(config, edge.target, f"{place}.target")
        if edge.target is not None and sum(other.port == edge.port for other in switch.edges) > 1:
            raise InputError("needs a port that no other edge shares", place=f"{place}.target")
        if edge.target == name:
            raise InputError("must be another switch", place=f"{place}.target")


def _check_unique(config: Config) -> None:
    switches = config.switches.items()
    edges = [
        (name, edge, f"switches.{name}.edges[{number}]")
        for name, switch in switches
        for number, edge in enumerate(switch.edges)
    ]
    _require_once(_port_use(name, edge.port, place, edge.vlan) for name, edge, place in edges)
    places = {(name, edge.port): place for name, edge, place in edges}
    ports = [(name, port, place) for (name, port), place in places.items()]
    for number, link in enumerate(config.links):
        ports += [(link.a, link.a_port, f"links[{number}]"), (link.b, link.b_port, f"links[{number}]")]
    _require_once((s.datapath_id, f"dpid {s.datapath_id:#x}", f"switches.{name}") for name, s in switches)
    _require_once(_port_use(*port) for port in ports)
    _require_once(((net, place), f"prefix {net}", place) for _, edge, place in edges for net in edge.networks)


def _port_use(switch: str, port: int, place: str, vlan: int | None = None) -> tuple[Hashable, str, str]:
    return (switch, port, vlan), f"port {port} of {switch!r}" + (f" with vlan {vlan}" if vlan else ""), place


def _require_once(uses: Iterable[tuple[Hashable, str, str]]) -> None:
    """Each use is (what is used, its name, where)."""
    first: dict[Hashable, str] = {}
    for key, name, place in uses:
        if key in first:
            cause = f"{name} is already used by {first[key]}" if place else f"{name} appears twice"
            raise InputError(cause, place=place or None)
        first[key] = place
