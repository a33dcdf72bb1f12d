"""The network of a pyNTM model: one interface an arc."""

from splitwood.formats.networks.attributes import add_link, set_position
from splitwood.formats.networks.draft import NetworkDraft
from splitwood.formats.text.document import Document
from splitwood.formats.text.pyntm import read_tables
from splitwood.formats.text.wording import counted


def read(document: Document, draft: NetworkDraft) -> None:
    tables = read_tables(document)
    for place, node in tables.pop("NODES_TABLE", []):
        draft.mention(node["name"], place)
        set_position(draft, node["name"], node)
    draft.may_be_drawing = True  # pyNTM's "lon" and "lat" place the nodes of its plots
    interfaces = tables.pop("INTERFACES_TABLE", [])
    # Parallel arcs pair up in order, so the two interfaces of a circuit are brought together.
    first = {row["circuit"]: at for at, (_, row) in reversed(list(enumerate(interfaces))) if row["circuit"]}
    for _, (place, row) in sorted(
        enumerate(interfaces), key=lambda item: first.get(item[1][1]["circuit"], item[0])
    ):
        draft.mention(row["source"], place)
        draft.mention(row["target"], place)
        attributes = {"weight": row["weight"], "capacity": row["capacity"]}
        add_link(draft, row["source"], row["target"], attributes, place, two_way=False)
    if demands := tables.pop("DEMANDS_TABLE", []):
        draft.note(f"it also holds {counted(len(demands), 'demand')}, read only if it is given as traffic")
    for title in filter(tables.get, tables):
        draft.remark("tables not used", title)
    draft.settle_directions(True)
