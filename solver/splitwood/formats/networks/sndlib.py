"""The network of an SNDlib file."""

from splitwood.formats.networks.attributes import place_node
from splitwood.formats.networks.draft import Link, NetworkDraft
from splitwood.formats.text.document import Document
from splitwood.formats.text.sndlib import parse
from splitwood.formats.text.wording import counted


def read(document: Document, draft: NetworkDraft) -> None:
    instance, numbers, unbuilt = parse(document), draft.numbers, 0
    draft.unit = instance.unit()
    for node in instance.nodes:
        draft.add_node(node.name, node.place)
        place_node(draft, node.name, node.coordinates)
    for place, source, target, installed, routing_cost, modules in instance.links:
        link = Link(
            source, target, place, cost=numbers.number(routing_cost, "the routing cost", place) or None
        )
        if (capacity := numbers.rate(installed, "the installed capacity", place)).value:
            link.capacity = capacity
        elif modules and draft.options.default_capacity is None:
            link.capacity = max(numbers.rate(module, "a module's capacity", place) for module in modules)
            unbuilt += 1
        draft.add_link(link)
    if unbuilt:
        draft.note(
            f"{counted(unbuilt, 'link')} with no installed capacity: each gets its largest module "
            "(see --default-capacity)"
        )
    if instance.demands:
        draft.note(
            f"it also holds {counted(len(instance.demands), 'demand')}, read only if it is given as traffic"
        )
    draft.weigh_by_cost()
    draft.settle_directions(None)
