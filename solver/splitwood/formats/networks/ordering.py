"""One order of nodes and links, for formats whose writers shuffle them."""

from collections.abc import Iterable

from splitwood.formats.networks.draft import NetworkDraft


def by_number(names: Iterable[str]) -> list[str]:
    """`names` in numeric order if all are whole numbers, and otherwise as they are."""
    given = list(names)
    return sorted(given, key=int) if all(name.isdecimal() and len(name) < 20 for name in given) else given


def sort_nodes(draft: NetworkDraft) -> None:
    draft.labels = {node: draft.labels[node] for node in by_number(draft.labels)}


def sort_links(draft: NetworkDraft) -> None:
    """After this, the GML and the GraphML of one map give the same network, arc for arc."""
    sort_nodes(draft)
    rank = {node: index for index, node in enumerate(draft.labels)}
    for link in draft.links:
        if link.two_way and rank[link.source] > rank[link.target]:
            link.source, link.target = link.target, link.source
    draft.links.sort(key=lambda link: (rank[link.source], rank[link.target], -(link.capacity or (0,))[0]))
