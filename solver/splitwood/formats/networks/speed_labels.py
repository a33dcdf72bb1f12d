"""Link speeds in the free text of network maps: ``2x10 Gbps``, ``OC-192c``, ``100-155 Mbit/s``."""

import functools
import re

from splitwood.formats.text.units import find_unit

_NUMBER = r"\d+(?:[.,]\d+)?"
_COUNT = r"(?:(?<![\d.])(?P<count>\d{1,3})\s*[x*\u00d7]\s*|(?<![a-z\d.]))"
_SPEED = re.compile(
    rf"{_COUNT}(?P<value>{_NUMBER})\s*(?P<prefix>[kmgt])(?:b(?:its?)?(?:[/p]s(?:ec)?|s)?|b?e|ig(?:e|abits?)?)?"
    r"(?![a-z])"
)
_CARRIER = re.compile(rf"{_COUNT}(?P<kind>oc|stm|ds|t|e)[- ]?(?P<level>\d{{1,3}})c?(?![a-z\d])")
_SONET_STEP = 51.84e6
_CARRIERS = {
    **{f"oc{level}": level * _SONET_STEP for level in (1, 3, 12, 24, 48, 192, 768)},
    **{f"stm{level}": 3 * level * _SONET_STEP for level in (1, 4, 16, 64, 256)},
    **dict.fromkeys(("t1", "ds1"), 1.544e6),
    **dict.fromkeys(("t3", "ds3"), 44.736e6),
    "e1": 2.048e6,
    "e3": 34.368e6,
}
_ETHERNET = ((r"\bfast ?ethernet|\bfe\b", 1e8), (r"\bgig(abit)?[- ]?e(thernet)?\b|\bgb?e\b|\bgigabit\b", 1e9))


@functools.lru_cache(maxsize=1024)
def speed_in_label(label: str) -> float | None:
    """The speed in bit/s that `label` names. Of a range, it is the end that carries the unit.

    >>> speed_in_label("2x10 Gbps"), speed_in_label("OC48/STM16"), speed_in_label("Dark Green")
    (20000000000.0, 2488320000.0, None)
    """
    text = label[:200].lower()
    if (match := _SPEED.search(text)) and (unit := find_unit(match["prefix"])):
        digits = re.sub(r",(?=\d{3}$)", "", match["value"]).replace(",", ".")
        return int(match["count"] or 1) * float(digits) * unit.factor or None
    for match in _CARRIER.finditer(text):
        if speed := _CARRIERS.get(match["kind"] + match["level"]):
            return int(match["count"] or 1) * speed or None
    return next((speed for pattern, speed in _ETHERNET if re.search(pattern, text)), None)
