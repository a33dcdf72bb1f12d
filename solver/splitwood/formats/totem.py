"""TOTEM's XML files.

A domain has one ``<link>`` an arc, with metrics in a separate ``<igp>`` section. A traffic file has one
matrix, as ``<src id><dst id>rate</dst></src>``.
"""

from splitwood.errors import InputError
from splitwood.formats.networks.draft import NetworkDraft, add_link, set_position
from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import KILOBIT, Numbers, Unit, parse_unit
from splitwood.formats.text.times import parse_times
from splitwood.formats.text.xml_tree import Element, parse_xml
from splitwood.formats.traffic.draft import Request, TrafficDraft, matrix_of, read_rate


def read_links(document: Document, draft: NetworkDraft) -> None:
    root = parse_xml(document, "domain")
    draft.unit = _bandwidth_unit(root)
    delay_unit = unit.required("value") if (unit := _stated_unit(root, "delay")) else "ms"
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
        foreign = {end.attributes.get("as", "") for end in link.children} - {"", root.attributes.get("asid")}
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


def read_demands(document: Document, request: Request) -> TrafficDraft:
    root = parse_xml(document, "TrafficMatrixFile")
    unit, numbers = request.unit(_bandwidth_unit(root)), Numbers(request.options.decimal)
    demands = []
    for sender in root.all("intratm/src"):
        source = sender.required("id")
        for entry in sender.all("dst"):
            rate = read_rate(entry.text, numbers, unit, "the rate", entry.place)
            demands.append((entry.place, source, entry.required("id"), rate))
    draft = matrix_of(demands, unit, request)
    if (date := next(root.all("info/date"), None)) and date.text:
        draft.stamps = parse_times([date.text], [date.line], request.options, request.note)
    for skipped in root.all("intertm"):
        request.note(f"{skipped.place}: <InterTM>, the traffic between domains, is not used")
    return draft


def _stated_unit(root: Element, quantity: str) -> Element | None:
    units = root.all("info/units/unit")
    return next((unit for unit in units if unit.attributes.get("type", "").lower() == quantity), None)


def _bandwidth_unit(root: Element) -> Unit:
    stated = _stated_unit(root, "bandwidth")
    return parse_unit(stated.required("value").lower(), stated.place) if stated else KILOBIT
