"""What `splitwood run` does with its flags: check, draft a config, or control the network."""

import contextlib
import gc
import os
import secrets
import signal
import ssl
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import eventlet

from splitwood.errors import InputError
from splitwood.model import Plan
from splitwood.planfile import load_plan
from splitwood.printing import note, print_facts, print_json
from splitwood.switching import SwitchingOptions
from splitwood_controller import listening
from splitwood_controller.control import parse_pin
from splitwood_controller.core.context import Options
from splitwood_controller.core.view import preflight
from splitwood_controller.openflow.server import load_apps
from splitwood_controller.records import Records, log
from splitwood_controller.service import supervision
from splitwood_controller.service.runner import EngineRunner
from splitwood_controller.service.service import Service
from splitwood_controller.service.sources import HOST, Sources
from splitwood_controller.service.sync import last_decision_id
from splitwood_controller.state.etcd import EtcdStore, parse_members
from splitwood_controller.state.folder import FolderStore, default_folder
from splitwood_controller.state.store import Identity, Store
from splitwood_controller.web import access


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
    hysteresis: float | None
    hold_down: float
    pin: str | None
    state: str | None
    etcd: str | None
    no_verify: bool
    rebalance: bool
    replan: bool
    dry_run: bool
    check: bool
    draft_config: Path | None
    decision_log: Path | None
    record: Path | None
    framework: str
    apps: tuple[str, ...]
    tls_cert: Path | None
    tls_key: Path | None
    tls_ca: Path | None
    as_json: bool


class _Ports(NamedTuple):
    openflow: listening.Endpoint
    http: listening.Endpoint | None
    tls: ssl.SSLContext | None


def launch(flags: Flags, framework_name: str) -> None:
    ports = _Ports(
        listening.parse_endpoint(flags.listen, "--listen"),
        None if flags.http == "off" else listening.parse_endpoint(flags.http, "--http"),
        listening.tls_context(flags.tls_cert, flags.tls_key, flags.tls_ca),
    )
    _check_outputs(flags)
    if flags.draft_config:
        from splitwood_controller.discovery.cli import draft

        if flags.dry_run or flags.check:
            raise InputError("--draft-config sends probes, so it goes with neither --dry-run nor --check")
        draft(load_plan(flags.plan), flags.draft_config, ports.openflow, ports.tls, flags.as_json)
        return
    if flags.config is None:
        advice = "`splitwood discover` writes one"
        raise InputError(f"--config is needed, to say which switch is which node; {advice}")
    _check_state_flags(flags)
    load_apps(flags.apps)
    pin = None if flags.pin is None else parse_pin(flags.pin, "--pin")
    with Sources(flags.plan, flags.config, pin, not flags.no_verify) as sources:
        options = _options(flags, sources.plan)
        records = Records(flags.decision_log, flags.record)
        if flags.check:
            _report(flags, sources, options)
        else:
            _serve(flags, sources, options, ports, records, framework_name)


def _check_outputs(flags: Flags) -> None:
    inputs = (flags.plan, flags.config, flags.token_file, flags.tls_cert, flags.tls_key, flags.tls_ca)
    taken = {path.resolve() for path in inputs if path}
    for path in (flags.decision_log, flags.record, flags.draft_config):
        if path and path.resolve() in taken:
            raise InputError("is named twice, and writing to it would spoil it", path)
        taken |= {path.resolve()} if path else set()


def _check_state_flags(flags: Flags) -> None:
    if flags.etcd is not None:
        if flags.state is not None:
            raise InputError("--etcd holds the state, so it does not go with --state")
        parse_members(flags.etcd)
    if flags.state == "":
        raise InputError("expected a folder or 'off'", place="--state")


def _options(flags: Flags, plan: Plan) -> Options:
    history = None
    if flags.history:
        from splitwood.formats import read_traffic

        history = read_traffic(flags.history, plan.network, note=note)
    switching = SwitchingOptions(hysteresis=flags.hysteresis, hold_down=flags.hold_down)
    secret = secrets.token_hex(8)
    return Options(
        flags.estimator, flags.interval, switching, history, flags.dry_run, secret, flags.rebalance
    )


