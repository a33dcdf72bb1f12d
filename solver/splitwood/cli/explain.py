"""`splitwood explain`: a plan's tree, or where one matrix falls in it."""

from collections.abc import Sequence
from typing import Any

import click
import numpy as np

from splitwood import explain, export
from splitwood.cli.inputs import read_plan_traffic, with_traffic_options
from splitwood.errors import InputError, suggestion
from splitwood.evaluate.trace import rates_for
from splitwood.evaluate.verify import verify
from splitwood.formats import TrafficOptions
from splitwood.formats.text.numbers import Numbers
from splitwood.model import Floats, Plan, Region, format_rate
from splitwood.model.kind import plan_kind
from splitwood.planfile import load_plan
from splitwood.printing import json_option, note, print_facts, print_json, print_table, say
from splitwood.report.tables import surges_table
from splitwood.switching import guarantee_sentence
from splitwood.switching.wording import side_text

_SHOWN = 12
_CUTS_SHOWN = 31
_SIDES_SHOWN = 5
_SPLITS_SHOWN_UNASKED = 24


@click.command("explain")
@click.argument("plan_file", metavar="PLAN")
@click.option("--rate", "rates", multiple=True, metavar="A->B=RATE", help="One pair's rate, such as 2.5G.")
@click.option("--traffic", "--matrix", metavar="FILE", help="Take the matrix from a traffic file.")
@click.option(
    "--interval", type=int, metavar="N", help="Which of the file's matrices, from 0. Default: busiest."
)
@click.option("--worst", is_flag=True, help="Take the matrix that reaches the plan's bound.")
@click.option("--region", metavar="N|static", help="Show one region's conditions and splits.")
@click.option("--depth", type=click.IntRange(min=0), metavar="N", help="Show this many levels of the tree.")
@click.option("--all", "show_all", is_flag=True, help="Show every cut, link and pair.")
@with_traffic_options
@json_option
def command(
    plan_file: str,
    rates: tuple[str, ...],
    traffic: str | None,
    interval: int | None,
    worst: bool,
    region: str | None,
    depth: int | None,
    show_all: bool,
    traffic_options: TrafficOptions,
    as_json: bool,
) -> None:
    """Describe PLAN's tree, or the region that a matrix falls in, why, and the link loads.

    A matrix comes from --traffic, --worst or --rate. With either of the first two, --rate changes
    single pairs; alone, it leaves the other pairs idle.
    """
    has_matrix = bool(rates or traffic or worst)
    if (worst and traffic) or (region is not None and has_matrix):
        raise InputError("--region, --worst and --traffic exclude each other, and --rate excludes --region")
    if interval is not None and not traffic:
        raise InputError("--interval picks a matrix from a file; give --traffic")
    plan = load_plan(plan_file)
    if has_matrix:
        verdict = verify(plan) if worst else None
        matrix = verdict.worst.rates.copy() if verdict else np.zeros(len(plan.pairs))
        if traffic:
            matrix = _interval(plan, traffic, interval, traffic_options)
        _set_rates(plan, matrix, rates)
        placement = explain.place(plan, matrix, verdict.region if verdict and not rates else None)
        if as_json:
            print_json(_placement_json(plan, placement))
        else:
            _print_placement(plan, placement, None if show_all else _SHOWN)
    elif region is not None:
        chosen = export.plan_splits(plan, region, plan.buckets, note)
        if as_json:
            print_json(export.export_json(plan, chosen, plan.buckets))
        else:
            _print_region(plan, chosen[0])
    else:
        whole = show_all or as_json or depth is not None
        root = explain.outline(plan, len(plan.tree.nodes) if whole else _CUTS_SHOWN, depth)
        if as_json:
            print_json(_tree_json(plan, root))
        else:
            _print_tree(plan, root, show_all)


def _interval(plan: Plan, path: str, interval: int | None, options: TrafficOptions) -> Floats:
    traffic = read_plan_traffic(path, plan, options, note)
    rates = rates_for(plan.pairs, traffic, note)
    if interval is None:
        interval = int(rates.sum(axis=1).argmax())
        if len(rates) > 1:
            when = "" if traffic.times is None else f" ({export.time_text(traffic.times[interval])})"
            note(
                f"showing the busiest of {len(rates):,} intervals, {interval}{when}; --interval picks another"
            )
    if not -len(rates) <= interval < len(rates):
        raise InputError(f"has no interval {interval}, only 0 to {len(rates) - 1}", path)
    return np.array(rates[interval])


