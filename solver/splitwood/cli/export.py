"""`splitwood export`: paths and splits for routers that do not speak OpenFlow."""

import json
from pathlib import Path

import click

from splitwood.cli.evaluating import check_output
from splitwood.errors import InputError
from splitwood.evaluate import export
from splitwood.files import write_atomically
from splitwood.planfile import load_plan
from splitwood.printing import json_option, note, print_json, say


@click.command("export")
@click.argument("plan_file", metavar="PLAN")
@click.option("-o", "--output", metavar="FILE", help="Where to write. Default: standard output.")
@click.option(
    "--format", "kind", type=click.Choice(["csv", "json"]), help="Default: by the file's ending, else csv."
)
@click.option("--region", metavar="N|static", help="Only this region, or the static split.")
@click.option(
    "--buckets", type=click.IntRange(1, 2**31), metavar="N", help="What a pair's whole weights add up to."
)
@click.option("--conditions", metavar="FILE", help="Also write, as CSV, when each region applies.")
@json_option
def command(
    plan_file: str,
    output: str | None,
    kind: str | None,
    region: str | None,
    buckets: int | None,
    conditions: str | None,
    as_json: bool,
) -> None:
    """Write the paths of PLAN, with each region's ratios and whole weights, as CSV or JSON."""
    if as_json and not output and kind == "csv":
        raise InputError("--json and --format csv cannot share standard output; give -o FILE")
    if output and conditions and Path(output).resolve() == Path(conditions).resolve():
        raise InputError("is given for both the splits and the conditions", output)
    for path in filter(None, (output, conditions)):
        check_output(path, plan_file)
    kind = kind or ("json" if (output.lower().endswith(".json") if output else as_json) else "csv")
    plan = load_plan(plan_file)
    regions, buckets = export.chosen_regions(plan, region), buckets or plan.buckets
    if plan.is_affine:
        note("this plan's ratios follow the rates: a path's flow is slope * rate + offset")
    if kind == "json":
        text = json.dumps(export.export_json(plan, regions, buckets)) + "\n"
    else:
        text = export.splits_csv(plan, regions, buckets)
    if conditions:
        write_atomically(conditions, export.conditions_csv(plan, regions))
    if not output:
        say(text.replace("\r\n", "\n").removesuffix("\n"))
        return
    write_atomically(output, text)
    if as_json:
        print_json(
            {"output": output, "format": kind, "regions": len(regions), "paths": len(plan.table.paths)}
        )
    else:
        say(f"wrote {len(regions):,} splits over {len(plan.table.paths):,} paths to {output}")