def _report(flags: Flags, sources: Sources, options: Options) -> None:
    found = preflight(sources.new_engine(options))
    sources.verifier.require_true(sources.plan, str(flags.plan))
    if flags.as_json:
        print_json({"ok": True, "verified": not flags.no_verify, **found})
        return
    for warning in found["warnings"]:
        note(warning)
    print_facts(
        [
            ("check", f"{flags.plan} fits {flags.config}"),
            ("bounds", "not verified" if flags.no_verify else "verified"),
            ("network", "{switches} switches, {links} links, {pairs} pairs".format_map(found)),
            ("fullest switch", "{most_flows} flows, {most_groups} groups".format_map(found)),
            ("cuts", found["observability"]),
        ]
    )


def _serve(
    flags: Flags, sources: Sources, options: Options, ports: _Ports, records: Records, framework_name: str
) -> None:
    with supervision.signals() as next_signal, contextlib.ExitStack() as stack:
        listener = stack.enter_context(listening.listen(ports.openflow))
        http = stack.enter_context(listening.listen(ports.http, "--http")) if ports.http else None
        url_for_others = listening.http_url(http, HOST) if http else None
        identity = Identity(f"{HOST}:{listener.getsockname()[1]}", url_for_others)
        store = stack.enter_context(contextlib.closing(_store(flags, sources, identity)))
        is_token_given = bool(flags.token_file or os.environ.get(access.VARIABLE))
        token = _token(flags.token_file, None if is_token_given else store) if http else ""
        runner = EngineRunner(sources.new_engine(options, last_decision_id(store)), records)
        service = Service(runner, sources, store, flags.replan)
        service.start()
        stack.callback(service.stop)
        url = None
        if http:
            from splitwood_controller.web.server import Server

            server = Server(service, http, token)
            stack.callback(server.stop)
            url = server.url
            log("note", f"dashboard at {url}; `splitwood ctl link` gives the link with its token")
            if not is_token_given:
                _show_link(server.link, is_kept=isinstance(store, FolderStore))
        mode = "; dry run, so nothing is written to them" if flags.dry_run else ""
        target = listening.openflow_target(listener, ports.tls)
        log("note", f"waiting for switches on {target} ({framework_name}){mode}")
        if not ports.tls and not listening.is_loopback(listener):
            log("note", "without TLS, anything that reaches that port can pose as a switch")
        runner.start(listener, ports.tls, sources.config.table, flags.apps)
        stack.callback(runner.stop)
        # Keeps all that is loaded by now out of full collections, which would pause a change.
        gc.freeze()
        if flags.as_json:
            address = listening.address_text(listener.getsockname())
            print_json({"openflow": address, "http": url, "framework": framework_name})
        stack.enter_context(supervision.reported(service.snapshot))
        _obey_signals(next_signal, service)


def _show_link(link: str, is_kept: bool) -> None:
    """Only on a terminal: others read a log, and whoever has the token can steer the network."""
    if sys.stderr.isatty():
        log("note", f"to make changes, open {link}")
    elif not is_kept:
        log("note", f"no change can be made without --token-file or ${access.VARIABLE}, as no token is kept")


def _store(flags: Flags, sources: Sources, identity: Identity) -> Store:
    # A dry run watches beside the real controller, whose lock and state are not its own.
    if flags.dry_run or flags.state == "off":
        return Store(identity)
    store: Store
    if flags.etcd:
        store = EtcdStore(flags.etcd, identity)
    else:
        store = FolderStore(Path(flags.state or default_folder(sources.config_file)), identity)
    log("note", f"the state is kept in {store}")
    return store


def _token(token_file: Path | None, store: Store | None) -> str:
    """One that nobody has chosen is kept with the state, for `splitwood ctl` and for after a restart."""
    if isinstance(store, FolderStore):
        with contextlib.suppress(InputError, OSError):
            return access.resolve_token(store.token_file())
    return access.resolve_token(token_file)


def _obey_signals(next_signal: Callable[[], int], service: Service) -> None:
    while (number := next_signal()) not in (signal.SIGINT, signal.SIGTERM):
        if number == signal.SIGHUP:
            # In a thread of its own, so that a slow check does not hold up SIGTERM.
            eventlet.spawn_n(service.hang_up)
    log("note", "stopping; the switches keep forwarding as they are")
