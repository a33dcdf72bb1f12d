"""GraphML, as the Topology Zoo, NetworkX and others write it."""

from splitwood.errors import InputError
from splitwood.formats.networks.attributes import add_link, set_position
from splitwood.formats.networks.draft import NetworkDraft
from splitwood.formats.networks.ordering import sort_links
from splitwood.formats.text.document import Document
from splitwood.formats.text.xml_tree import Element, parse_xml


def read(document: Document, draft: NetworkDraft) -> None:
    root = parse_xml(document, "graphml")
    graphs = list(root.all("graph"))
    if len(graphs) != 1:
        raise InputError(f"expected one <graph>, found {len(graphs)}", place=root.place)
    graph, keys = graphs[0], _Keys(root)
    about = keys.values(graph)
    draft.name = about.get("label") or about.get("name") or draft.name
    for node in graph.all("node"):
        values, name = keys.values(node), node.required("id")
        draft.add_node(name, node.place, values.get("label") or values.get("Label") or values.get("name"))
        set_position(draft, name, values)
    directed = graph.attributes.get("edgedefault", "").lower() == "directed"
    for edge in graph.all("edge"):
        one_way = draft.options.one_way
        if one_way is None:
            one_way = edge.attributes.get("directed", str(directed)).lower() in ("true", "1")
        add_link(
            draft,
            edge.required("source"),
            edge.required("target"),
            keys.values(edge),
            edge.place,
            not one_way,
        )
    sort_links(draft)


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
        given = {data.required("key"): data.text for data in element.all("data")}
        return self._defaults[element.tag] | {self._names.get(key, key): text for key, text in given.items()}
