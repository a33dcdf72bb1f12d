"""Networks that need no file. The maps come from the topohub package, which gives no link speeds."""

from importlib import resources

from splitwood.formats.networks.draft import Link, NetworkDraft
from splitwood.formats.text.numbers import Rate

COLLECTIONS = {
    "sndlib": "SNDlib (Orlowski, Wess\u00e4ly, Pi\u00f3ro and Tomaszewski)",
    "topozoo": "the Internet Topology Zoo (Knight, Nguyen, Falkner, Bowden and Roughan; CC BY 4.0)",
}


BUILT_IN = {
    "two-users": "",
    "abilene": "sndlib/abilene",
    "geant": "sndlib/geant",
    "nsfnet": "sndlib/nobel-us",
    "sprint": "topozoo/Sprint",
    "att": "topozoo/AttMpls",
    "bt-north-america": "topozoo/BtNorthAmerica",
    "uunet": "topozoo/Uunet",
    "germany50": "sndlib/germany50",
}
PAIRS = {"two-users": (("3", "4"), ("1", "4"))}


def find(name: str) -> str | None:
    """The built-in name that `name` spells: a short one, or one such as ``topozoo/Renater2010``."""
    if name.lower() in BUILT_IN:
        return name.lower()
    group, _, member = name.lower().partition("/")
    if group not in COLLECTIONS:
        return None
    return next((key for key in members(group) if key.lower() == f"{group}/{member}"), None)


def members(group: str) -> list[str]:
    folder = resources.files("topohub") / "data" / group
    return sorted(f"{group}/{file.name.removesuffix('.json')}" for file in folder.iterdir())


def read(name: str, draft: NetworkDraft) -> None:
    draft.name, draft.is_built_in = name, True
    if name == "two-users":
        _two_users(draft)
        return
    import topohub

    key = BUILT_IN.get(name, name)
    draft.note(f"the map is from {COLLECTIONS[key.partition('/')[0]]}, through TopoHub (Jurkiewicz)")
    data = topohub.get(key)
    for node in data["nodes"]:
        draft.add_node(str(node["id"]), name, node.get("name"))
        draft.positions[str(node["id"])] = tuple(node["pos"])
    for edge in data["edges"]:
        draft.add_link(Link(str(edge["source"]), str(edge["target"]), name, two_way=True))
    if name == "abilene" and draft.options.default_capacity is None:
        # OC-192 throughout, but for one OC-48: the speeds published with Abilene's traffic matrices.
        for link in draft.links:
            slow = {draft.labels[link.source], draft.labels[link.target]} == {"ATLAng", "IPLSng"}
            link.capacity = Rate(2.48e9 if slow else 9.92e9, has_unit=True)


def _two_users(draft: NetworkDraft) -> None:
    for node in "1234":
        draft.add_node(node, draft.name)
    for source, target in (("1", "2"), ("2", "4"), ("3", "2"), ("3", "4")):
        draft.add_link(Link(source, target, draft.name, capacity=Rate(1e7, has_unit=True)))
