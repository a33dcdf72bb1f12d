"""``splitwood generate``."""

from typing import Any

import click

from splitwood.cli.inputs import with_network_options
from splitwood.cli.progress import terminal_monitor
from splitwood.files import check_output
from splitwood.formats import NetworkOptions, read_network, write_traffic
from splitwood.formats.reading import built_in_pairs
from splitwood.formats.survey import traffic_figures
from splitwood.formats.text import counted
from splitwood.model import format_rate
from splitwood.printing import json_option, note, print_json, say
from splitwood.traffic.synthetic import MODELS, generate_traffic


@click.command(context_settings={"show_default": True})
@click.argument("network")
@click.option("-o", "--output", required=True, metavar="FILE", help="The wide CSV to write; .gz compresses.")
@click.option(
    "--model", type=click.Choice(list(MODELS)), default="gravity", help="How pairs' mean rates differ."
)
@click.option(
    "--utilisation", "--utilization", default=0.6, help="Of the hardest interval, under its best split."
)
@click.option("--intervals", default=288, help="How many matrices.")
@click.option("--step", default=300.0, metavar="SECONDS", help="The time between matrices.")
@click.option(
    "--daily",
    default=0.0,
    is_flag=False,
    flag_value=0.6,
    metavar="[DEPTH]",
    help="Add a daily cycle whose trough lacks this share of the peak (0.6 if not given).",
)
@click.option("--noise", default=0.1, help="The standard deviation of each rate's logarithm.")
@click.option("--seed", default=0, help="The same seed gives the same file.")
@click.option("--paths", metavar="FILE|RULE", help="The paths that the utilisation refers to, as in solve.")
@click.option("--pairs", metavar="FILE|RULE", help="A file, all, random:K or bimodal:K.")
@with_network_options
@json_option
def command(
    network: str,
    output: str,
    paths: str | None,
    pairs: str | None,
    network_options: NetworkOptions,
    as_json: bool,
    **shape: Any,
) -> None:
    """Make a synthetic traffic history for NETWORK, a file or a built-in name."""
    check_output(output, network, paths, pairs)
    loaded, routed = read_network(network, network_options, note), None
    ends = pairs or (None if paths else built_in_pairs(network))
    if paths or ends:
        from splitwood.problems import load_problem

        routed = load_problem(loaded, paths=paths, pairs=ends, seed=max(shape["seed"], 0), note=note).pairs
    with terminal_monitor() as monitor:
        monitor.step("generating the traffic")
        traffic = generate_traffic(loaded, routed, note=note, **shape)
        monitor.step("writing the traffic")
        write_traffic(traffic, output)
    figures = traffic_figures(traffic)
    if as_json:
        print_json({"kind": "traffic", **figures, **shape, "output": output})
    else:
        size = f"{counted(figures['intervals'], 'interval')} of {counted(figures['pairs'], 'pair')}"
        say(f"wrote {size} to {output}: {format_rate(figures['mean_total'])} in all on average")
