"""The subcommands of `splitwood ctl`."""

import functools
import json
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import quote

import click

from splitwood.errors import InputError
from splitwood.printing import json_option, print_facts, print_json
from splitwood_controller.control import parse_pin
from splitwood_controller.ctl import status as words
from splitwood_controller.ctl.client import Client, Refused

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


@_subcommand
def status(client: Client, as_json: bool) -> None:
    """Show the plan, the split, the switches and any trouble."""
    state = client.ask("GET", "state")
    if as_json:
        print_json(state)
    else:
        print_facts(words.facts(state, client.ask("GET", "links")["links"]))


@_subcommand
@click.argument("region", metavar="REGION|static")
@_preview
def pin(client: Client, region: str, preview: bool, as_json: bool) -> None:
    """Keep one split in force, whatever the traffic."""
    body = json.dumps({"region": parse_pin(region, "REGION")}).encode()
    _report(client, client.ask("PUT", "pin", body, preview=preview), "pin", as_json)


@_subcommand
@_preview
def unpin(client: Client, preview: bool, as_json: bool) -> None:
    """Follow the traffic again."""
    _report(client, client.ask("DELETE", "pin", preview=preview), "pin", as_json)


@_subcommand
@click.argument("file", type=_FILE)
@_preview
def plan(client: Client, file: Path, preview: bool, as_json: bool) -> None:
    """Have the plan in FILE verified, and move to it."""
    try:
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror}", file) from None
    _report(client, client.ask("PUT", "plan", content, name=file.name, preview=preview), "plan", as_json)


@_subcommand
@_preview
def rollback(client: Client, preview: bool, as_json: bool) -> None:
    """Return to the plan before this one."""
    _report(client, client.ask("POST", "plan/rollback", preview=preview), "plan", as_json)


@_subcommand
def reload(client: Client, as_json: bool) -> None:
    """Have the controller read its plan file and config again."""
    _report(client, client.ask("POST", "plan/reload"), "plan", as_json)


@_subcommand
@click.argument("name", metavar="LINK|SWITCH")
@click.option("--force", is_flag=True, help="Even if that overloads or disconnects something.")
@_preview
def drain(client: Client, name: str, force: bool, preview: bool, as_json: bool) -> None:
    """Take a link, such as 'A<->B', or a switch out of use."""
    try:
        answer = client.ask("PUT", _drain_path(name), force=force, preview=preview)
    except Refused as refusal:
        if prediction := refusal.answer.get("prediction"):
            raise InputError(f"refused: {prediction['text']}; --force drains it anyway") from None
        raise
    _report(client, answer, "drains", as_json)


@_subcommand
@click.argument("name", metavar="LINK|SWITCH")
@_preview
def undrain(client: Client, name: str, preview: bool, as_json: bool) -> None:
    """Put a drained link or switch back in use."""
    _report(client, client.ask("DELETE", _drain_path(name), preview=preview), "drains", as_json)


def _drain_path(name: str) -> str:
    if not name.strip():
        raise InputError("expected the name of a link or a switch")
    return f"drains/{quote(name, safe='', errors='replace')}"


def _report(client: Client, answer: words.Document, subject: str, as_json: bool) -> None:
    """Unless the answer is only a preview, wait for the switches, and show what is now true of `subject`."""
    if "prediction" in answer and not as_json:
        print_facts([("predicted", answer["prediction"]["text"])])
    state = None if set(answer) == {"prediction"} else _confirmed_state(client)
    if as_json:
        print_json(answer)
    elif state:
        now = {
            "pin": words.pin_text(state),
            "plan": words.plan_text(state["plan"]),
            "drains": words.drains_text(state),
        }
        print_facts([(f"{subject:<9}", now[subject]), ("switches", words.switches_text(state))])


def _confirmed_state(client: Client) -> words.Document:
    deadline = time.monotonic() + _CONFIRMATION_SECONDS
    while True:
        time.sleep(0.1)
        state = client.ask("GET", "state")
        syncing = any(switch["status"] == "syncing" for switch in state["switches"])
        if not syncing or state["dry_run"] or time.monotonic() > deadline:
            return state
