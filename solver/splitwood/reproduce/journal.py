"""The finished cases of an experiment, kept on disk so that a stopped run resumes."""

import hashlib
import json
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from splitwood.errors import InputError
from splitwood.model import Network
from splitwood.reproduce.experiment import Case, Row


def case_key(network: Network, case: Case) -> str:
    """Names a case by what decides its result, so that an edited map is measured again."""
    content = [version("splitwood"), network.nodes, _arcs_text(network), network.undirected, dict(case)]
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=_plain).encode()).hexdigest()[:32]


def _arcs_text(network: Network) -> str:
    """Stored keys hold this very text, so it must not follow `Arc` as that gains fields."""
    fields = ("source", "target", "capacity", "weight", "delay", "failure_probability", "cost")
    arcs = [", ".join(f"{name}={getattr(arc, name)!r}" for name in fields) for arc in network.arcs]
    return "(" + ", ".join(f"Arc({arc})" for arc in arcs) + (",)" if len(arcs) == 1 else ")")


class Journal:
    """One line of JSON a case. A damaged line, as a stop can leave, only means that its case runs again."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.rows: dict[str, list[Row]] = {}
        try:
            lines = path.read_bytes().splitlines() if path.exists() else []
        except OSError as error:
            raise InputError(f"cannot read: {error.strerror}", path) from None
        for line in lines:
            match _parsed(line):
                case {"case": str(key), "rows": list(rows)} if all(map(_is_row, rows)):
                    self.rows[key] = rows

    def add(self, key: str, rows: Sequence[Row]) -> None:
        line = json.dumps({"case": key, "rows": [dict(row) for row in rows]}, default=_plain)
        self.rows[key] = json.loads(line)["rows"]
        try:
            with self._path.open("a", encoding="utf-8") as stream:
                stream.write(f"\n{line}")
        except OSError as error:
            raise InputError(f"cannot write: {error.strerror}", self._path) from None


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _is_row(row: Any) -> bool:
    return isinstance(row, dict) and not any(isinstance(value, list | dict) for value in row.values())


def _plain(value: Any) -> Any:
    return value.item()
