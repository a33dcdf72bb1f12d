"""NetworkX's node-link JSON, the network inside a plan, and NetworkX graphs themselves."""

from collections.abc import Iterator, Mapping
from typing import Any

from splitwood.errors import Caution, InputError
from splitwood.formats.networks.draft import NetworkDraft, add_link, node_name, place_node, set_position
from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import shorten

_ADVICE = "export links as CSV with source,target,capacity, and demands with source,target,rate"


def read(document: Document, draft: NetworkDraft) -> None:
    data, lines = document.json()
    if not isinstance(data, dict):
        raise InputError('expected a JSON object with "nodes" and "links" (or "edges")')
    if data.get("format") == "splitwood-plan" and isinstance(data.get("network"), dict):
        data = {**data["network"], "directed": True, "graph": data["network"]}
    _fill(data, lines, draft)


def read_graph(graph: Any, draft: NetworkDraft) -> None:
    """`graph` is any NetworkX graph."""
    names = {node: node if isinstance(node, tuple) else str(node) for node in graph.nodes}
    data = {
        "directed": graph.is_directed(),
        "graph": graph.graph,
        "nodes": [{**attributes, "id": names[node]} for node, attributes in graph.nodes(data=True)],
        "edges": [{**more, "source": names[a], "target": names[b]} for a, b, more in graph.edges(data=True)],
    }
    _fill(data, {}, draft)


def _fill(data: Mapping[str, Any], lines: Mapping[str, list[int]], draft: NetworkDraft) -> None:
    data = _lower_keys(data)
    about = data["graph"] if isinstance(data.get("graph"), dict) else {}
    draft.name = about["name"] if isinstance(about.get("name"), str) and about["name"] else draft.name
    draft.undirected = about.get("undirected") is True
    order = list(_add_nodes(_items(data, "nodes", lines), draft))
    if isinstance(about.get("positions"), dict):
        for node, position in about["positions"].items():
            if node in draft.labels and isinstance(position, list):
                place_node(draft, node, position)
    key = next((key for key in ("links", "edges", "arcs") if key in data), None)
    if key is None:
        raise InputError(f'expected a list of links under "links" or "edges"; {_ADVICE}')
    links = list(_items(data, key, lines))
    positions = _positions(links, order, draft)
    for place, item in links:
        fields = _lower_keys(item) if isinstance(item, dict) else {}
        if "source" not in fields or "target" not in fields:
            raise InputError(
                f'expected an object with "source" and "target", not {shorten(item)}', place=place
            )
        ends = [node_name(fields[end], place) for end in ("source", "target")]
        ends = [positions.get(node, node) for node in ends]
        if not order:
            draft.mention(place, *ends)
        if "capacity" in fields and fields["capacity"] is None:
            raise InputError(
                f"expected a number for the capacity of {'->'.join(ends)}, not null", place=place
            )
        add_link(draft, ends[0], ends[1], item, place, two_way=False)
    directed = data.get("directed")
    if directed is not None and str(directed).lower() not in ("true", "false", "0", "1"):
        raise InputError(f"expected true or false, not {shorten(directed)}", place="directed")
    draft.settle_directions(None if directed is None else str(directed).lower() in ("true", "1"))


def _add_nodes(items: Iterator[tuple[str, Any]], draft: NetworkDraft) -> Iterator[str]:
    for place, item in items:
        fields = _lower_keys(item) if isinstance(item, dict) else {"id": item}
        if "id" not in fields and "name" not in fields:
            raise InputError(f'expected a node with an "id", not {shorten(item)}', place=place)
        node = node_name(fields.get("id", fields.get("name")), place)
        draft.add_node(node, place)
        set_position(draft, node, fields)
        if fields.get("transit") is True:
            draft.transit.add(node)
        yield node


def _positions(links: list[tuple[str, Any]], order: list[str], draft: NetworkDraft) -> dict[str, str]:
    """The nodes by their place in the list, if that is how the links name them, as D3 and NetworkX 1 do."""
    fields = (_lower_keys(item) for _, item in links if isinstance(item, dict))
    ends = [link.get(end) for link in fields for end in ("source", "target")]
    numbered = {end for end in ends if isinstance(end, int)}
    if all(str(end) in draft.labels for end in numbered) or not numbered <= set(range(len(order))):
        return {}
    text = "the links' ends are taken as positions in the list of nodes, since not all of them are ids"
    draft.note(Caution(text) if any(str(end) in draft.labels for end in numbered) else text)
    return {str(end): order[end] for end in numbered}


def _items(data: Mapping[str, Any], key: str, lines: Mapping[str, list[int]]) -> Iterator[tuple[str, Any]]:
    items = data.get(key, [])
    if not isinstance(items, list):
        raise InputError(f"expected a list, not {shorten(items)}; {_ADVICE}", place=key)
    known = lines.get(key, [])
    for index, item in enumerate(items):
        yield (f"line {known[index]}, " if len(known) == len(items) else "") + f"{key}[{index}]", item


def _lower_keys(fields: Mapping[Any, Any]) -> dict[str, Any]:
    return {**{str(key).strip().lower(): value for key, value in fields.items()}, **fields}
