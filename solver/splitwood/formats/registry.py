"""The formats by name, and which of them a file is in."""

import importlib
import re
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

from splitwood.errors import InputError, suggestion
from splitwood.formats.text.document import Document

Kind: TypeAlias = Literal["network", "traffic"]


class Format(NamedTuple):
    """`module` has the reader. A format with no `signature` is a table, which its module recognises."""

    title: str
    module: str
    signature: str | None = None

    def function(self, name: str) -> Callable[..., Any]:
        function: Callable[..., Any] = getattr(
            importlib.import_module(f"splitwood.formats.{self.module}"), name
        )
        return function

    def matches(self, document: Document) -> bool:
        if self.signature:
            return re.search(self.signature, document.head, re.IGNORECASE | re.MULTILINE) is not None
        return not _is_structured(document) and bool(self.function("recognises")(document))


_SNDLIB = r"^\?SNDlib native|^[ \t]*(NODES|LINKS|DEMANDS)[ \t]*\(|<(\w+:)?networkStructure\b|sndlib\.zib\.de/network"

# In the order in which they are tried.
FORMATS: dict[Kind, dict[str, Format]] = {
    "network": {
        "node-link": Format("node-link JSON", "networks.node_link", r"\A\s*\{"),
        "rocketfuel": Format("Rocketfuel", "networks.rocketfuel", r"\A\s*\S+ \S+ [\d.]+$"),
    },
    "traffic": {
        "wide": Format("wide CSV", "traffic.wide"),
    },
}
_ALIASES = {
    "json": "node-link",
    "nodelink": "node-link",
    "lgf": "lemon",
    "edge-list": "csv",
    "edgelist": "csv",
}


def format_name(name: str, kind: Kind) -> str | None:
    """The registered spelling of `name`, if it is a format of this `kind`."""
    name = name.strip().lower().replace("_", "-")
    name = _ALIASES.get(name, name)
    return name if name in FORMATS[kind] else None


def detect(document: Document, kind: Kind) -> str | None:
    with document.blamed():
        return next((name for name, format in FORMATS[kind].items() if format.matches(document)), None)


def choose(document: Document, kind: Kind, wanted: str | None) -> Format:
    """The format that the user names, or else the one that the content shows."""
    formats = FORMATS[kind]
    if wanted:
        if name := format_name(wanted, kind):
            return formats[name]
        raise InputError(
            f"unknown {kind} format {wanted!r}{suggestion(wanted, formats)}; use {', '.join(formats)}"
        )
    if name := detect(document, kind):
        return formats[name]
    raise InputError(f"expected a {kind} in one of these formats: {', '.join(formats)}", document.name)


def _is_structured(document: Document) -> bool:
    return re.match(r"\s*(<[?!]|<\w+[^\n]*>\s*(\n|<)|\{\s*\"|\[\s*[\[{\"])", document.head[:4000]) is not None


def holds_traffic(document: Document, wanted: str | None) -> bool:
    """Whether a file among others is traffic, and not a README or a topology kept with it."""
    return wanted is not None or detect(document, "traffic") is not None
