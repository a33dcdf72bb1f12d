"""TOTEM's domain XML: one ``<link>`` an arc, with metrics in a separate ``<igp>`` section."""

from splitwood.errors import InputError
from splitwood.formats.networks.attributes import add_link, set_position
from splitwood.formats.networks.draft import NetworkDraft
from splitwood.formats.text.document import Document
from splitwood.formats.text.totem import bandwidth_unit, stated_unit
from splitwood.formats.text.xml_tree import Element, parse_xml


def read(document: Document, draft: NetworkDraft) -> None:
    root = parse_xml(document, "domain")
    draft.unit = bandwidth_unit(root)
    delay_unit = unit.required("value") if (unit := stated_unit(root, "delay")) else "ms"
    down = set()
    for node in root.all("topology/nodes/node"):
        draft.add_node(node.required("id"), node.place)
        if (node.text_at("status") or "").upper() == "DOWN":
            down.add(node.required("id"))
        for location in node.all("location"):
            set_position(draft, node.required("id"), location.attributes)
    igp = {link.required("id"): link for link in root.all("igp/links/link")}
    for link in root.all("topology/links/link"):
        source, target = _end(link, "from"), _end(link, "to")
        foreign = [
            end
            for end in link.children
            if end.attributes.get("as", "") not in ("", root.attributes.get("asid"))
        ]
        if foreign and ("asid" in root.attributes or not {source, target} <= draft.labels.keys()):
            draft.remark("left out links to other domains", link.place)
            continue
        routing = igp.get(link.attributes.get("id", ""), link)
        added = [capacity.attributes.get("value", capacity.text) for capacity in link.all("capacity")]
        delay = link.text_at("delay")
        attributes = {
            "capacity": link.text_at("bw") or next(iter(added), None) or routing.text_at("static/mbw"),
            "weight": routing.text_at("static/metric"),
            "delay": delay and f"{delay} {delay_unit}",
            "status": "down" if down & {source, target} else link.text_at("status"),
            "srlg": [group.text for group in link.all("srlgs/srlg")],
        }
        add_link(draft, source, target, attributes, link.place, two_way=False)
    for section in (*root.all("mpls"), *root.all("bgp")):
        draft.remark("sections not used", f"{section.place} (<{section.tag}>)")
    draft.settle_directions(True)


def _end(link: Element, tag: str) -> str:
    for end in link.all(tag):
        return end.required("node")
    raise InputError(f'expected <{tag} node="..."/> in <link>', place=link.place)
