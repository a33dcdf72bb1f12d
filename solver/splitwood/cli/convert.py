"""``splitwood convert``."""

import click

from splitwood.cli.inputs import network_for_traffic, with_network_options, with_traffic_options
from splitwood.errors import Caution
from splitwood.files import check_output
from splitwood.formats import NetworkOptions, TrafficOptions, read_network, write_network, write_traffic
from splitwood.formats.reading import examine_network
from splitwood.formats.survey import examine, network_figures, traffic_figures
from splitwood.formats.text import counted
from splitwood.model import Network, Plan
from splitwood.printing import json_option, note, print_json, say


@click.command()
@click.argument("file")
@click.argument("destination", required=False, metavar="[OUTPUT]")
@click.option("-o", "--output", metavar="FILE", help="Where to write. A name ending in .gz is compressed.")
@network_for_traffic
@with_network_options
@with_traffic_options
@json_option
def command(
    file: str,
    destination: str | None,
    output: str | None,
    network: str | None,
    network_options: NetworkOptions,
    traffic_options: TrafficOptions,
    as_json: bool,
) -> None:
    """Rewrite FILE in Splitwood's own format, in bit/s.

    A network (or a plan's) becomes node-link JSON, or an edge list if the output ends in .csv.
    Traffic is cleaned and becomes wide CSV.
    """
    if (output is None) == (destination is None):
        raise click.UsageError("name one output file, as in -o out.json")
    output = output or destination or ""
    check_output(output, file, network)
    against = read_network(network, network_options, note) if network else None
    found = examine(file, against, network_options, traffic_options)
    reading = examine_network(file, network_options) if isinstance(found, Plan) else found
    for assumption in reading.assumptions:
        note(assumption)
    if isinstance(reading.content, Network):
        write_network(reading.content, output)
        result = {"kind": "network", **network_figures(reading.content)}
        content = f"{counted(result['nodes'], 'node')} and {counted(result['arcs'], 'arc')}"
    else:
        write_traffic(reading.content, output)
        result = {"kind": "traffic", **traffic_figures(reading.content)}
        content = f"{counted(result['intervals'], 'interval')} of {counted(result['pairs'], 'pair')}"
    if as_json:
        warnings = [text for text in reading.assumptions if isinstance(text, Caution)]
        print_json({**result, "output": output, "assumptions": reading.assumptions, "warnings": warnings})
    else:
        say(f"wrote {content} to {output}")
