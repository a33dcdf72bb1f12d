"""`splitwood discover` and `splitwood run --draft-config`: survey the switches, and write the files."""

import ipaddress
import json
import math
import secrets
import shlex
import ssl
from pathlib import Path
from typing import Any

import click

from splitwood.errors import InputError
from splitwood.files import check_writable, write_atomically
from splitwood.formats import write_network
from splitwood.formats.text.numbers import Numbers
from splitwood.model import Plan
from splitwood.printing import json_option, note, print_facts, print_json
from splitwood_controller.config import Prefix
from splitwood_controller.discovery.census import Census
from splitwood_controller.discovery.findings import Findings, as_toml, names_by_bridge, names_by_plan
from splitwood_controller.discovery.survey import PATIENCE, WAIT_FOR_FIRST, Survey
from splitwood_controller.listening import Endpoint, listen, openflow_target, parse_endpoint, tls_context
from splitwood_controller.openflow.choice import choose_framework
from splitwood_controller.records import Records, log, now

_FILE = click.Path(path_type=Path, readable=False)


@click.command("discover", context_settings={"show_default": True})
@click.option("-o", "--output", type=_FILE, required=True, metavar="NETWORK", help="The network to write.")
@click.option("--config", type=_FILE, required=True, metavar="FILE", help="The controller's config to write.")
@click.option(
    "--subnet",
    "subnets",
    multiple=True,
    metavar="PREFIX",
    help="Ask for the hosts of this subnet, such as 10.0.0.0/24. May be repeated.",
)
@click.option("--capacity", metavar="RATE", help="Of every link, such as 10M. Default: the ports' speeds.")
@click.option(
    "--wait",
    default=PATIENCE,
    metavar="SECONDS",
    help="How long to wait for more while some port shows no cable or host.",
)
@click.option("--force", is_flag=True, help="Replace the two files if they exist.")
@click.option("--listen", default="127.0.0.1:6653", metavar="HOST:PORT", help="Where switches connect.")
@click.option("--tls-cert", type=_FILE, metavar="FILE", help="As for `run`: the controller's certificate.")
@click.option("--tls-key", type=_FILE, metavar="FILE", help="Its private key.")
@click.option("--tls-ca", type=_FILE, metavar="FILE", help="The authority that signed the switches' own.")
@json_option
def command(
    output: Path,
    config: Path,
    subnets: tuple[str, ...],
    capacity: str | None,
    wait: float,
    force: bool,
    listen: str,
    tls_cert: Path | None,
    tls_key: Path | None,
    tls_ca: Path | None,
    as_json: bool,
) -> None:
    """Find a running network's switches, cables and hosts, and write the files that `solve` and `run` need.

    It acts as the switches' controller for a few seconds, and leaves their flows as they were. Cables are
    found by LLDP. Hosts are found by what they send, or by asking for the addresses of a --subnet.
    """
    census, rate = Census([_subnet(text) for text in subnets]), _capacity(capacity)
    if not (math.isfinite(wait) and wait >= 1):
        raise InputError(f"must be 1 second or more, not {wait:g}", place="--wait")
    _check_outputs(output, config, force)
    endpoint = parse_endpoint(listen, "--listen")
    choose_framework("os-ken")
    survey = _survey(endpoint, tls_context(tls_cert, tls_key, tls_ca), census=census, patience=wait)
    findings = Findings(survey, census, names_by_bridge(survey), rate)
    counts = survey.counts | {"hosts": sum(map(len, findings.hosts.values()))}
    found = ", ".join(f"{count} {what}" for what, count in counts.items())
    if not survey.cables:
        raise InputError(f"found {found}; there is nothing to route without a cable between two switches")
    if len(survey.ports) - len(findings.transit) < 2:
        advice = "name their subnet, such as --subnet 10.0.0.0/24, or let them send while this runs"
        raise InputError(f"found {found}, but two switches or more must have hosts; {advice}")
    assumed = _write(findings, output, config)
    if as_json:
        print_json({"network": str(output), "config": str(config), **counts, "assumed": assumed})
        return
    facts = [("found", found), *(("assumed", text) for text in assumed), ("wrote", f"{output}, {config}")]
    print_facts([*facts, ("next", f"splitwood solve {shlex.quote(str(output))} -o plan.json")])


