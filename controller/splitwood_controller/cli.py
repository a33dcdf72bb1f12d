"""`splitwood run`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from splitwood.estimation.registry import ESTIMATORS
from splitwood.printing import json_option
from splitwood_controller.openflow.choice import PACKAGES, choose_framework

_FILE = click.Path(path_type=Path, readable=False)


def _file(flag: str, text: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(flag, type=_FILE, metavar="FILE", help=text)


@click.command("run", context_settings={"show_default": True})
@click.argument("plan", type=_FILE)
@_file("--config", "Switches, links and prefixes, as TOML or JSON.")
@click.option("--listen", default="127.0.0.1:6653", metavar="HOST:PORT", help="Where switches connect.")
@click.option(
    "--http", default="127.0.0.1:8080", metavar="HOST:PORT|off", help="REST, metrics and dashboard."
)
@_file("--token-file", "The HTTP token; created if missing. Default: $SPLITWOOD_TOKEN, or a random one.")
@click.option(
    "--estimator",
    type=click.Choice(list(ESTIMATORS)),
    default="fused",
    help="Estimate the matrix from port counters, flow counters, or both.",
)
@_file("--history", "Past traffic, as the estimator's prior.")
@click.option("--interval", default=1.0, metavar="SECONDS", help="Time between polls.")
@click.option(
    "--hysteresis",
    type=float,
    metavar="SHARE",
    help="How far past a cut traffic must go. Default: the plan's, or else 0.03.",
)
@click.option("--hold-down", default=3.0, metavar="SECONDS", help="Least time between changes of region.")
@click.option("--pin", metavar="REGION|static", help="Keep one split in force, whatever the traffic.")
@click.option(
    "--state",
    metavar="FOLDER|off",
    help="Where plans, orders and history are kept. Default: a folder for each config.",
)
@click.option("--etcd", metavar="URL[,URL]", help="Keep the state in etcd, and share it with standbys.")
@click.option("--no-verify", is_flag=True, help="Take plans on trust, and mark them as unverified.")
@click.option(
    "--rebalance/--no-rebalance",
    default=True,
    help="Solve for the estimate when no proof applies and a link is above 80%.",
)
@click.option(
    "--replan", is_flag=True, help="Solve the plan again after a lasting change of network or traffic."
)
@click.option("--dry-run", is_flag=True, help="Measure and log, but write nothing to the switches.")
@click.option("--check", is_flag=True, help="Verify the plan, check it against the config, and exit.")
@_file("--draft-config", "Find the cabling by LLDP, write a config, and exit.")
@_file("--decision-log", "Append each decision as a line of JSON.")
@_file("--record", "Append each poll's traffic to a CSV that `solve --traffic` reads.")
@click.option(
    "--framework", type=click.Choice(list(PACKAGES)), default="os-ken", help="The OpenFlow library."
)
@click.option("--app", "apps", multiple=True, metavar="MODULE", help="Also run this app. May be repeated.")
@_file("--tls-cert", "The controller's certificate, for TLS on the OpenFlow channel.")
@_file("--tls-key", "Its private key.")
@_file("--tls-ca", "The authority that must have signed each switch's certificate.")
@json_option
def command(**flags: Any) -> None:
    """Run the OpenFlow controller on PLAN.

    It polls the switches' counters, estimates the traffic matrix, walks the plan's tree, and rewrites
    the groups that change. SIGHUP reloads PLAN and the config. When it stops, the switches keep
    forwarding. A second controller with the same state stands by, and takes over.
    """
    framework_name = choose_framework(flags["framework"])
    from splitwood_controller.launch import Flags, launch

    launch(Flags(**flags), framework_name)
