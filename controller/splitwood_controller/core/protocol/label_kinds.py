"""The three places where a packet can carry its label."""

from dataclasses import dataclass

from splitwood_controller.config import ROUTER_MAC
from splitwood_controller.core.protocol import rules
from splitwood_controller.core.protocol.rules import Action, Actions

# The first half of a destination MAC that is a label: locally administered, and not the router's.
MAC_LABEL_PREFIX = "06:53:57:"


@dataclass(frozen=True)
class LabelKind:
    """`field` holds the label, one of `numbers`, and `room` is the bytes that it adds to a frame.

    `push` makes the field, `pop` takes the label off an IPv4 packet, and `needs` is what a flow must
    match before it may match the field.
    """

    field: str
    numbers: range
    room: int
    push: Actions
    pop: Action
    needs: tuple[tuple[str, int], ...] = ()

    def label(self, number: int) -> Action:
        """The action that writes label `number`. Its name and value are also the label's match."""
        if self.field == "eth_dst":
            return Action(self.field, MAC_LABEL_PREFIX + number.to_bytes(3).hex(":"))
        return Action(self.field, number | rules.VLAN_PRESENT if self.field == "vlan_vid" else number)

    def number(self, label: Action) -> int | None:
        """The inverse of `label`, or None if `label` is not one of this kind."""
        name, value = label
        if name != self.field:
            return None
        if isinstance(value, int):
            return value & ~rules.VLAN_PRESENT if name == "vlan_vid" else value
        is_label = value.startswith(MAC_LABEL_PREFIX)
        return int(value.removeprefix(MAC_LABEL_PREFIX).replace(":", ""), 16) if is_label else None


LABEL_KINDS = {
    "mac": LabelKind("eth_dst", range(1 << 24), 0, (), Action("eth_dst", ROUTER_MAC)),
    # 802.1Q reserves the ids 0 and 4095, and most switches give 1 to untagged frames.
    "vlan": LabelKind("vlan_vid", range(2, 4095), 4, (Action("push_vlan"),), Action("pop_vlan")),
    # RFC 3032 reserves the labels below 16.
    "mpls": LabelKind(
        "mpls_label",
        range(16, 1 << 20),
        4,
        (Action("push_mpls"),),
        Action("pop_mpls", rules.IPV4),
        (("eth_type", rules.MPLS),),
    ),
}


def label_among(fields: tuple[tuple[str, int | str], ...]) -> Action | None:
    """The label, of any kind, that a match asks for or that a list of actions writes last."""
    for name, value in reversed(fields):
        if name in ("mpls_label", "vlan_vid") or str(value).startswith(MAC_LABEL_PREFIX):
            return Action(name, value)
    return None
