"""The engine's state as a snapshot."""

import numpy as np

from splitwood.model.arrays import frozen
from splitwood_controller.api import Repair, Snapshot, SwitchState, Totals
from splitwood_controller.core.engine import Engine


def snapshot_of(engine: Engine) -> Snapshot:
    deployment, context, options = engine.deployment, engine.context, engine.options
    binding, steering, routing = deployment.binding, deployment.steering, deployment.installer.routing
    estimate, network = deployment.monitor.estimate, binding.plan.network
    lanes = engine.poller.lane_rates(context.clock.now - options.stale_after)
    loads = lanes[binding.lane_of_arc] + (lanes[binding.lane_of_arc ^ 1] if network.undirected else 0.0)
    switches = engine.switches.values()
    present = all(switch.connection is not None and switch.ever_read for switch in switches)
    return Snapshot(
        time=engine.poller.opened_at if context.totals["polls"] else context.clock.now,
        interval=options.interval,
        estimator=options.estimator,
        dry_run=options.dry_run,
        ready=present and (engine.programmed or options.dry_run),
        plan=binding.plan,
        plan_name=binding.name,
        generation=engine.generation,
        can_roll_back=engine.previous is not None,
        estimate=None if estimate is None else frozen(estimate),
        region=steering.region,
        pinned=steering.pinned,
        reason=steering.reason,
        split=frozen(deployment.installer.installed),
        measured_split=frozen(deployment.sampler.split),
        loads=frozen(loads),
        failed_arcs=frozenset(np.flatnonzero(np.isin(binding.lane_of_arc, list(routing.down))).tolist()),
        repairs=tuple(
            Repair(pair, engine.fabric.nodes_on(routing.single[ends]))
            for ends, pair in binding.pair_index.items()
            if ends in routing.single
        ),
        switches=tuple(
            SwitchState(
                s.node,
                s.dpid,
                s.connection is not None,
                s.synced and not (s.given_up or deployment.installer.under_way),
                len(s.flows),
                len(s.groups),
            )
            for s in switches
        ),
        alarms=tuple(context.alarms.standing),
        decisions=tuple(context.log.recent),
        totals=Totals(**context.totals),
        install_seconds=engine.install_seconds,
    )
