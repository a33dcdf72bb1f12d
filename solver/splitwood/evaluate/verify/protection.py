"""Recomputing the bounds of a plan's backups, as the controller would install them."""

from collections.abc import Iterator
from dataclasses import replace

import networkx as nx
import numpy as np

from splitwood.evaluate.verify.adversary import Adversary
from splitwood.evaluate.verify.limit_faults import limit_faults
from splitwood.evaluate.verify.program import bounded_program, essential_arcs
from splitwood.evaluate.verify.verdict import ProtectionCheck, false_claims, understates
from splitwood.model import Floats, Plan, Region, TrafficSet, Tree
from splitwood.model.failures import group_failures, link_failures, node_failures
from splitwood.model.protection import Backup, FailureBounds, Protection, protected_traffic
from splitwood.planfile.schema import BOUND_KEYS
from splitwood.switching.failover import Failover, Rerouting


def check_protection(plan: Plan) -> ProtectionCheck | None:
    """Check every backup of `plan`, or give None if it has none."""
    if (protection := plan.protection) is None:
        return None
    audit = _Audit(plan)
    by_failure, faults = {}, list(_coverage_faults(plan, protection))
    for backup in protection.backups:
        by_failure[backup.failure] = bounds = audit.bounds(backup)
        found = (*audit.routing_faults(backup), *audit.claim_faults(backup.bounds, bounds))
        faults += [f"the backup for {backup.failure.label}: {fault}" for fault in found]
    worst = max(bounds.bound for bounds in by_failure.values())
    return ProtectionCheck(by_failure, (*false_claims([("failure_bound", protection.bound, worst)]), *faults))


def _coverage_faults(plan: Plan, protection: Protection) -> Iterator[str]:
    """The failure bound speaks for every failure of its level, so none may be missing or made smaller."""
    network = plan.network
    listed = [*(backup.failure for backup in protection.backups), *protection.unfinished]
    owed = [] if protection.level == "none" else [*link_failures(network), *group_failures(network)]
    nodes = {failure.name: failure for failure in node_failures(network)}
    owed += [node for node in nodes.values() if node.arcs and protection.level == "nodes"]
    covered = {failure.label: failure.arcs for failure in listed}
    for failure in owed:
        if not failure.arcs <= covered.get(failure.label, frozenset()):
            yield f"protection: claims to cover {protection.level}, but has no backup for {failure.label}"
    for failure in listed:
        if any(not nodes[node].arcs <= failure.arcs for node in failure.nodes):
            yield f"the backup for {failure.label}: leaves out links of a node that fails"


class _Search:
    """The greatest value of several functions of the rates on one traffic set."""

    def __init__(self, plan: Plan, traffic_set: TrafficSet, usage: Floats) -> None:
        program = bounded_program(plan.table, traffic_set, usage)
        self._adversary = Adversary(program, len(plan.network.arcs))
        # Loads rise with the rates. So where every pair can be at its greatest at once, that is the worst.
        corner = np.bincount(program.pair_of_part, program.upper * program.unit).astype(np.float64)
        self._corner = corner if not traffic_set.routable and traffic_set.within_limits(corner) else None
        self._capacities = plan.network.capacities

    def utilisation(self, routing: Rerouting) -> float:
        return self._peak(routing.shares / self._capacities[:, None])

    def total(self, chosen: Floats) -> float:
        unit = float(self._capacities.min())
        return self._peak(chosen[None, :] / unit) * unit

    def _peak(self, slopes: Floats) -> float:
        if self._corner is not None:
            return float((slopes @ self._corner).max())
        peak = self._adversary.above(0.0, slopes)
        return peak.value if peak else 0.0


class _Audit:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._failover = plan, Failover(plan)
        usage = essential_arcs(plan.table)[1]
        self._whole = _Search(plan, plan.traffic_set, usage)
        self._protected = _Search(plan, protected_traffic(plan.traffic_set), usage)

    def bounds(self, backup: Backup) -> FailureBounds:
        plan, failover = self._plan, self._failover
        routing = Rerouting(failover.table, np.clip(failover.backup_split(backup), 0.0, 1.0))
        first = failover.rescaled(plan.ordinary_split, backup.failure.arcs)
        return FailureBounds(
            bound=self._protected.utilisation(routing),
            installed=self._protected.utilisation(routing.rounded(plan.buckets)),
            first_moment=self._protected.utilisation(first),
            lost=self._protected.total(np.isin(np.arange(len(plan.pairs)), first.cut_off).astype(np.float64)),
            surge=self._whole.utilisation(routing),
        )

    def claim_faults(self, claims: FailureBounds, truths: FailureBounds) -> Iterator[str]:
        unit = self._plan.network.capacities.max()
        for name, key in BOUND_KEYS.items():
            claim, truth = getattr(claims, name), getattr(truths, name)
            if name != "lost" and understates(claim, truth):
                yield f"{key} claims {claim:.8g}, but the utilisation reaches {truth:.8g}"
            elif name == "lost" and understates(claim / unit, truth / unit):
                yield f"{key} claims {claim:.8g} bit/s, but {truth:.8g} have no path"

    def routing_faults(self, backup: Backup) -> Iterator[str]:
        table, split = self._failover.table, self._failover.backup_split(backup)
        broken = np.flatnonzero((split > 0) & ~self._failover.usable(backup.failure.arcs))
        if len(broken):
            yield f"pair {table.pairs[table.pair_of_path[broken[0]]].label} uses a link that is down"
        if pair := next(self._still_connected(backup), None):
            yield f"pair {pair} is cut off, though it is still connected"
        if self._plan.limits or self._plan.pair_limits:
            yield from limit_faults(self._as_plan(backup, split))

    def _still_connected(self, backup: Backup) -> Iterator[str]:
        network, graph = self._plan.network, nx.DiGraph()
        graph.add_nodes_from(network.nodes)
        graph.add_edges_from(
            (arc.source, arc.target) for at, arc in enumerate(network.arcs) if at not in backup.failure.arcs
        )
        pairs = (self._plan.pairs[pair] for pair in backup.cut_off)
        return (pair.label for pair in pairs if nx.has_path(graph, pair.source, pair.target))

    def _as_plan(self, backup: Backup, split: Floats) -> Plan:
        """A static plan with the backup's paths in use, without the pairs that it exempts from the limits."""
        plan, table = self._plan, self._failover.table
        region = Region(np.where(np.isin(table.pair_of_path, backup.beyond_limits), 0.0, split), 0.0)
        bare = Plan(plan.network, table.pairs, plan.traffic_set, Tree(), (region,), 0.0)
        return replace(bare, limits=plan.limits, pair_limits=plan.pair_limits)
