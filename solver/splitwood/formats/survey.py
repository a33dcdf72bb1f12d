"""Reading a file without knowing whether it holds a network, traffic or a plan."""

import itertools
import os
import re
from typing import Any

from splitwood.formats import registry
from splitwood.formats.options import NetworkOptions, TrafficOptions, silent
from splitwood.formats.reading import Reading, examine_network, examine_traffic, names_network
from splitwood.formats.text import sndlib
from splitwood.formats.text.archive import documents
from splitwood.formats.text.document import Document
from splitwood.model import Network, Plan


def examine(
    source: str, network: Network | None, network_options: NetworkOptions, traffic_options: TrafficOptions
) -> Reading[Any] | Plan:
    """Whatever `source` holds. Given a `network`, a file with both a network and demands is traffic."""
    if names_network(source):
        return examine_network(source, network_options)
    first = list(itertools.islice(documents(source, traffic_options), 2))
    if len(first) != 1:
        return examine_traffic(source, network, traffic_options)
    document = first[0]
    if not document.is_numpy and _is_plan(document):
        from splitwood.planfile import parse_plan

        return parse_plan(document.text().encode(), os.fspath(source))
    sheet = document.choose_sheet(
        lambda sheet: any(registry.detect(sheet, kind) for kind in registry.FORMATS), silent
    )
    if network is not None or _is_traffic(sheet, network_options, traffic_options):
        return examine_traffic(document, network, traffic_options)
    return examine_network(document.with_options(network_options), network_options)


def _is_plan(document: Document) -> bool:
    if not document.head.lstrip().startswith("{"):
        return False
    return re.search(r'"format"\s*:\s*"splitwood-plan"', document.text()) is not None


def _is_traffic(document: Document, network_options: NetworkOptions, traffic_options: TrafficOptions) -> bool:
    if bool(network_options.format) != bool(traffic_options.format):
        return bool(traffic_options.format)
    as_network, as_traffic = registry.detect(document, "network"), registry.detect(document, "traffic")
    if as_network == as_traffic == "sndlib":
        with document.blamed():
            return not sndlib.parse(document).links
    if as_network == as_traffic == "pyntm":
        return "INTERFACES_TABLE" not in document.head.upper()
    if not as_network and not as_traffic and not network_options.format:
        raise registry.unrecognised(document, "network", "traffic")
    return as_traffic is not None
