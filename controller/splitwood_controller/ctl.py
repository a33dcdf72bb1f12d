"""`splitwood ctl`: the REST interface as a command, with its answers in words."""

import functools
import json
import os
import time
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote

import click

from splitwood.errors import InputError, some, suggestion
from splitwood.model import format_rate
from splitwood.printing import json_option, note, print_facts, print_json, print_table
from splitwood.switching.wording import percent_above
from splitwood_controller.api import checksum
from splitwood_controller.control import parse_pin
from splitwood_controller.web.client import Client, RequestRefused

_DEFAULT_URL = "http://127.0.0.1:8080"
# How long a change waits for the switches to confirm it, before saying which have not.
_CONFIRMATION_SECONDS = 10.0
_FILE = click.Path(path_type=Path, readable=False)

_url = click.option(
    "--url", metavar="URL", help=f"The controller. Default: $SPLITWOOD_URL, or {_DEFAULT_URL}."
)
_token_file = click.option(
    "--token-file",
    type=_FILE,
    metavar="FILE",
    help="Its token. Default: $SPLITWOOD_TOKEN, or the one it keeps.",
)
_preview = click.option("--preview", is_flag=True, help="Say what it would do, and change nothing.")
_force = click.option(
    "--force", is_flag=True, help="Even if it cannot be stored, or is a drain that is unsafe."
)
_top = click.option(
    "--top", default=10, type=click.IntRange(1), metavar="N", help="How many to list. Default: 10."
)
Document = dict[str, Any]


@click.group("ctl")
@_url
@_token_file
def command(url: str | None, token_file: Path | None) -> None:
    """Ask a running controller for its status, or tell it what to do.

    A change is stored before it is answered, and outlasts a restart.
    """


def _subcommand(action: Callable[..., None]) -> click.Command:
    """`action` gets a `Client`, from options that may stand before or after the subcommand's name."""

    @functools.wraps(action)
    def run(url: str | None, token_file: Path | None, **options: Any) -> None:
        group = click.get_current_context().parent
        assert group
        outer = group.params
        url = url or outer["url"] or os.environ.get("SPLITWOOD_URL") or _DEFAULT_URL
        client = Client(url, token_file or outer["token_file"])
        try:
            action(client, **options)
        except KeyError as error:
            raise InputError(
                f"its answer has no {error}; is it this version of Splitwood?", client.url
            ) from None

    return command.command()(_url(_token_file(json_option(run))))


def _change(action: Callable[..., None]) -> click.Command:
    return _subcommand(_force(_preview(action)))


@_subcommand
def status(client: Client, as_json: bool) -> None:
    """Show the plan, the split, the switches and any trouble."""
    state = client.ask("GET", "state")
    if as_json:
        print_json(state)
    else:
        print_facts(_facts(state, client.ask("GET", "links")["links"], client.ask("GET", "estimate")))


@_subcommand
@_top
def links(client: Client, top: int, as_json: bool) -> None:
    """List the fullest links, and those that are down."""
    found = client.ask("GET", "links")["links"]
    found.sort(key=lambda link: (link["up"], -(link["utilisation"] or 0.0)))
    found = found[: top + sum(not link["up"] for link in found)]
    if as_json:
        print_json({"links": found})
        return
    rows = [
        (
            _label(link),
            _share(link["utilisation"]) if link["up"] else "down",
            _rate(link["load"]),
            _rate(link["capacity"]),
        )
        for link in found
    ]
    print_table(("link", "utilisation", "load", "capacity"), rows)


@_subcommand
@click.argument("pair", metavar="[SOURCE->TARGET]", required=False)
@_top
def pairs(client: Client, pair: str | None, top: int, as_json: bool) -> None:
    """List the largest pairs, or show the paths of one."""
    estimate = client.ask("GET", "estimate")
    known = [one | {"planned": key == "pairs"} for key in ("pairs", "unplanned") for one in estimate[key]]
    if pair is not None:
        _print_paths(client, pair, {_label(one): one for one in known}, as_json)
        return
    largest = sorted(known, key=lambda one: -(one["rate"] or 0.0))[:top]
    if as_json:
        print_json({"pairs": largest})
    else:
        rows = [(_label(one), _rate(one["rate"]), "yes" if one["planned"] else "no") for one in largest]
        print_table(("pair", "rate", "in the plan"), rows)


