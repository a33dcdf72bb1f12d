"""The lines on which the items of a JSON list begin, which the json module does not tell."""

import json
import re

_GAP = re.compile(r"[\s,:]*")
_DECODER = json.JSONDecoder()


def item_lines(text: str) -> dict[str, list[int]]:
    """For valid JSON: the lines of a top-level list's items under "", or of each member list's by its key."""
    at = _skip(text, 0)
    if text[at] != "{":
        return {"": _list_at(text, at)[0]}
    lines = {}
    at += 1
    while text[at := _skip(text, at)] != "}":
        key, at = _DECODER.raw_decode(text, at)
        lines[key.strip().lower()], at = _list_at(text, _skip(text, at))
    return lines


def _list_at(text: str, at: int) -> tuple[list[int], int]:
    """The lines of the items of the value at `at`, and where that value ends."""
    if text[at] != "[":
        return [], _DECODER.raw_decode(text, at)[1]
    lines, line, counted_to = [], 1, 0
    at += 1
    while text[at := _skip(text, at)] != "]":
        line += text.count("\n", counted_to, at)
        lines.append(line)
        counted_to, at = at, _DECODER.raw_decode(text, at)[1]
    return lines, at + 1


def _skip(text: str, at: int) -> int:
    gap = _GAP.match(text, at)
    return gap.end() if gap else at