def _set_rates(plan: Plan, matrix: Floats, settings: Sequence[str]) -> None:
    index = {pair.label: number for number, pair in enumerate(plan.pairs)}
    for setting in settings:
        label, equals, amount = setting.rpartition("=")
        if not equals:
            example = f"{plan.pairs[0].label}=2.5G"
            raise InputError(f"--rate needs a pair and its rate in bit/s, as in {example!r}, not {setting!r}")
        if label not in index:
            raise InputError(f"--rate: the plan has no pair {label!r}{suggestion(label, index)}")
        matrix[index[label]] = rate = Numbers().rate(amount, f"the rate of {label}").value
        if not 0 <= rate < 1e30:
            raise InputError(f"--rate: the rate of {label} must be a number, zero or more, not {amount}")


def _tree_json(plan: Plan, root: explain.Branch) -> dict[str, Any]:
    leaves = [
        {
            "region": leaf.region,
            "bound": plan.regions[leaf.region].bound,
            "when": [export.side_json(plan, side) for side in sides],
        }
        for leaf, sides in plan.tree.leaves()
    ]
    return {
        "bound": plan.bound,
        "regions": len(plan.regions),
        "kind": plan_kind(plan)._asdict(),
        "traffic_set": explain.describe_set(plan.traffic_set),
        "outline": list(explain.outline_lines(root)),
        "leaves": leaves,
    }


