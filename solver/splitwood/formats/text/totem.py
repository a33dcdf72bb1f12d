"""What TOTEM's topologies and traffic matrices share."""

from splitwood.formats.text.units import KILOBIT, Unit, parse_unit
from splitwood.formats.text.xml_tree import Element


def stated_unit(root: Element, quantity: str) -> Element | None:
    units = root.all("info/units/unit")
    return next((unit for unit in units if unit.attributes.get("type", "").lower() == quantity), None)


def bandwidth_unit(root: Element) -> Unit:
    stated = stated_unit(root, "bandwidth")
    return parse_unit(stated.required("value").lower(), stated.place) if stated else KILOBIT
