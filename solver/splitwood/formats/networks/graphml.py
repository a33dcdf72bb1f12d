"""GraphML, as the Topology Zoo, NetworkX, yEd and others write it."""

from collections.abc import Iterator

from splitwood.errors import Caution, InputError
from splitwood.formats.networks.draft import NetworkDraft, add_link, set_position, sort_links
from splitwood.formats.text.document import Document
from splitwood.formats.text.xml_tree import Element, parse_xml


def read(document: Document, draft: NetworkDraft) -> None:
    root = parse_xml(document, "graphml")
    if not (graphs := list(root.all("graph"))):
        raise InputError("expected a <graph>", place=root.place)
    for other in graphs[1:]:
        draft.remark(Caution("left out the graphs after the first"), other.place)
    keys, graphs = _Keys(root), list(_with_nested(graphs[0]))
    about = keys.values(graphs[0])
    draft.name = about.get("label") or about.get("name") or draft.name
    edges = [(edge, graph) for graph in graphs for edge in graph.all("edge")]
    joined = {edge.required(end) for edge, _ in edges for end in ("source", "target")}
    for node in (node for graph in graphs for node in graph.all("node")):
        values, name = keys.values(node), node.required("id")
        if name not in joined and any(node.all("graph")):
            draft.remark("nodes that only group others are left out, and their members kept", node.place)
            continue
        draft.add_node(name, node.place, values.get("label") or values.get("Label") or values.get("name"))
        set_position(draft, name, values)
    for edge, graph in edges:
        ends = edge.required("source"), edge.required("target")
        forward, backward = _directions(edge, graph)
        two_way = forward == backward if draft.options.one_way is None else not draft.options.one_way
        source, target = ends[::-1] if backward and not forward else ends
        add_link(draft, source, target, keys.values(edge), edge.place, two_way)
    for graph in graphs:
        for skipped in (*graph.all("hyperedge"), *graph.all("locator"), *graph.all("node/locator")):
            draft.remark(Caution(f"left out each <{skipped.tag}>, which is not read"), skipped.place)
    sort_links(draft)


def _with_nested(graph: Element) -> Iterator[Element]:
    yield graph
    for nested in graph.all("*/graph"):
        yield from _with_nested(nested)


def _directions(edge: Element, graph: Element) -> tuple[bool, bool]:
    """Whether the edge points at its target, and at its source. yEd calls every graph directed."""
    for arrows in edge.all("data/*/arrows"):
        return arrows.attributes.get("target") != "none", arrows.attributes.get("source", "none") != "none"
    directed = graph.attributes.get("edgedefault", "").lower() == "directed"
    return edge.attributes.get("directed", str(directed)).lower() in ("true", "1"), False


class _Keys:
    def __init__(self, root: Element) -> None:
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
        for key in root.all("key"):
            name = self._names[key.required("id")] = key.attributes.get("attr.name", key.required("id"))
            for tag, defaults in self._defaults.items():
                if (default := key.text_at("default")) and key.attributes.get("for", "all") in (tag, "all"):
                    defaults[name] = default

    def values(self, element: Element) -> dict[str, str]:
        given = ((data.required("key"), data.text) for data in element.all("data"))
        values = self._defaults[element.tag] | {self._names.get(key, key): text for key, text in given}
        drawn = [" ".join(label.text.split()) for label in element.all(f"data/*/{element.tag}label")]
        if any(drawn):  # by yEd
            label = " ".join(drawn).strip() if element.tag == "edge" else next(filter(None, drawn))
            values.setdefault("label", label)
        return values
