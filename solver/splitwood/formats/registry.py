"""The formats by name, and which of them a file is in."""

import importlib
import re
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

from splitwood.errors import InputError, suggestion
from splitwood.formats.options import Note
from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import shorten

Kind: TypeAlias = Literal["network", "traffic"]

_SIGNED_WITHIN = 65_536  # characters, which leaves room for any licence in a comment


class Format(NamedTuple):
    """A format shows by its `signature`, or, if it is a table, by what its module's ``recognise`` finds.

    The module is imported on first use. It has ``read(document, ...)``, or ``read_all(documents, ...)`` if
    the format `joins_files`, and ``is_only`` if its traffic can look like a network.
    Where one module has several readers, `suffix` ends the names of this one's.
    """

    title: str
    module: str
    signature: str | None = None
    suffix: str = ""
    joins_files: bool = False
    is_binary: bool = False

    def function(self, name: str) -> Callable[..., Any]:
        module = importlib.import_module(f"splitwood.formats.{self.module}")
        function: Callable[..., Any] = getattr(module, name + self.suffix)
        return function

    def is_signed(self, document: Document) -> bool:
        if self.is_binary or document.is_numpy:
            return self.is_binary and document.is_numpy
        return bool(self.signature and re.search(f"(?im){self.signature}", document.head[:_SIGNED_WITHIN]))


def _xml(root: str) -> str:
    return rf"\A\s*+(?=<)(?s:.){{0,8000}}?<(\w{{1,20}}:)?{root}[\s>]"


_SNDLIB_XML = _xml("(networkStructure|demands)")
_SNDLIB = rf"^\?SNDlib native|^[ \t]*+(NODES|LINKS|DEMANDS)[ \t]*+\([ \t]*+$|{_SNDLIB_XML}"
_REPETITA_GRAPH = r"^[ \t]*+NODES[ \t]++\d++[ \t]*+\n\s*+label"
_PYNTM = r"^[ \t]*+(INTERFACES|DEMANDS)_TABLE[ \t,;]*+$"
_PROMETHEUS = r'\A\s*+[\[{](?s:.){0,400}?("resultType"|"errorType"|"metric"\s*+:\s*+\{)'
_DOT = (
    r"(^|\*/)[ \t]*+(strict[ \t]++)?(di)?graph\b\s{0,99}+"
    r"""(("[^"\n]{0,999}"[ +]{0,9}){1,9}|[\w.-]{1,999})?\s{0,99}+\{"""
)

# Within each kind, formats with a signature are tried first, and then the others in this order.
FORMATS: dict[Kind, dict[str, Format]] = {
    "network": {
        "node-link": Format("node-link JSON", "networks.node_link", r"\A(\s*+(//|```).*+){0,9}\s*+\{"),
        "graphml": Format("GraphML", "networks.graphml", _xml("graphml")),
        "totem": Format("TOTEM XML", "totem", _xml("domain"), "_links"),
        "sndlib": Format("SNDlib", "sndlib", _SNDLIB, "_links"),
        "dot": Format("DOT", "networks.dot", _DOT),
        "gml": Format("GML", "networks.gml", r"^[ \t]*+graph\s{0,99}+\["),
        "lemon": Format("LEMON", "networks.lemon", r"^[ \t]*+@(red_|blue_)?nodes\b"),
        "repetita": Format("REPETITA", "repetita", _REPETITA_GRAPH, "_links"),
        "pyntm": Format("pyNTM model", "pyntm", _PYNTM, "_links"),
        "rocketfuel": Format("Rocketfuel", "networks.rocketfuel"),
        "csv": Format("CSV edge list", "networks.edge_list"),
    },
    "traffic": {
        "numpy": Format("NumPy array", "traffic.arrays", is_binary=True),
        "totem": Format("TOTEM XML", "totem", _xml("TrafficMatrixFile"), "_demands"),
        "sndlib": Format("SNDlib", "sndlib", _SNDLIB, "_demands"),
        "repetita": Format("REPETITA", "repetita", r"^[ \t]*+DEMANDS[ \t]++\d++[ \t]*+$", "_demands"),
        "pyntm": Format("pyNTM model", "pyntm", _PYNTM, "_demands"),
        "prometheus": Format("Prometheus JSON", "traffic.prometheus", _PROMETHEUS),
        "flows": Format("flow records", "traffic.flows", joins_files=True),
        "wide": Format("wide CSV", "traffic.wide"),
        "long": Format("long CSV", "traffic.long"),
        "matrix": Format("square matrix", "traffic.matrix"),
        "abilene": Format("Abilene matrices", "traffic.flat", suffix="_abilene"),
        "flat": Format("one matrix a line", "traffic.flat"),
    },
}