def _print_paths(client: Client, name: str, known: dict[str, Document], as_json: bool) -> None:
    if name not in known:
        raise InputError(f"no pair {name!r} is in the plan or sends{suggestion(name, known)}")
    split: Document = next((one for one in client.ask("GET", "splits")["pairs"] if _label(one) == name), {})
    if as_json:
        print_json(known[name] | split)
        return
    print_facts(
        [(name, _rate(known[name]["rate"]) + ", outside the plan, on its shortest path" * (not split))]
    )
    rows = [
        (
            " > ".join(path["nodes"]) + " (detour)" * (key == "detours"),
            _share(path["planned"]),
            _share(path["measured"]),
        )
        for key in ("paths", "detours")
        for path in split.get(key, ())
    ]
    if rows:
        print_table(("path", "installed", "measured"), rows)


@_subcommand
def link(client: Client, as_json: bool) -> None:
    """Print the dashboard's link, with the token that lets it make changes."""
    client.ask("GET", "state")
    if as_json:
        print_json({"link": client.link})
    else:
        click.echo(client.link)


@_change
@click.argument("region", metavar="REGION|static")
def pin(client: Client, region: str, as_json: bool, **how: bool) -> None:
    """Keep one split in force, whatever the traffic."""
    body = json.dumps({"region": parse_pin(region, "REGION")}).encode()
    _report(client, client.ask("PUT", "pin", body, **how), "pin", as_json)


@_change
def unpin(client: Client, as_json: bool, **how: bool) -> None:
    """Follow the traffic again."""
    _report(client, client.ask("DELETE", "pin", None, **how), "pin", as_json)


@_change
@click.argument("file", type=_FILE)
def plan(client: Client, file: Path, as_json: bool, **how: bool) -> None:
    """Have the plan in FILE verified, and move to it."""
    try:
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror}", file) from None
    _report(client, client.ask("PUT", "plan", content, name=file.name, **how), "plan", as_json)


@_change
def rollback(client: Client, as_json: bool, **how: bool) -> None:
    """Return to the plan before this one."""
    _report(client, client.ask("POST", "plan/rollback", None, **how), "plan", as_json)


@_subcommand
def reload(client: Client, as_json: bool) -> None:
    """Have the controller read its plan file and config again."""
    _report(client, client.ask("POST", "plan/reload"), "plan", as_json)


@_subcommand
def replan(client: Client, as_json: bool) -> None:
    """Have the plan solved again for the network as it is, and move to it."""
    note("solving the plan again and verifying it, which takes about as long as its first solve")
    _report(client, client.ask("POST", "plan/replan"), "plan", as_json)


@_change
@click.argument("name", metavar="LINK")
@click.argument("rate", metavar="RATE|plan")
def capacity(client: Client, name: str, rate: str, as_json: bool, **how: bool) -> None:
    """Say what a link can carry now, such as 30G, or return to the plan's capacity."""
    from splitwood.formats.text.numbers import Numbers

    path = _path("capacities", name)
    if rate == "plan":
        answer = client.ask("DELETE", path, None, **how)
    else:
        body = json.dumps({"capacity": Numbers("point").rate(rate, "RATE").value}).encode()
        answer = client.ask("PUT", path, body, **how)
    _report(client, answer, "capacities", as_json)


@_change
@click.argument("name", metavar="LINK|SWITCH")
def drain(client: Client, name: str, as_json: bool, **how: bool) -> None:
    """Take a link, such as 'A<->B', or a switch out of use."""
    try:
        answer = client.ask("PUT", _path("drains", name), None, **how)
    except RequestRefused as refusal:
        if prediction := refusal.answer.get("prediction"):
            raise InputError(f"refused: {prediction['text']}; --force drains it anyway") from None
        raise
    _report(client, answer, "drains", as_json)


@_change
@click.argument("name", metavar="LINK|SWITCH")
def undrain(client: Client, name: str, as_json: bool, **how: bool) -> None:
    """Put a drained link or switch back in use."""
    _report(client, client.ask("DELETE", _path("drains", name), None, **how), "drains", as_json)


def _path(kind: str, name: str) -> str:
    if not name.strip():
        raise InputError("expected the name of a link or a switch")
    return f"{kind}/{quote(name, safe='', errors='replace')}"


def _report(client: Client, answer: Document, subject: str, as_json: bool) -> None:
    """Unless the answer is only a preview, wait for the switches, and show what is now true of `subject`."""
    if "prediction" in answer and not as_json:
        print_facts(
            _listed("predicted", [answer["prediction"]["text"], *answer["prediction"]["differences"]])
        )
    state = None if set(answer) == {"prediction"} else _confirmed_state(client, subject)
    if as_json:
        print_json(answer)
    elif state:
        now = {
            "pin": _pin_text(state),
            "plan": _plan_text(state["plan"]),
            "drains": _drains_text(state) or "none",
            "capacities": _capacities_text(state) or "as planned",
        }
        log = client.ask("GET", "decisions")["decisions"] if subject == "plan" else []
        news = _listed("change", [entry["text"] for entry in log if entry["kind"] == "plan"][-1:])
        print_facts([(f"{subject:<9}", now[subject]), *news, ("switches", _switches_text(state))])


