"""The engine as it is shown: a snapshot of its state, and what `--check` says before any switch connects."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from splitwood.model.values import frozen
from splitwood_controller.api import (
    Exit,
    Guarantee,
    PortState,
    Repair,
    Snapshot,
    SwitchState,
    SwitchStatus,
    Totals,
)
from splitwood_controller.core.decision.guarantee import with_doubts
from splitwood_controller.core.engine import Engine
from splitwood_controller.core.forwarding.installer import Installer
from splitwood_controller.core.forwarding.pipeline import Pipeline
from splitwood_controller.core.telemetry.monitor import describe_observability, hidden_cuts
from splitwood_controller.core.topology.fabric import Binding, Route
from splitwood_controller.core.topology.switch import Switch

_NOT_STEERING = {
    "gathering": "the switches' tables are still being read",
    "programming": "the switches are still being programmed",
    "trying-plan": "the switches are still moving to the new plan",
    "watching": "this is a dry run, which installs nothing",
    "standby": "this controller is a standby: only the leader can tell",
    "deposed": "another controller has taken the switches over",
}
_NOT_PROVEN = {
    "pending": "the plan is still being verified",
    "refuted": "the plan has failed its verification",
}


def snapshot_of(engine: Engine, leader: str | None = None, digest: str = "") -> Snapshot:
    deployment, context, poller = engine.deployment, engine.context, engine.loop.poller
    options, rules = context.options, engine.lifecycle.rules
    binding, steering, installer = deployment.binding, deployment.steering, deployment.installer
    estimate, routing, plans = deployment.monitor.estimate, installer.routing, engine.plans
    loads = binding.on_arcs(poller.link_rates(context.clock.now - options.stale_after))
    adaptation = routing.adaptation
    switches, backup = engine.loop.dataplane.switches.values(), adaptation.routing.backup
    others = {} if estimate is None else deployment.monitor.other_rates
    present = all(switch.connection is not None and switch.ever_read for switch in switches)
    return Snapshot(
        time=poller.opened_at if poller.opened_at > 0 else context.clock.now,
        interval=options.interval,
        estimator=options.estimator,
        dry_run=options.dry_run,
        ready=present and rules.ready and not engine.loop.dataplane.unreachable,
        plan=binding.plan,
        plan_name=plans.current.name,
        plan_digest=digest,
        generation=plans.generation,
        estimate=None if estimate is None else frozen(estimate),
        region=steering.aim.region,
        pinned=steering.pinned,
        reason=adaptation.reason or steering.reason,
        split=frozen(installer.installed[routing.failover.own]),
        measured_split=frozen(deployment.sampler.split[routing.failover.own]),
        loads=frozen(loads),
        failed_arcs=binding.arcs_on(routing.down),
        repairs=tuple(_repairs(installer)),
        switches=tuple(_state_of(switch, engine) for switch in switches),
        alarms=tuple(context.alarms.standing),
        decisions=tuple(context.log.recent),
        totals=Totals(**context.totals),
        install_seconds=engine.lifecycle.install_seconds,
        state=rules.shown,
        role=rules.role,
        leader=leader,
        verification=plans.verification,
        previous_plan_name=plans.previous.name if plans.previous else None,
        drains=engine.loop.drains.names,
        drained_arcs=binding.arcs_on(routing.drained),
        failure=backup.failure.label if backup else None,
        guarantee=_guarantee(engine),
        weights=None if steering.aim.weights is None else frozen(steering.aim.weights),
        ports=tuple(_ports(engine)),
        rebalanced=adaptation.routing.source == "rebalanced",
        predicted_peak=adaptation.peak,
        draining=engine.loop.drains.unconfirmed,
        capacities=engine.loop.capacities.by_name,
        capacity_left=engine.loop.capacities.stated_for(binding) / binding.plan.network.capacities,
        replanning=engine.replanning,
        unplanned={ends: rate for ends, rate in others.items() if rate > engine.loop.capacities.stray_rate},
        exits=tuple(
            Exit(node, str(prefix), home.node, home.edge.port)
            for (node, prefix), home in engine.fabric.exits.items()
        ),
    )


def _guarantee(engine: Engine) -> Guarantee:
    doubts = list(engine.loop.dataplane.doubts())
    if (state := engine.lifecycle.rules.shown) in _NOT_STEERING:
        doubts.append(_NOT_STEERING[state])
    if engine.plans.verification in _NOT_PROVEN:
        doubts.append(_NOT_PROVEN[engine.plans.verification])
    return with_doubts(engine.deployment.guarantee, *doubts)


def _ports(engine: Engine) -> Iterator[PortState]:
    fabric, faults, switches = engine.fabric, engine.loop.poller.faults, engine.loop.dataplane.switches
    for node, port in (*fabric.edges, *fabric.leaving):
        switch, link = switches[node], fabric.leaving.get((node, port))
        up = switch.connection is not None and switch.ports.get(port, False)
        _, dropped, errors = faults.get((node, port), (port, None, None))
        yield PortState(node, port, None if link is None else fabric.cable_name(link), up, dropped, errors)


def _repairs(installer: Installer) -> Iterator[Repair]:
    routing, binding = installer.routing, installer.binding
    for ends, pair in binding.pair_index.items():
        if ends in routing.single:
            yield Repair(pair, binding.fabric.nodes_on(routing.single[ends]))
    on_backups = installer.installed.copy()
    on_backups[routing.failover.own] = 0.0
    for path in on_backups.nonzero()[0].tolist():
        nodes = binding.fabric.nodes_on(routing.routes[path])
        yield Repair(int(routing.table.pair_of_path[path]), nodes, float(on_backups[path]))


def _state_of(switch: Switch, engine: Engine) -> SwitchState:
    if engine.role == "leader":
        synced = switch.synced and not (switch.given_up or engine.deployment.installer.under_way)
    else:
        synced = switch.connection is not None and not switch.reading
    status: SwitchStatus = "ok" if synced or engine.context.options.dry_run else "syncing"
    if switch.connection is None:
        status = "disconnected" if switch.ever_read else "missing"
    elif switch.silence > engine.context.options.stale_after:
        status = "silent"
    elif switch.given_up:
        status = "refusing"
    connected = switch.connection is not None
    return SwitchState(
        switch.node, switch.dpid, connected, synced, len(switch.flows), len(switch.groups), status
    )


def preflight(engine: Engine) -> dict[str, Any]:
    """`most_flows` and `most_groups` are the most on any one switch, with no link down."""
    deployment, binding, fabric = engine.deployment, engine.deployment.binding, engine.fabric
    observations, split = deployment.monitor.observations, deployment.steering.split
    hidden, cuts = hidden_cuts(observations, split)
    return {
        "switches": len(fabric.nodes),
        "links": len(fabric.config.links),
        "pairs": len(binding.plan.pairs),
        "most_flows": max(_flow_counts(binding, deployment.installer.routing.routes).values()),
        "most_groups": max(Counter(pair.source for pair in binding.plan.pairs).values()),
        "cuts": cuts,
        "cuts_observed_by_ports": cuts - len(hidden),
        "observability": describe_observability(observations, split, engine.context.options),
        "warnings": binding.warnings(),
    }


def _flow_counts(binding: Binding, routes: Sequence[Route]) -> Counter[str]:
    fabric, pipeline = binding.fabric, Pipeline(binding.fabric)
    counts = Counter({node: len(pipeline.fixed_flows(node)) for node in fabric.nodes})
    trees = {node: fabric.routes_to(node, binding.weights, (), ()) for node in fabric.nodes}
    routed = [(source, target) for source, target in binding.unplanned if source in trees[target]]
    for source, target in (*binding.pair_index, *routed):
        counts[source] += len(pipeline.edges.entries(source, target))
    segments = map(pipeline.segment, (*routes, *(trees[target][source] for source, target in routed)))
    for hop in {hop for segment in segments if segment for hop in segment.hops()}:
        counts[hop.node] += len(hop.flows)
    return counts