def _subnet(text: str) -> Prefix:
    try:
        return ipaddress.ip_network(text.partition("%")[0], strict=False)
    except ValueError:
        raise InputError(f"expected a prefix such as 10.0.0.0/24, not {text!r}", place="--subnet") from None


def _capacity(text: str | None) -> float | None:
    rate = None if text is None else Numbers().rate(text, "a capacity", "--capacity").value
    if rate is not None and rate <= 0:
        raise InputError(f"must be positive, not {text}", place="--capacity")
    return rate


def _check_outputs(network: Path, config: Path, force: bool) -> None:
    if network.resolve() == config.resolve():
        raise InputError("is named for both the network and the config", config)
    for path in (network, config):
        check_writable(path)
        if path.is_file() and not force:
            raise InputError("exists; name another file, or replace it with --force", path)


def _write(findings: Findings, network: Path, config: Path) -> list[str]:
    """Returns the assumptions, which a TOML config also keeps as comments."""
    assumed, document = list(findings.assumptions()), findings.config()
    comments = ["Written by `splitwood discover`, which assumed:", *(f"- {text}" for text in assumed)]
    write_network(findings.network(), network)
    as_json = config.suffix.lower() == ".json"
    write_atomically(
        config, json.dumps(document, indent=2) + "\n" if as_json else as_toml(document, comments)
    )
    return assumed


def draft(plan: Plan, path: Path, endpoint: Endpoint, tls: ssl.SSLContext | None, as_json: bool) -> None:
    """Write a config for a plan that exists already."""
    check_writable(path)
    if path.is_file():
        raise InputError("exists, and a draft would replace it; name another file", path)
    survey = _survey(endpoint, tls, expected=len(plan.network.nodes))
    names, verdict = names_by_plan(survey, plan.network)
    config = Findings(survey, Census(()), names).config(with_empty_edges=True)
    comments = [f"Drafted from LLDP: {verdict}.", "Give each edge its prefixes, and remove those not in use."]
    write_atomically(path, as_toml(config, comments))
    note(verdict)
    if as_json:
        print_json({"config": str(path), **survey.counts, "names": verdict})
    else:
        found = "{switches} switches, {links} links".format_map(survey.counts)
        print_facts([("found", found), ("wrote", str(path)), ("next", "add the prefixes, then run --check")])


def _survey(endpoint: Endpoint, tls: ssl.SSLContext | None, **goal: Any) -> Survey:
    """Returns once the survey has found a switch, ended and taken its flows away. A signal aborts it."""
    # Only now, since the choice of framework sets eventlet up.
    import eventlet

    from splitwood_controller.service.runner import Runner
    from splitwood_controller.service.supervision import signals

    survey = Survey(secrets.token_hex(8), now(), **goal)
    runner = Runner(survey, Records())
    with listen(endpoint) as listener, signals() as next_signal:
        address = openflow_target(listener, tls)
        log("note", f"waiting for switches on {address}")
        runner.start(listener, tls, table=0)
        signalled = eventlet.spawn(next_signal)
        while not (survey.finished or signalled.dead):
            eventlet.sleep(0.05)
        if aborted := not survey.finished:
            runner.carry_out(survey.leave(now()))
            while not survey.finished:
                eventlet.sleep(0.05)
        signalled.kill()
        runner.stop()
    if aborted:
        raise click.Abort
    if not survey.ports:
        advice = "point them there as docs/operating.md shows, or with `mn --controller remote`"
        raise InputError(f"no switch connected to {address} in {WAIT_FOR_FIRST:g} s; {advice}")
    return survey
