"""What `splitwood run` does with its flags: check, draft a config, or control the network."""

import contextlib
import gc
import os
import secrets
import signal
import socket
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from splitwood.errors import InputError
from splitwood.planfile import load_plan
from splitwood.printing import note, print_facts, print_json
from splitwood.switching import SwitchingOptions
from splitwood_controller import listening
from splitwood_controller.api import Pin
from splitwood_controller.config import load_config
from splitwood_controller.core.engine import Engine
from splitwood_controller.core.options import Options
from splitwood_controller.core.preflight import preflight
from splitwood_controller.openflow import framework
from splitwood_controller.records import DecisionLog, Recorder, log


@dataclass(frozen=True)
class Flags:
    plan: Path
    config: Path | None
    listen: str
    http: str
    token_file: Path | None
    estimator: str
    history: Path | None
    interval: float
    hysteresis: float
    hold_down: float
    pin: str | None
    state: str | None
    no_verify: bool
    dry_run: bool
    check: bool
    draft_config: Path | None
    decision_log: Path | None
    record: Path | None
    framework: str
    tls_cert: Path | None
    tls_key: Path | None
    tls_ca: Path | None
    as_json: bool


def launch(flags: Flags) -> None:
    framework_name = framework.choose(flags.framework)
    endpoint = listening.parse_endpoint(flags.listen, "--listen")
    http = None if flags.http == "off" else listening.parse_endpoint(flags.http, "--http")
    tls = listening.tls_context(flags.tls_cert, flags.tls_key, flags.tls_ca)
    _check_outputs(flags)
    if flags.draft_config:
        from splitwood_controller.drafting import draft

        if flags.dry_run or flags.check:
            raise InputError("--draft-config sends probes, so it goes with neither --dry-run nor --check")
        draft(load_plan(flags.plan), flags.draft_config, endpoint, tls, flags.as_json)
        return
    engine = _engine(flags)
    decisions = DecisionLog(flags.decision_log) if flags.decision_log else None
    recorder = Recorder(flags.record, engine.deployment.binding.plan.pairs) if flags.record else None
    if flags.check:
        _report(engine, flags)
        return
    with listening.listen(endpoint) as listener:
        _serve(flags, engine, listener, tls, http, decisions, recorder, framework_name)


def _check_outputs(flags: Flags) -> None:
    inputs = (flags.plan, flags.config, flags.token_file, flags.tls_cert, flags.tls_key, flags.tls_ca)
    taken = {path.resolve() for path in inputs if path}
    for path in (flags.decision_log, flags.record, flags.draft_config):
        if path and path.resolve() in taken:
            raise InputError("is named twice, and writing to it would spoil it", path)
        taken |= {path.resolve()} if path else set()


def _engine(flags: Flags) -> Engine:
    from splitwood_controller.service import now

    plan = load_plan(flags.plan)
    if flags.config is None:
        raise InputError(
            "--config is needed, to say which switch is which node; --draft-config FILE drafts one"
        )
    config, history = load_config(flags.config), None
    if flags.history:
        from splitwood.formats import read_traffic

        history = read_traffic(flags.history, plan.network, note=note)
    switching = SwitchingOptions(hysteresis=flags.hysteresis, hold_down=flags.hold_down)
    options = Options(
        flags.estimator, flags.interval, switching, history, flags.dry_run, secrets.token_hex(8)
    )
    try:
        engine = Engine(plan, config, options, now(), flags.plan.name)
    except InputError as error:
        raise error.in_file(flags.config) from None
    if flags.pin is not None:
        for command in engine.pin(_pin(flags.pin), now()):
            engine.context.outbox.add(command)
    return engine


def _pin(text: str) -> Pin:
    if text == "static":
        return "static"
    try:
        return int(text)
    except ValueError:
        raise InputError(f"expected a region's number or 'static', not {text!r}", place="--pin") from None


def _report(engine: Engine, flags: Flags) -> None:
    found = preflight(engine.deployment, engine.options)
    if flags.as_json:
        print_json({"ok": True, **vars(found)})
        return
    for warning in found.warnings:
        note(warning)
    print_facts(
        [
            ("check", f"{flags.plan} fits {flags.config}"),
            ("network", f"{found.switches} switches, {found.links} links, {found.pairs} pairs"),
            ("fullest switch", f"{found.most_flows} flows, {found.most_groups} groups"),
            ("cuts", found.observability),
        ]
    )


def _serve(
    flags: Flags,
    engine: Engine,
    listener: socket.socket,
    tls: ssl.SSLContext | None,
    http: listening.Endpoint | None,
    decisions: DecisionLog | None,
    recorder: Recorder | None,
    framework_name: str,
) -> None:
    from splitwood_controller.service import Runner, Service, signals

    runner = Runner(engine, decisions, recorder)
    service = Service(engine, runner, flags.plan)
    address = listening.address_text(listener.getsockname())
    with signals() as next_signal, contextlib.ExitStack() as stack:
        web = _start_web(service, http, flags.token_file, stack) if http else None
        mode = "; dry run, so nothing is written to them" if flags.dry_run else ""
        log("note", f"waiting for switches on {'ssl' if tls else 'tcp'}:{address} ({framework_name}){mode}")
        if not tls and not listening.is_loopback(listener):
            log("note", "without TLS, anything that reaches that port can pose as a switch")
        runner.start(listener, tls, engine.fabric.config.table)
        # Keeps all that is loaded by now out of full collections, which would pause a change.
        gc.freeze()
        stack.callback(runner.stop)
        if flags.as_json:
            print_json({"openflow": address, "http": web and web.url, "framework": framework_name})
        while (number := next_signal()) not in (signal.SIGINT, signal.SIGTERM):
            if number == signal.SIGHUP:
                with contextlib.suppress(InputError):
                    service.reload()
        log("note", "stopping; the switches keep forwarding as they are")


def _start_web(
    service: Any, http: listening.Endpoint, token_file: Path | None, stack: contextlib.ExitStack
) -> Any:
    from splitwood_controller.web import resolve_token, serve

    server = serve(service, http.host, http.port, resolve_token(token_file))
    stack.callback(server.stop)
    token_is_known = token_file or os.environ.get("SPLITWOOD_TOKEN")
    log("note", f"dashboard at {server.url if token_is_known else server.link}")
    return server
