"""Changes to a plan's network and traffic, as users write them."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from splitwood.errors import InputError, suggestion
from splitwood.formats.text.names import NodeNames, split_pair
from splitwood.formats.text.numbers import Numbers
from splitwood.graph.arcs import Graph
from splitwood.model import Arc, Floats, Plan, format_rate
from splitwood.model.failures import find_failure, find_link
from splitwood.switching.failover import known_groups

Amount = float | str
Amounts = Mapping[str, Amount] | Iterable[tuple[str, Amount]]


def parse_factor(value: Amount, what: str) -> float:
    """A factor of zero or more, written as ``1.3``, ``1.3x``, ``130%`` or ``+30%``.

    >>> parse_factor("+30%", "the growth")
    1.3
    """
    text = str(value).strip().casefold()
    try:
        factor = (
            float(text[:-1]) / 100 + (text[0] in "+-")
            if text.endswith("%")
            else float(text.removesuffix("x"))
        )
    except ValueError:
        factor = math.nan
    if not (math.isfinite(factor) and factor >= 0):
        raise InputError(f"{what} must be a factor such as 0.8, 80% or +30%, not {value!r}")
    return factor


def parse_capacity(value: Amount, what: str) -> float:
    """A positive rate in bit/s, written as ``1e10``, ``10G`` or ``10 Gbit/s``."""
    capacity = Numbers("point").rate(value, what).value
    if capacity <= 0:
        raise InputError(f"{what} must be positive, not {value}")
    return capacity


class Changes:
    """The `network` and the traffic `factors` (one a pair) after some changes, each described in `texts`.

    Arcs keep their numbers, so those `removed` stay in the network, and new ones come last.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.network = plan.network
        self.removed: frozenset[int] = frozenset()
        self.factors: Floats = np.ones(len(plan.pairs))
        self.texts: list[str] = []

    def remove(self, name: str) -> None:
        """Take out a link, a node or a shared-risk group."""
        found = find_failure(self._plan.network, name, known_groups(self._plan))
        self.removed |= found.arcs
        self.texts.append(f"remove {found.label}")

    def resize(self, name: str, value: Amount) -> None:
        """Give a link a capacity such as ``40G``, or multiply it by a factor such as ``2x`` or ``+50%``."""
        link, arcs = find_link(self.network, name), list(self.network.arcs)
        if link.arcs <= self.removed:
            raise InputError(f"{link.label} cannot be both removed and resized")
        what, before = f"the capacity of {link.name}", arcs[min(link.arcs)].capacity
        relative = re.search(r"[xX%]\s*$", str(value))
        for index in link.arcs:
            wanted = arcs[index].capacity * parse_factor(value, what) if relative else value
            arcs[index] = replace(arcs[index], capacity=parse_capacity(wanted, what))
        self.network = replace(self.network, arcs=tuple(arcs))
        after = arcs[min(link.arcs)].capacity
        self.texts.append(f"resize {link.label} from {format_rate(before)} to {format_rate(after)}")

    def add(self, name: str, value: Amount) -> None:
        """Add the link ``A<->B``, or the one-way link ``A->B``."""
        names = NodeNames(self.network)
        if (written := split_pair(name.replace("<->", "->"), names)) is None:
            raise InputError(f"a new link is written as 'A<->B' or 'A->B', not {name!r}")
        ends = [names.require(end, f"new link {name}") for end in written]
        capacity = parse_capacity(value, f"the capacity of {name}")
        arc = self._new_arc(*ends, capacity=capacity)
        arcs = (arc, replace(arc, source=arc.target, target=arc.source)) if "<->" in name else (arc,)
        self.network = replace(self.network, arcs=self.network.arcs + arcs)
        self.texts.append(f"add link {('<->' if arcs[1:] else '->').join(ends)} of {format_rate(capacity)}")

    def scale(self, name: str, value: Amount) -> None:
        """Multiply the traffic of the pair ``A->B``, of all pairs of a node, or with no name all traffic."""
        pairs, factor = self._plan.pairs, parse_factor(value, "the scale of the traffic")
        chosen = np.array([name in ("", pair.label, pair.source, pair.target) for pair in pairs])
        if not chosen.any():
            known = (text for pair in pairs for text in (pair.label, pair.source, pair.target))
            raise InputError(
                f"the plan has no pair or node with traffic called {name!r}{suggestion(name, known)}"
            )
        self.factors = np.where(chosen, self.factors * factor, self.factors)
        self.texts.append(f"multiply {f'the traffic of {name}' if name else 'all traffic'} by {factor:g}")

    def _new_arc(self, source: str, target: str, *, capacity: float) -> Arc:
        """A new link is taken to be as long as the shortest way between its ends today."""
        graph, index = Graph(self._plan.network), self.network.node_index

        def length(values: Floats) -> float:
            distance = graph.distances(values, np.array([index[source]]))[0, index[target]]
            return float(distance if np.isfinite(distance) else values.max())

        delays = [arc.delay for arc in self._plan.network.arcs]
        delay = None if None in delays else length(np.array(delays))
        return Arc(source, target, capacity, length(graph.weights), delay)


def items(amounts: Amounts) -> Iterable[tuple[str, Amount]]:
    return amounts.items() if isinstance(amounts, Mapping) else amounts
