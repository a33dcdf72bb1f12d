"""Link speeds in free text: ``2x10 Gbps``, ``STM-16x3``, ``10G + 1G``, ``100-155 Mbit/s``.

A label is cut into tokens of one letter each, and must as a whole fit a small grammar of those letters.
"""

import functools
import math
import re
import unicodedata
from typing import NamedTuple

from splitwood.formats.text.numbers import find_unit

_SONET_STEP = 51.84e6
_CARRIERS = {
    **{f"oc{level}": level * _SONET_STEP for level in (1, 3, 12, 24, 48, 192, 768)},
    **{f"stm{level}": 3 * level * _SONET_STEP for level in (1, 4, 16, 64, 256)},
    **dict.fromkeys(("t1", "ds1"), 1.544e6),
    **dict.fromkeys(("t3", "ds3"), 44.736e6),
    "e1": 2.048e6,
    "e3": 34.368e6,
}
_COUNTS = {"dual": 2, "double": 2, "twin": 2, "two": 2, "triple": 3, "three": 3, "quad": 4, "four": 4}
_NUMBER = r"\d+(?:[.,]\d+)*"
_END = r"(?:(?=x ?\d)|(?![a-z]))"
_TOKEN = re.compile(
    rf"""(?P<skip>{_NUMBER}\ ?(?:km|ms|nm|mi|miles)\b)
    |(?P<value>{_NUMBER})[- ]?(?P<prefix>kilo|mega|giga|[kmgt])(?:base[-\w]*
        |\ ?(?:b(?:its?)?(?:\ ?[/p]\ ?s(?:ec)?|s)?|b?e|ig(?:e|abits?)?)?(?:[- ]?ethernet)?{_END})
    |(?P<bits>{_NUMBER})\ ?(?:b(?:its?)?\ ?[/p]\ ?s(?:ec)?|baud){_END}
    |(?P<megabits>\d+)(?:\ ?base[-\w]*)
    |(?P<carrier>(?:oc|stm|ds|(?-i:[TE]))[- ]?\d{{1,3}})c?(?!\d){_END}
    |(?P<fast>fast\ ?ethernet|fe{_END})
    |(?P<gigabit>gig(?:abit)?[- ]?e(?:thernet)?{_END}|(?:gb?e|gigabit){_END})
    |(?P<count>{"|".join(_COUNTS)})\b|(?P<N>{_NUMBER})
    |(?P<B>[<>\u2264\u2265~]=?|(?:up\ to|(?:and|or)\ (?:below|above|less|more)|under|over|max|min)\b)
    |(?P<unknown>[x*\u00d7]\ ?\(|\)\ ?[x*\u00d7](?![a-z])|[nm]\ ?[x*\u00d7](?![a-z])
        |(?:half|several|multiple|fractional|five|six|eight|ten|pair)\b|\?)
    |(?P<X>[*\u00d7]|x(?=oc|stm|ds|[te]-?\d|g[beig]|fe|[^a-z]|$)|times\b)
    |(?P<P>[+&]|(?:and|plus)\b)|(?P<R>[-\u2013]|to\b)|[a-z]\w*""",
    re.IGNORECASE | re.VERBOSE,
)
# S is a speed, N a number, X times, P plus, and R the dash of a range.
_TERM = "(?:NX)*S(?:XN)*"
_PHRASE = re.compile(rf"(?:N|{_TERM})R{_TERM}|{_TERM}(?:P{_TERM})*")
_SAME_SPEED = 0.05  # OC-48 is 2.488 Gbit/s, and is called 2.5


class Label(NamedTuple):
    """`speed` is in bit/s, or None if the label is not understood whole."""

    speed: float | None
    is_exact: bool = True
    is_compound: bool = False


@functools.lru_cache(maxsize=1024)
def read_label(label: str) -> Label | None:
    """What `label` says of a speed, or None if it names none. A range gives its upper end.

    >>> read_label("10Gbps x 3").speed, read_label("OC48/STM16").speed, read_label("Dark Green")
    (30000000000.0, 2488320000.0, None)
    """
    tokens = [
        token
        for match in _TOKEN.finditer(unicodedata.normalize("NFKC", label[:200]))
        for token in _tokens(match)
    ]
    is_exact = all(kind != "B" for kind, _ in tokens)
    tokens = [token for token in tokens if token[0] != "B"]
    kinds = "".join(kind for kind, _ in tokens)
    if "S" not in kinds:
        return None
    # Between words, a dash or "and" is only punctuation.
    if len(label) > 200 or _PHRASE.sub("", kinds.strip("RP")):
        return Label(None)
    phrases = list(_PHRASE.finditer(kinds))
    speeds = [_value(tokens[phrase.start() : phrase.end()]) for phrase in phrases]
    # Phrases side by side must name one speed, as "20G (2x10G)" and "OC48/STM16" do.
    if not 0 < speeds[0] < math.inf or max(speeds) > (1 + _SAME_SPEED) * min(speeds):
        return Label(None)
    is_exact &= not any("R" in phrase[0] for phrase in phrases) and not label.endswith("+")
    return Label(speeds[0], is_exact, bool(re.search("X|SP.", kinds)))


def _tokens(match: re.Match[str]) -> list[tuple[str, float]]:
    if match["value"] and (unit := find_unit(match["prefix"])):
        return [("S", speed)] if (speed := _number(match["value"]) * unit.factor) else [("S", 0), ("?", 0)]
    if match["bits"]:
        return [("S", _number(match["bits"]))]
    if match["carrier"]:
        carried = _CARRIERS.get(re.sub("[- ]", "", match["carrier"].lower()))
        return [("S", carried)] if carried else [("?", 0)]
    if match["megabits"] or match["fast"] or match["gigabit"]:
        return [("S", 1e6 * float(match["megabits"] or (100 if match["fast"] else 1000)))]
    if match["count"]:
        return [("N", _COUNTS[match["count"].lower()]), ("X", 0)]
    kind = {"unknown": "?", "skip": None}.get(match.lastgroup or "skip", match.lastgroup)
    return [(kind, _number(match["N"] or "0"))] if kind else []


def _number(digits: str) -> float:
    """Zero for digits that are no number. A comma before three digits marks thousands."""
    digits = re.sub(r",(?=\d{3}(?!\d))", "", digits).replace(",", ".")
    return float(digits) if digits.count(".") < 2 else 0.0


def _value(phrase: list[tuple[str, float]]) -> float:
    terms = [1.0]
    for kind, value in phrase:
        if kind in "PR":
            terms.append(1.0)
        elif kind in "NS":
            terms[-1] *= value
    if all(kind != "R" for kind, _ in phrase):
        return sum(terms)
    return terms[1] if terms[0] <= terms[1] else 0.0
