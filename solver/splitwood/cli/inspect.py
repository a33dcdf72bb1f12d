"""``splitwood inspect``."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import click

from splitwood.cli.inputs import network_for_traffic, with_network_options, with_traffic_options
from splitwood.errors import Caution, InputError
from splitwood.formats import NetworkOptions, TrafficOptions, read_network
from splitwood.formats.survey import examine, network_figures, plan_figures, traffic_figures
from splitwood.formats.text import listed
from splitwood.formats.text.times import format_duration
from splitwood.model import Network, Plan, format_rate
from splitwood.printing import json_option, note, print_facts, print_json

Facts = Iterator[tuple[str, str]]


@click.command()
@click.argument("file")
@network_for_traffic
@with_network_options
@with_traffic_options
@json_option
def command(
    file: str,
    network: str | None,
    network_options: NetworkOptions,
    traffic_options: TrafficOptions,
    as_json: bool,
) -> None:
    """Summarise FILE and say what was assumed in reading it.

    FILE is a network, a built-in name such as abilene, traffic (also a folder or archive), or a plan.
    """
    against = read_network(network, network_options, note) if network else None
    found = examine(file, against, network_options, traffic_options)
    if isinstance(found, Plan):
        result = {"kind": "plan", **plan_figures(found), "assumptions": []}
        notes: list[str] = [Caution(f"recorded in the plan: {text}") for text in found.warnings]
        if notes and network_options.strict:
            raise InputError(f"{notes[0]}; --strict refuses input with a warning", file)
        result["warnings"] = list(found.warnings)
    else:
        is_network = isinstance(found.content, Network)
        result = {"kind": "network" if is_network else "traffic", "format": found.format, "unit": found.unit}
        result |= network_figures(found.content) if is_network else traffic_figures(found.content)
        result["assumptions"] = found.assumptions
        notes = found.assumptions[1:]
        result["warnings"] = [text for text in notes if isinstance(text, Caution)]
    if as_json:
        print_json(result)
    else:
        print_facts({"network": _network, "traffic": _traffic, "plan": _plan}[result["kind"]](result))
    for text in notes:
        note(text)


def _network(figures: Mapping[str, Any]) -> Facts:
    yield "network", f"{figures['name']}, read as {figures['format']}"
    located, twins = figures["positions"], figures["parallel_links"]
    yield "nodes", f"{figures['nodes']:,}" + (f", {located:,} with a position" if located else "")
    parallel = f", {twins:,} of them parallel to another" if twins else ""
    yield "links", f"{figures['links']:,}{parallel}" + (", undirected" if figures["undirected"] else "")
    yield "arcs", f"{figures['arcs']:,}"
    yield "capacity", _range(figures["capacity"], format_rate)
    yield "unit", figures["unit"]
    yield "weight", _range(figures["weight"], "{:g}".format)
    if figures["risk_groups"]:
        yield "risk groups", listed(figures["risk_groups"], shown=8)
    if figures["delay"]:
        yield "delay", _range(figures["delay"], "{:.3g} ms".format)


def _traffic(figures: Mapping[str, Any]) -> Facts:
    yield "traffic", f"read as {figures['format']}"
    yield "pairs", f"{figures['pairs']:,}, among {figures['nodes']:,} nodes"
    step = f", {format_duration(figures['step'])} apart" if figures["step"] else ""
    yield "profiles" if figures["profiles"] else "intervals", f"{figures['intervals']:,}{step}"
    if figures["start"]:
        yield "time", " to ".join(dict.fromkeys((figures["start"], figures["end"]))) + " UTC"
    yield "total", f"{format_rate(figures['mean_total'])} mean, {format_rate(figures['peak_total'])} peak"
    yield "unit", figures["unit"]
    largest = (f"{top['pair']} {format_rate(top['mean'])}" for top in figures["largest_pairs"])
    yield "largest", ", ".join(largest)


def _plan(figures: Mapping[str, Any]) -> Facts:
    yield "plan", figures["method"] or "method not stated"
    yield "kind", figures["description"]
    yield "network", f"{figures['nodes']:,} nodes, {figures['arcs']:,} arcs"
    yield "pairs", f"{figures['pairs']:,}, on {figures['paths']:,} paths"
    yield "traffic set", ", ".join(figures["traffic_set"])
    yield "regions", f"{figures['regions']:,}"
    yield "bound", f"{figures['bound']:.4f} as the file claims; splitwood verify checks it"
    for name in ("installed", "stale", "static"):
        if (bound := figures[f"{name}_bound"]) is not None:
            yield f"{name} bound", f"{bound:.4f}"


def _range(spread: Mapping[str, float], show: Callable[[float], str]) -> str:
    if spread["min"] == spread["max"]:
        return show(spread["min"])
    return f"{show(spread['min'])} to {show(spread['max'])}, median {show(spread['median'])}"
