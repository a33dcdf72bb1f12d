"""`splitwood run --draft-config`."""

import secrets
import ssl
from pathlib import Path

import click
import eventlet

from splitwood.errors import InputError
from splitwood.files import check_writable, write_atomically
from splitwood.model import Plan
from splitwood.printing import note, print_facts, print_json
from splitwood_controller.core.topology.survey import WAIT_FOR_FIRST, Survey
from splitwood_controller.draft_text import config_text, name_switches
from splitwood_controller.listening import Endpoint, address_text, listen
from splitwood_controller.records import log
from splitwood_controller.service import Runner, now, signals


def draft(plan: Plan, path: Path, endpoint: Endpoint, tls: ssl.SSLContext | None, as_json: bool) -> None:
    check_writable(path)
    if path.is_file():
        raise InputError("exists, and a draft would replace it; name another file", path)
    survey = _survey(plan, endpoint, tls)
    if not survey.ports:
        raise InputError(f"no switch connected to {address_text(endpoint)} in {WAIT_FOR_FIRST:g} s")
    names, verdict = name_switches(survey, plan.network)
    write_atomically(path, config_text(survey, names, verdict))
    note(verdict)
    if as_json:
        print_json(
            {"config": str(path), "switches": len(names), "links": len(survey.cables), "names": verdict}
        )
    else:
        found = f"{len(names)} switches, {len(survey.cables)} links"
        print_facts([("found", found), ("wrote", str(path)), ("next", "add the prefixes, then run --check")])


def _survey(plan: Plan, endpoint: Endpoint, tls: ssl.SSLContext | None) -> Survey:
    survey = Survey(len(plan.network.nodes), secrets.token_hex(8), now())
    runner = Runner(survey)
    with listen(endpoint) as listener, signals() as next_signal:
        log(
            "note",
            f"waiting for switches on {'ssl' if tls else 'tcp'}:{address_text(listener.getsockname())}",
        )
        runner.start(listener, tls, table=0)
        interrupted = eventlet.spawn(next_signal)
        while not (survey.finished or interrupted.dead):
            eventlet.sleep(0.1)
        if not survey.finished:
            runner.carry_out(survey.leave(now()))
            eventlet.sleep(0.3)
        interrupted.kill()
        runner.stop()
    if not survey.finished:
        raise click.Abort
    return survey
