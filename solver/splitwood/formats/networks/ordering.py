"""One order of nodes and links, for formats whose writers shuffle them."""

from splitwood.formats.networks.draft import NetworkDraft


def sort_nodes(draft: NetworkDraft) -> None:
    """Put the nodes in numeric order, if all their ids are whole numbers."""
    if all(node.isdecimal() and len(node) < 20 for node in draft.labels):
        draft.labels = {node: draft.labels[node] for node in sorted(draft.labels, key=int)}


def sort_links(draft: NetworkDraft) -> None:
    """After this, the GML and the GraphML of one map give the same network, arc for arc."""
    sort_nodes(draft)
    rank = {node: index for index, node in enumerate(draft.labels)}
    for link in draft.links:
        if link.two_way and rank[link.source] > rank[link.target]:
            link.source, link.target = link.target, link.source
    draft.links.sort(key=lambda link: (rank[link.source], rank[link.target], -(link.capacity or (0,))[0]))
