"""`splitwood polytope`."""

import os
from pathlib import Path
from typing import Any

import click
import numpy as np

from splitwood.algorithms.registry import run_method
from splitwood.cli.problem_options import ProblemOptions, with_problem_options
from splitwood.cli.progress import terminal_monitor
from splitwood.errors import InputError
from splitwood.files import check_writable, write_atomically
from splitwood.formats.survey import plan_in
from splitwood.geometry.polytope import NEAR, Polytope
from splitwood.geometry.traffic_polytope import TooLargeError, set_polytope
from splitwood.model import Floats, Plan, Problem, format_rate
from splitwood.printing import json_option, note, print_facts, print_json, print_table, say

_FORMATS = ("png", "svg", "pdf")
_LISTED = 40


@click.command("polytope")
@click.option(
    "-o", "--output", metavar="PICTURE", help="Draw two or three pairs to a .png, .svg or .pdf file."
)
@with_problem_options
@json_option
def command(problem_options: ProblemOptions, output: str | None, as_json: bool) -> None:
    """List the facets and vertices of the traffic that a network's paths can carry.

    NETWORK may also be a plan: then its traffic set is listed, and its regions are drawn. For a
    network, the picture shows the regions of centralized routing.
    """
    plan = _plan_in(problem_options)
    problem = Problem(plan.network, plan.pairs, plan.traffic_set) if plan else problem_options.load(note)
    file_format = _picture_format(output, len(problem.pairs)) if output else ""
    try:
        with terminal_monitor() as monitor:
            monitor.step("listing the vertices")
            whole, unit = set_polytope(problem.table, problem.traffic_set)
    except TooLargeError as error:
        raise InputError(f"{error.cause}; choose fewer with --pairs") from None
    labels = [pair.label for pair in problem.pairs]
    vertices = np.round(np.maximum(whole.vertices, 0.0) * unit, 12 - int(np.log10(unit.min())))
    vertices = vertices[np.lexsort(np.round(whole.vertices, 9).T[::-1])]
    facets = _facets(whole, unit)
    if output:
        from splitwood.geometry.picture import draw

        write_atomically(output, draw(plan or run_method("centralized", problem), whole, unit, file_format))
    if as_json:
        print_json({"pairs": labels, "facets": facets, "vertices": vertices, "picture": output})
        return
    counts = {"pairs": len(labels), "facets": len(facets), "vertices": len(vertices)}
    facts = [(name, f"{count:,}") for name, count in counts.items()]
    print_facts([*facts, ("picture", output)] if output else facts)
    say("\n".join(["", *(_inequality(labels, facet) for facet in facets[:_LISTED]), ""]))
    rows = ([format_rate(rate) if rate else "0" for rate in row] for row in vertices[:_LISTED])
    print_table(labels, rows, ())
    if max(len(facets), len(vertices)) > _LISTED:
        note(f"only the first {_LISTED} facets and vertices are shown; --json has all")


def _plan_in(options: ProblemOptions) -> Plan | None:
    found = plan_in(options.network, options.network_options) if os.path.isfile(options.network) else None
    if found is None:
        return None
    if found.blend:
        raise InputError("a blend has no regions to draw; give its network, with --traffic", options.network)
    if options.paths or options.pairs or options.traffic or options.traffic_set:
        raise InputError(
            "a plan has its own pairs, paths and set; give a network to choose others", options.network
        )
    return found


def _picture_format(output: str, pairs: int) -> str:
    if pairs not in (2, 3):
        raise InputError(f"a picture needs 2 or 3 pairs, and there are {pairs:,}; choose some with --pairs")
    if (suffix := Path(output).suffix.lower().removeprefix(".")) not in _FORMATS:
        raise InputError("a picture's name must end in .png, .svg or .pdf", output)
    check_writable(output)
    return suffix


def _facets(whole: Polytope, unit: Floats) -> list[dict[str, Any]]:
    """As the `rows` of a traffic set, with a largest weight of 1. A flat set also has its equations."""
    facets = []
    for row in whole.rows[np.union1d(whole.facets, np.flatnonzero(whole.tight.all(axis=0)))]:
        pairs = np.flatnonzero(np.abs(row[:-1]) > NEAR)
        weights = row[pairs] / unit[pairs]
        scale = np.abs(weights).max()
        limit = float(f"{-row[-1] / scale:.12g}") if abs(row[-1]) > NEAR else 0.0
        facets.append(
            {"pairs": pairs.tolist(), "weights": np.round(weights / scale, 12).tolist(), "limit": limit}
        )
    return sorted(facets, key=lambda facet: (max(facet["weights"]) > 0, len(facet["pairs"]), facet["pairs"]))


def _inequality(labels: list[str], facet: dict[str, Any]) -> str:
    sign = -1 if max(facet["weights"]) < 0 else 1
    terms = []
    for pair, weight in zip(facet["pairs"], facet["weights"], strict=True):
        factor = "" if abs(weight) == 1 else f"{abs(weight):.4g} "
        terms.append(f"{'-' if weight * sign < 0 else '+'} {factor}[{labels[pair]}]")
    limit = format_rate(facet["limit"] * sign) if facet["limit"] else "0"
    return f"{' '.join(terms).removeprefix('+ ')} {'>=' if sign < 0 else '<='} {limit}"
