"""The things that can fail in a network, and the names by which users call them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from splitwood.errors import InputError, suggestion
from splitwood.model.network import Network
from splitwood.model.pairs import Pair

# What people write between the two ends of a link.
_JOINS = ("<->", "-", "--", ",", " ")


@dataclass(frozen=True)
class Failure:
    """A `link`, `node` or `group`, with the `arcs` and `nodes` that it takes down."""

    kind: str
    name: str
    arcs: frozenset[int]
    nodes: frozenset[str] = frozenset()

    @property
    def label(self) -> str:
        return f"{self.kind} {self.name}"

    def bystanders(self, pairs: Sequence[Pair], chosen: Iterable[int]) -> tuple[int, ...]:
        """Those `chosen` of `pairs` whose own ends still work."""
        return tuple(k for k in chosen if self.nodes.isdisjoint((pairs[k].source, pairs[k].target)))


def link_failures(network: Network) -> list[Failure]:
    """Each physical link, with both its directions. Parallel links are numbered from the second on."""
    failures = []
    for link, number in _numbered_links(network):
        arc = network.arcs[link[0]]
        name = arc.label if len(link) == 1 else f"{arc.source}<->{arc.target}"
        failures.append(Failure("link", name + (f" #{number}" if number > 1 else ""), frozenset(link)))
    return failures


def node_failures(network: Network) -> list[Failure]:
    """Each node, with every link that touches it."""
    touching: dict[str, list[int]] = {node: [] for node in network.nodes}
    for index, arc in enumerate(network.arcs):
        touching[arc.source].append(index)
        touching[arc.target].append(index)
    return [Failure("node", node, frozenset(arcs), frozenset({node})) for node, arcs in touching.items()]


def group_failures(network: Network, listed: Iterable[Failure] = ()) -> list[Failure]:
    """The shared-risk groups that the links name, and those `listed`. Groups of one name are joined."""
    arcs: dict[str, set[int]] = defaultdict(set)
    nodes: dict[str, set[str]] = defaultdict(set)
    for link in network.links:
        for name in (name for index in link for name in network.arcs[index].risk_groups):
            arcs[name].update(link)
    for group in listed:
        arcs[group.name] |= group.arcs
        nodes[group.name] |= group.nodes
    return [Failure("group", name, frozenset(arcs[name]), frozenset(nodes[name])) for name in arcs]


def find_link(network: Network, name: str) -> Failure:
    """The link written as ``A<->B`` or ``A-B``, either way round, or its one direction ``A->B``.

    The second of several parallel links is ``A<->B #2``.
    """
    return _find(name, "link", _link_spellings(network))


def find_failure(network: Network, name: str, groups: Iterable[Failure] = ()) -> Failure:
    """The node, shared-risk group or link (see `find_link`) called `name`.

    Where one name could mean two things, ``node X``, ``group X`` and ``link X`` tell them apart.

    >>> from splitwood.model import Arc
    >>> network = Network(("A", "B"), (Arc("A", "B", 1e9), Arc("B", "A", 1e9)))
    >>> find_failure(network, "B-A").label
    'link A<->B'
    """
    named = [(found.name, found) for found in (*node_failures(network), *group_failures(network, groups))]
    named += _link_spellings(network)
    labelled = [(f"{found.kind} {spelling}", found) for spelling, found in named]
    return _find(name, "link, node or shared-risk group", named + labelled)


def _find(name: str, kind: str, spellings: list[tuple[str, Failure]]) -> Failure:
    for simplified in (str, _simplified):
        wanted = simplified(name)
        matches = list(dict.fromkeys(found for text, found in spellings if simplified(text) == wanted))
        # A listed name, such as that of a one-way link, wins over another thing's alternative spelling.
        matches = [found for found in matches if found.name == name] or matches
        if len(matches) > 1:
            choices = " or ".join(repr(found.label) for found in matches)
            raise InputError(f"{name!r} is ambiguous; write {choices}")
        if matches:
            return matches[0]
    raise InputError(f"there is no {kind} {name!r}{suggestion(name, (found.name for _, found in spellings))}")


def _simplified(name: str) -> str:
    return re.sub(r"\s*(<->|->|-|,|#)\s*", r"\1", name.strip().casefold())


def _link_spellings(network: Network) -> list[tuple[str, Failure]]:
    spellings = []
    for failure, (link, number) in zip(link_failures(network), _numbered_links(network), strict=True):
        first = network.arcs[link[0]]
        for suffix in (f" #{number}",) if number > 1 else ("", " #1"):
            for one, other in ((first.source, first.target), (first.target, first.source)):
                spellings += [(f"{one}{join}{other}{suffix}", failure) for join in _JOINS]
            for index in link:
                name = network.arcs[index].label + suffix
                whole = len(link) == 1 or network.undirected
                spellings.append((name, failure if whole else Failure("link", name, frozenset({index}))))
    return spellings


def _numbered_links(network: Network) -> Iterator[tuple[tuple[int, ...], int]]:
    seen: Counter[frozenset[str]] = Counter()
    for link in network.links:
        arc = network.arcs[link[0]]
        seen[ends := frozenset((arc.source, arc.target))] += 1
        yield link, seen[ends]
