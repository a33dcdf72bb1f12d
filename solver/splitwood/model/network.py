"""A network of directed arcs. Parallel links are separate arcs."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from splitwood.errors import InputError, suggestion
from splitwood.model.values import Floats, frozen


@dataclass(frozen=True)
class Arc:
    """One direction of a link. `capacity` is in bit/s, `weight` is the IGP metric, `delay` is in ms.

    `source` and `target` are node names. `failure_probability` (below 1) and `cost` serve the methods
    that limit a path's risk or price. `risk_groups` names the shared-risk link groups that it belongs to.

    >>> import splitwood
    >>> splitwood.Arc("Oslo", "Bern", 10e9, weight=5, delay=7.3).label
    'Oslo->Bern'
    """

    source: str
    target: str
    capacity: float
    weight: float = 1.0
    delay: float | None = None
    failure_probability: float | None = None
    cost: float | None = None
    risk_groups: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "risk_groups", tuple(self.risk_groups))
        place = f"link {self.label}"
        if self.source == self.target:
            raise InputError("a link must join two different nodes", place=place)
        if not (math.isfinite(self.capacity) and self.capacity > 0):
            raise InputError(f"capacity must be a positive number, not {self.capacity:g}", place=place)
        for name in ("weight", "delay", "cost", "failure_probability"):
            value = getattr(self, name)
            if value is not None and not (math.isfinite(value) and value >= 0):
                raise InputError(f"{name} must be a number, zero or more, not {value:g}", place=place)
        if (self.failure_probability or 0) >= 1:
            raise InputError("failure_probability must be below 1", place=place)

    @property
    def label(self) -> str:
        return f"{self.source}->{self.target}"


@dataclass(frozen=True)
class Network:
    """The names of the `nodes`, the `arcs` between them, and the network's `name`.

    A link that runs both ways is two arcs. `positions` holds (longitude, latitude) where known.

    In an `undirected` network an arc and its reverse share one capacity: the load of
    either is the sum of both directions. `transit` nodes only carry the traffic of others.

    >>> import splitwood
    >>> arcs = [splitwood.Arc("Oslo", "Bern", 10e9), splitwood.Arc("Bern", "Oslo", 10e9)]
    >>> splitwood.Network(["Oslo", "Bern"], arcs).links
    ((0, 1),)
    """

    nodes: tuple[str, ...]
    arcs: tuple[Arc, ...]
    name: str = ""
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    undirected: bool = False
    transit: frozenset[str] = field(default=frozenset(), compare=False)

    def __post_init__(self) -> None:
        for name, kind in (("nodes", tuple), ("arcs", tuple), ("transit", frozenset)):
            object.__setattr__(self, name, kind(getattr(self, name)))
        if not all(isinstance(arc, Arc) for arc in self.arcs):
            raise InputError("expected each of the arcs to be an Arc")
        for node, count in Counter(self.nodes).items():
            if count > 1:
                raise InputError(f"node {node!r} is listed {count} times")
        for arc in self.arcs:
            self.require_node(arc.source, f"link {arc.label}")
            self.require_node(arc.target, f"link {arc.label}")
        if self.undirected:
            for arc, back in zip(self.arcs, self.reverse, strict=True):
                if back is not None and self.arcs[back].capacity != arc.capacity:
                    cause = "the directions of an undirected link need one capacity"
                    raise InputError(cause, place=f"link {arc.label}")

    def require_node(self, node: str, place: str | None = None) -> int:
        """The index of `node`, or an error that suggests the nearest name."""
        if node not in self.node_index:
            raise InputError(f"unknown node {node!r}{suggestion(node, self.nodes)}", place=place)
        return self.node_index[node]

    def nodes_along(self, path: Sequence[int]) -> tuple[str, ...]:
        """The nodes that the arcs of `path` pass, from the first to the last."""
        return self.arcs[path[0]].source, *(self.arcs[arc].target for arc in path)

    def with_capacities(self, capacities: Floats) -> "Network":
        arcs = zip(self.arcs, capacities.tolist(), strict=True)
        return replace(self, arcs=tuple(replace(arc, capacity=capacity) for arc, capacity in arcs))

    @cached_property
    def node_index(self) -> Mapping[str, int]:
        return {node: index for index, node in enumerate(self.nodes)}

    @cached_property
    def capacities(self) -> Floats:
        return frozen([arc.capacity for arc in self.arcs])

    @cached_property
    def reverse(self) -> tuple[int | None, ...]:
        """For each arc, the arc that is its link's other direction. Parallel links pair up in order."""
        partner: list[int | None] = [None] * len(self.arcs)
        waiting: dict[tuple[str, str], deque[int]] = defaultdict(deque)
        for index, arc in enumerate(self.arcs):
            if opposite := waiting[arc.target, arc.source]:
                back = opposite.popleft()
                partner[index], partner[back] = back, index
            else:
                waiting[arc.source, arc.target].append(index)
        return tuple(partner)

    @cached_property
    def links(self) -> tuple[tuple[int, ...], ...]:
        """The physical links, each as its one or two arcs."""
        return tuple(
            (index,) if back is None else (index, back)
            for index, back in enumerate(self.reverse)
            if back is None or index < back
        )