def _print_tree(plan: Plan, root: explain.Branch, show_all: bool) -> None:
    say(f"{guarantee_sentence(plan)}\n")
    facts = [
        ("kind", str(plan_kind(plan))),
        ("routes", f"{len(plan.pairs):,} pairs on {len(plan.table.paths):,} paths"),
        ("covers", explain.describe_set(plan.traffic_set)),
    ]
    facts += explain.bounds_in_words(plan)
    print_facts(facts)
    say()
    if plan.blend:
        return _print_blend(plan, plan.blend.keep_level, None if show_all else _SHOWN)
    say("\n".join(explain.outline_lines(root)))
    if (shown := explain.cuts_shown(root)) < (cuts := len(plan.tree.nodes) // 2):
        say(f"\nShown: {shown:,} of {cuts:,} cuts; see --depth and --all.")
    if show_all or len(plan.regions) * len(plan.pairs) <= _SPLITS_SHOWN_UNASKED:
        for number, region in enumerate(plan.regions):
            say(f"\nregion {number}")
            _print_region_splits(plan, region)
    else:
        say("\n--region N shows a region's splits.")
    return None


def _print_blend(plan: Plan, keep_level: float, most: int | None) -> None:
    say(f"The ordinary split stays in force until it would fill a link to {keep_level:.1%}.")
    say("Beyond that, each surging pair's own split is mixed in, as far as that pair has surged.\n")
    surges_table(plan, most).print()
    say(
        "\n--region 0 shows the ordinary split, --region 'A->B' a surge's, and --rate the blend for a matrix."
    )


def _print_region(plan: Plan, chosen: export.Split) -> None:
    name = chosen.name
    title = f"region {name}" if isinstance(name, int) else f"the split for a surge of {name}"
    say(f"{'the static split' if name == export.STATIC else title}: links up to {chosen.bound:.1%}")
    leaves = [sides for leaf, sides in plan.tree.leaves() if leaf.region == name and sides]
    for earlier, sides in enumerate(leaves):
        say(f"{'or when' if earlier else 'when'} " + "\n and ".join(side_text(plan, side) for side in sides))
    say()
    split = np.zeros(len(plan.table.paths))
    for line in chosen.lines:
        split[plan.table.starts[line.pair] + line.number] = line.ratio
    _print_region_splits(plan, Region(split, plan.bound, chosen.affine))


def _print_region_splits(plan: Plan, region: Region) -> None:
    if region.affine:
        say("The ratios here follow the rates; --rate shows them for a matrix.")
    else:
        print_facts(
            (pair.label, explain.split_text(plan, region.split, k)) for k, pair in enumerate(plan.pairs)
        )


def _placement_json(plan: Plan, placement: explain.Placement) -> dict[str, Any]:
    links = [
        {"source": arc.source, "target": arc.target, "capacity": arc.capacity, "utilisation": share}
        | {"load": share * arc.capacity}
        for arc, share in zip(plan.network.arcs, placement.utilisation.tolist(), strict=True)
    ]
    ratios = plan.table.by_pair(placement.split)
    return {
        "region": placement.region,
        "why": [export.side_json(plan, s) | {"rate": s.cut.value(placement.rates)} for s in placement.sides],
        "blend": {plan.pairs[k].label: weight for k, weight in explain.blend_weights(plan, placement.rates)},
        "inside": placement.inside,
        "utilisation": placement.utilisation.max(),
        "optimum": placement.optimum,
        "bound": plan.bound,
        "links": links,
        "ratios": {pair.label: values for pair, values in zip(plan.pairs, ratios, strict=True)},
    }


def _region_facts(plan: Plan, placement: explain.Placement, most: int | None) -> list[tuple[str, str]]:
    sides, read = explain.telling_sides(placement, most), plan.clamp(placement.rates)
    reasons = [side_text(plan, side, read) for side in sides] or ["the plan has only this one"]
    if hidden := len(placement.sides) - len(sides):
        reasons.append(f"the traffic is further below {hidden:,} other cuts")
    if sides and not np.allclose(read, placement.rates):
        reasons.append("a rate counts as at least its base, and as at most what the set allows")
    return [
        ("region", f"{placement.region}, with links up to {plan.regions[placement.region].bound:.1%}"),
        *(("and" if number else "because", reason) for number, reason in enumerate(reasons)),
    ]


def _blend_facts(plan: Plan, placement: explain.Placement, most: int | None) -> list[tuple[str, str]]:
    weights = explain.blend_weights(plan, placement.rates)
    if not weights:
        return [("split", "the ordinary one, which has room for this traffic")]
    parts = [
        f"{weight:.1%} of the split for a surge of {plan.pairs[k].label}" for k, weight in weights[:most]
    ]
    if hidden := len(weights) - len(parts):
        parts.append(f"{hidden:,} smaller surges")
    ordinary = max(1 - sum(weight for _, weight in weights), 0.0)
    return [("blend", f"{ordinary:.1%} of the ordinary split"), *(("and", part) for part in parts)]


def _print_placement(plan: Plan, placement: explain.Placement, most: int | None) -> None:
    rates, by_arc = placement.rates, placement.utilisation
    where = "inside the traffic set" if placement.inside else "OUTSIDE the traffic set, so no bound applies"
    print_facts(
        [
            ("traffic", f"{format_rate(rates.sum())} in all, {where}"),
            *(_blend_facts if plan.blend else _region_facts)(plan, placement, most and _SIDES_SHOWN),
            ("peak", f"{by_arc.max():.1%}; the best split for this matrix gives {placement.optimum:.1%}"),
        ]
    )
    links = []
    for index in np.argsort(-by_arc, kind="stable")[:most].tolist():
        arc, heaviest = plan.network.arcs[index], explain.heaviest_pairs(plan, placement, index, 1)
        users = "".join(f"{plan.pairs[pair].label} ({format_rate(rate)})" for pair, rate in heaviest)
        load = format_rate(by_arc[index] * arc.capacity)
        links.append([arc.label, f"{by_arc[index]:.1%}", load, format_rate(arc.capacity), users])
    say()
    print_table(["link", "utilisation", "load", "capacity", "heaviest pair"], links, (0, 4))
    pairs = [
        [plan.pairs[pair].label, format_rate(rates[pair]), explain.split_text(plan, placement.split, pair)]
        for pair in np.argsort(-rates, kind="stable")[:most].tolist()
    ]
    say()
    print_table(["pair", "rate", "split"], pairs, (0, 2))
    if len(links) < len(by_arc) or len(pairs) < len(rates):
        say("\nShown: the fullest links and the largest pairs. --all shows the rest.")