def _confirmed_state(client: Client, subject: str) -> Document:
    deadline = time.monotonic() + _CONFIRMATION_SECONDS
    while True:
        time.sleep(0.1)
        state = client.ask("GET", "state")
        syncing = any(switch["status"] == "syncing" for switch in state["switches"])
        syncing |= subject == "drains" and bool(state["draining"])
        if not syncing or state["dry_run"] or time.monotonic() > deadline:
            return state


def _facts(state: Document, links: list[Document], estimate: Document) -> list[tuple[str, str]]:
    lines = [
        ("controller", _role(state)),
        ("plan", _plan_text(state["plan"]) + "; a new one is being solved" * state["replanning"]),
        ("split", state["reason"]),
        *_listed("guarantee", _guarantee(state["guarantee"], state["plan"]["verification"] == "verified")),
        ("busiest link", _busiest(state, links)),
        ("switches", _switches_text(state)),
        ("pin", _pin_text(state)),
        ("drains", _drains_text(state) or "none"),
    ]
    if state["capacities"]:
        lines.append(("capacities", _capacities_text(state)))
    if unplanned := sorted(estimate["unplanned"], key=lambda pair: -pair["rate"]):
        lines.append(
            ("unplanned", some([f"{_label(pair)} sends {_rate(pair['rate'])}" for pair in unplanned]))
        )
    exits = Counter(f"{one['prefix']} by {one['node']}:{one['port']}" for one in state["exits"])
    lines += _listed(
        "exits", [f"{way} from {count} of {len(state['switches'])} switches" for way, count in exits.items()]
    )
    if down := [_label(link) for link in links if not link["up"]]:
        lines.append(("links down", ", ".join(down)))
    alarms = [f"{alarm['text']} (since {_stamp(alarm['since'])})" for alarm in state["alarms"]]
    return lines + _listed("alarms", alarms or ["none"])


def _plan_text(plan: Document) -> str:
    check = {"pending": "being verified", "refuted": "FALSE"}.get(plan["verification"], plan["verification"])
    before = f"; before it: {plan['previous_name']}" if plan["previous_name"] else ""
    return f"{plan['name']}, generation {plan['generation']}, {check}, {checksum(plan['sha256'])}{before}"


def _pin_text(state: Document) -> str:
    return {None: "none", "static": "the static split"}.get(state["pinned"], f"region {state['pinned']}")


def _drains_text(state: Document) -> str:
    return ", ".join(name + " (not yet empty)" * (name in state["draining"]) for name in state["drains"])


def _capacities_text(state: Document) -> str:
    return ", ".join(f"{name} at {format_rate(rate)}" for name, rate in state["capacities"].items())


def _switches_text(state: Document) -> str:
    switches = state["switches"]
    troubled = [f"{switch['node']} is {switch['status']}" for switch in switches if switch["status"] != "ok"]
    count = f"{len(switches) - len(troubled)} of {len(switches)} in sync"
    return f"{count}; {', '.join(troubled)}" if 0 < len(troubled) < len(switches) else count


def _listed(name: str, texts: list[str]) -> list[tuple[str, str]]:
    return [("" if number else name, text) for number, text in enumerate(texts)]


def _role(state: Document) -> str:
    if state["role"] == "standby":
        return f"standby; the leader is {state['leader'] or 'not known'}"
    if state["role"] == "deposed":
        return "deposed by another controller"
    if state["dry_run"]:
        return "dry run"
    return "leader, ready" if state["ready"] else "leader, not ready"


def _guarantee(guarantee: Document, verified: bool) -> list[str]:
    if guarantee["holds"]:
        promise = f"no link passes {percent_above(guarantee['bound'])} (the {guarantee['kind']} bound)"
        return [promise if verified else f"not verified; the plan claims that {promise}"]
    return ["none holds:", *(f"- {doubt}" for doubt in guarantee["doubts"])]


def _busiest(state: Document, links: list[Document]) -> str:
    measured = [link for link in links if link["utilisation"] is not None]
    if not measured:
        return "not measured"
    busiest = max(measured, key=lambda link: link["utilisation"])
    static = (
        "" if state["static_peak"] is None else f"; the static split would give {state['static_peak']:.0%}"
    )
    return f"{_label(busiest)} at {busiest['utilisation']:.0%}{static}"


def _label(link: Document) -> str:
    return f"{link['source']}->{link['target']}"


def _rate(rate: float | None) -> str:
    return "not measured" if rate is None else format_rate(rate)


def _share(share: float | None) -> str:
    return "not measured" if share is None else f"{share:.0%}"


def _stamp(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC"
