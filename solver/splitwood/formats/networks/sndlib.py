"""The network of an SNDlib file."""

from splitwood.errors import Caution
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
    # The native format has no word for pixels, in which several of SNDlib's networks are drawn.
    draft.may_be_drawing = all(value % 1 == 0 for position in draft.positions.values() for value in position)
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
        cause = f"{counted(unbuilt, 'link')} with no installed capacity: each gets its largest module"
        draft.note(Caution(f"{cause} (see --default-capacity)"))
    for skipped, place in instance.skipped.items():
        draft.remark("not used", f"{place} ({skipped})")
    if instance.demands:
        draft.note(
            f"it also holds {counted(len(instance.demands), 'demand')}, read only if it is given as traffic"
        )
    draft.weigh_by_cost()
    draft.settle_directions(None)