def format_name(name: str, kind: Kind) -> str | None:
    """The registered spelling of `name`, if it is a format of this `kind`."""
    name = name.strip().lower().replace("_", "-")
    return name if name in FORMATS[kind] else None


def detect(document: Document, kind: Kind) -> str | None:
    """The format of this `kind` that the content shows, if any."""
    with document.blamed():
        if name := _signed(document, kind):
            return name
        if _signed(document, _other(kind)) or re.match(r"\s*+(<[?!]|\[\s*+[\[{\"])", document.head):
            return None
        tables = (item for item in FORMATS[kind].items() if not (item[1].signature or item[1].is_binary))
        name = next((name for name, format in tables if format.function("recognise")(document)), None)
        # Rows of a few numbers fit both kinds. Of any other table, the header tells which it is.
        if name == "csv" and detect(document, "traffic") not in (None, "flat"):
            return None
        if name == "flat" and FORMATS["network"]["csv"].function("has_header")(document):
            return None
        return name


def choose_sheet(document: Document, note: Note, *kinds: Kind) -> Document:
    """A sheet whose headers are known beats one that fits only by its shape."""

    def fit(sheet: Document) -> int:
        names = {detect(sheet, kind) for kind in kinds} - {None}
        by_shape = names <= {"csv", "flat"} and not FORMATS["network"]["csv"].function("has_header")(sheet)
        return len(names) and 2 - by_shape

    return document.choose_sheet(fit, note)


def kind_of(document: Document) -> Kind | None:
    """What a file holds if nobody says. Where both kinds fit, it is a network if it has links."""
    network, traffic = detect(document, "network"), detect(document, "traffic")
    if network and traffic in ("sndlib", "pyntm", "flat"):
        with document.blamed():
            return "traffic" if FORMATS["traffic"][traffic].function("is_only")(document) else "network"
    return "traffic" if traffic else "network" if network else None


def choose(document: Document, kind: Kind, wanted: str | None) -> Format:
    """The format that the user names, or else the one that the content shows."""
    formats = FORMATS[kind]
    if wanted and not format_name(wanted, kind):
        raise InputError(
            f"unknown {kind} format {wanted!r}{suggestion(wanted, formats)}; use {', '.join(formats)}"
        )
    if name := format_name(wanted, kind) if wanted else detect(document, kind):
        return formats[name]
    if (name := detect(document, _other(kind))) and (name != "node-link" or '"nodes"' in document.head):
        found, expected = ("a network", "traffic") if kind == "traffic" else ("traffic", "a network")
        raise InputError(
            f"holds {found} ({FORMATS[_other(kind)][name].title}), not {expected}", document.name
        )
    raise unrecognised(document, kind)


def unrecognised(document: Document, *kinds: Kind) -> InputError:
    expected = " or ".join(f"a {kind} format ({', '.join(FORMATS[kind])})" for kind in kinds)
    if "traffic" in kinds:
        expected += (
            "; export traffic as CSV with a header: a column for each A->B (in Grafana, join the series by "
            "time), or time,source,target,rate, or flow records from nfdump without -q or pmacct's csv output"
        )
    line, text = next(document.lines(), (1, ""))
    return InputError(
        f"cannot tell the format from {shorten(text)}; expected {expected}", document.name, f"line {line}"
    )


def _signed(document: Document, kind: Kind) -> str | None:
    return next((name for name, format in FORMATS[kind].items() if format.is_signed(document)), None)


def _other(kind: Kind) -> Kind:
    return "traffic" if kind == "network" else "network"
