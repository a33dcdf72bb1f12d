"""The hose model: how much may enter and leave the network at each node, and the file that says so."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from splitwood.algorithms.oblivious.tunnels import Patterns
from splitwood.errors import InputError, some, suggestion
from splitwood.formats.options import PLAIN, FileOptions
from splitwood.formats.text.document import Document
from splitwood.formats.text.names import NodeNames
from splitwood.formats.text.numbers import Numbers, shorten
from splitwood.formats.text.records import read_records
from splitwood.lp import WarmSolver
from splitwood.model import Floats, Indices, Network, Problem, TrafficSet
from splitwood.programs.polyhedron import Space

_FIELDS = ("ingress", "egress", "capacity")
_Entry = tuple[str, str, dict[str, float]]  # place, node, rates
_Note = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class Hose:
    """One value a node, in bit/s: `ingress` (the paper's R), `egress` (C), and its router's `capacity`."""

    ingress: Floats
    egress: Floats
    capacity: Floats

    @classmethod
    def around(cls, problem: Problem, note: Callable[[str], None]) -> "Hose":
        """The limits that the problem's traffic set states, or else the least that hold it."""
        table, groups = problem.table, problem.table.hose_groups
        limits = _stated_limits(problem.traffic_set, groups)
        if limits is None:
            note("the traffic set is no hose; planning for the smallest hose that holds it")
            space = Space(table, problem.traffic_set)
            solver = WarmSolver(space.whole.program(np.zeros(len(table.pairs))))
            limits = {}
            for side, pairs in groups.items():
                solver.set_cost(space.whole.rates[list(pairs)].sum(axis=0))
                limits[side] = max(solver.solve("primal").require("a hose limit").objective, 0.0) * space.unit
        sides = np.zeros((len(table.network.nodes), 2))
        for side, limit in limits.items():
            sides[side] = limit
        return cls(sides[:, 0], sides[:, 1], np.full(len(sides), np.inf))

    def scaled(self, factor: float) -> "Hose":
        return Hose(self.ingress * factor, self.egress * factor, self.capacity)

    def patterns(self, relays: Indices, unit: float) -> Patterns:
        """For each relay k, the tunnels i to k carry R[i] and the tunnels k to j carry C[j]."""
        count = len(self.ingress)
        column, node = np.nonzero(relays[:, None] != np.arange(count))
        tunnels = np.concatenate([node * count + relays[column], relays[column] * count + node])
        demands = scipy.sparse.csc_array(
            (np.concatenate([self.ingress[node], self.egress[node]]) / unit, (tunnels, np.tile(column, 2))),
            shape=(count * count, len(relays)),
        )
        demands.eliminate_zeros()
        return Patterns(demands, self.router_use(relays))

    def router_use(self, relays: Indices) -> Floats:
        """The utilisation of each limited router's two sides, when all traffic goes through one relay.

        Section VII-B splits a node into a router and a cross-connect. The link between them carries
        exactly the tunnels that start or end there, whatever their paths, so it needs no flow variables.
        """
        limited = np.flatnonzero(np.isfinite(self.capacity))
        relaying = limited[:, None] == relays
        sides = [
            np.where(relaying, far.sum() - far[limited, None], near[limited, None])
            for near, far in ((self.ingress, self.egress), (self.egress, self.ingress))
        ]
        use: Floats = np.vstack(sides) / np.tile(self.capacity[limited], 2)[:, None]
        return use


def _stated_limits(
    traffic_set: TrafficSet, groups: dict[tuple[int, int], tuple[int, ...]]
) -> dict[tuple[int, int], float] | None:
    """Each group's limit, if the set is made of such limits alone."""
    stated: dict[tuple[int, ...], float] = {}
    for row in traffic_set.rows:
        if len(set(row.weights)) != 1 or row.weights[0] <= 0 or row.limit < 0:
            return None
        pairs = tuple(sorted(row.pairs))
        stated[pairs] = min(stated.get(pairs, np.inf), row.limit / row.weights[0])
    if traffic_set != TrafficSet(rows=traffic_set.rows) or stated.keys() != set(groups.values()):
        return None
    return {side: stated[pairs] for side, pairs in groups.items()}


def read_hose(path: str, network: Network, note: _Note, options: FileOptions = PLAIN) -> Hose:
    """Limits in bit/s, or with a unit. Where only one of `ingress` and `egress` is given, it serves as both.

    CSV has a `node` column. JSON maps each node to an object, or to one rate for both limits.
    """
    document, names = Document.open(path, options), NodeNames(network)
    limits: dict[str, tuple[float, float, float]] = {}
    with document.blamed():
        is_json = document.head.lstrip().startswith(("{", "["))
        for place, name, rates in _json_entries(document) if is_json else _csv_entries(document, note):
            if (node := names.require(name, place)) in limits:
                raise InputError(f"node {node!r} is listed twice", place=place)
            limits[node] = _limits(rates, place)
        if not limits:
            raise InputError("lists no node")
    if missing := [node for node in network.nodes if node not in limits]:
        note(f"{path} gives no limits for {some(missing, 5)}, so no traffic starts or ends there")
    return Hose(*np.array([limits.get(node, (0.0, 0.0, math.inf)) for node in network.nodes]).T)


def _json_entries(document: Document) -> Iterator[_Entry]:
    if not isinstance(document.json()[0], dict):
        raise InputError('expected an object such as {"A": {"ingress": 1e9, "egress": 2e9}}')
    # Objects stay tuples of items, so that a repeated node is seen.
    for node, values in json.loads(document.text(), object_pairs_hook=tuple):
        place = f"node {shorten(node)}"
        fields = values if isinstance(values, tuple) else [("ingress", values)]
        for name, _ in fields:
            if name not in _FIELDS:
                raise InputError(f"unknown field {shorten(name)}{suggestion(name, _FIELDS)}", place=place)
        given = [(name, value) for name, value in fields if value is not None]
        yield place, node, {name: Numbers().rate(value, name, place).value for name, value in given}


def _csv_entries(document: Document, note: _Note) -> Iterator[_Entry]:
    if (records := read_records(document, ("node", *_FIELDS), ("node",), note)) is None:
        raise InputError("expected the header node,ingress,egress")
    for record in records:
        rates = {name: rate for name in _FIELDS if (rate := record.rate(name)) is not None}
        yield record.place, record.text("node"), rates


def _limits(rates: dict[str, float], place: str) -> tuple[float, float, float]:
    for name, rate in rates.items():
        if rate < 0:
            raise InputError(f"{name} must be zero or more, not {rate:g}", place=place)
    either = rates.get("ingress", rates.get("egress"))
    if either is None:
        raise InputError("needs an ingress or an egress limit", place=place)
    if rates.get("capacity") == 0:
        raise InputError("capacity must be above zero; leave it out for no limit", place=place)
    return either, rates.get("egress", either), rates.get("capacity", math.inf)
