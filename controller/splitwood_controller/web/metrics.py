"""The snapshot in Prometheus' text format. A value that is not known has no sample."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from splitwood_controller.api import Snapshot
from splitwood_controller.web import documents

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_Sample = tuple[Sequence[str], float | None]


def render(snapshot: Snapshot) -> bytes:
    registry = CollectorRegistry()
    registry.register(_SnapshotCollector(snapshot))
    ProcessCollector(registry=registry)
    return generate_latest(registry)


class _SnapshotCollector(Collector):
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    def collect(self) -> Iterator[Metric]:
        for family in (_overall, _bounds, _control, _totals, _switches, _ports, _traffic):
            yield from family(self._snapshot)


def _overall(snapshot: Snapshot) -> Iterator[Metric]:
    state = documents.state(snapshot)
    repaired = {each.pair for each in snapshot.repairs}
    region = -1 if state.region is None else state.region
    for name, meaning, value in (
        ("ready", "1 when the controller is ready.", state.ready),
        ("dry_run", "1 when nothing is written to the switches.", state.dry_run),
        ("poll_interval_seconds", "The time between polls.", state.interval),
        ("last_poll_timestamp_seconds", "When the counters were last polled.", state.time),
        ("plan_generation", "Changes with every plan load and rollback.", state.plan.generation),
        ("plan_regions", "Regions in the plan.", state.plan.regions),
        ("region", "The region in force, or -1 for the static split.", region),
        ("pinned", "1 while an operator has pinned the routing.", state.pinned is not None),
        ("peak_utilisation_ratio", "The busiest link's measured utilisation.", state.peak),
        ("static_peak_utilisation_ratio", "The same, computed for the static split.", state.static_peak),
        ("rebalanced", "1 while the split is one that was solved for the estimate.", state.rebalanced),
        (
            "predicted_peak_utilisation_ratio",
            "The peak predicted while no proof applies.",
            state.predicted_peak,
        ),
        ("replanning", "1 while a new plan is being solved.", state.replanning),
        ("install_seconds", "The last change's time from counters to barriers.", state.install_seconds),
        ("repaired_pairs", "Pairs on a path outside the plan.", len(repaired)),
        ("alarms", "Active alarms.", len(state.alarms)),
    ):
        yield _gauge(name, meaning, (), [((), value)])
    alarms = Counter((alarm.code, alarm.subject) for alarm in state.alarms)
    yield _gauge("alarm", "Present while an alarm is active.", ("code", "subject"), alarms.items())


def _bounds(snapshot: Snapshot) -> Iterator[Metric]:
    plan, guarantee = snapshot.plan, snapshot.guarantee
    failure_bound = plan.protection.bound if plan.protection else None
    verified = snapshot.verification == "verified"
    holding = guarantee.bound if guarantee.holds else None
    for name, meaning, value in (
        ("bound_ratio", "The plan's worst link utilisation, with the traffic known.", plan.bound),
        ("installed_bound_ratio", "The same, with splits rounded to buckets.", plan.installed_bound),
        ("live_bound_ratio", "The same, between polls, within the plan's drift.", plan.live_bound),
        ("onset_bound_ratio", "The worst that a sudden surge meets.", plan.onset_bound),
        ("failure_bound_ratio", "The worst under a planned failure, with its backup.", failure_bound),
        ("plan_verified", "1 once the plan's bounds have been verified.", verified),
        ("guarantee_holds", "1 while one of the plan's bounds holds.", guarantee.holds),
        ("guarantee_ratio", "The bound that holds now.", holding),
    ):
        yield _gauge(name, meaning, (), [((), value)])


def _control(snapshot: Snapshot) -> Iterator[Metric]:
    roles = [((role,), snapshot.role == role) for role in ("leader", "standby", "deposed")]
    yield _gauge("role", "1 for this controller's role.", ("role",), roles)
    yield _gauge("drains", "Links and switches that are drained.", (), [((), len(snapshot.drains))])
    drains = [((name,), 1) for name in snapshot.drains]
    yield _gauge("drain", "Present while a link or switch is drained.", ("name",), drains)
    backups = [((snapshot.failure,), 1)] if snapshot.failure else []
    yield _gauge("backup", "Present while a failure's backup split is in force.", ("failure",), backups)


def _totals(snapshot: Snapshot) -> Iterator[Metric]:
    for name, value in dataclasses.asdict(snapshot.totals).items():
        meaning = f"{name.replace('_', ' ').capitalize()} since the controller started."
        yield CounterMetricFamily(f"splitwood_{name}", meaning, value)


def _switches(snapshot: Snapshot) -> Iterator[Metric]:
    for name, meaning in (
        ("connected", "1 while the switch is connected."),
        ("synced", "1 once the switch has confirmed all that it should hold."),
        ("flows", "The controller's flows on the switch."),
        ("groups", "The controller's groups on the switch."),
    ):
        samples = [((each.node, f"{each.dpid:016x}"), getattr(each, name)) for each in snapshot.switches]
        yield _gauge(f"switch_{name}", meaning, ("node", "dpid"), samples)


def _ports(snapshot: Snapshot) -> Iterator[Metric]:
    ports = [((port.node, str(port.port), port.link or ""), port.up) for port in snapshot.ports]
    yield _gauge("port_up", "1 while the port is known to be up.", ("node", "port", "link"), ports)
    for name, meaning in (("dropped", "dropped"), ("errors", "found faulty")):
        family = CounterMetricFamily(
            f"splitwood_port_{name}",
            f"Packets that the port has {meaning}, in both directions.",
            labels=("node", "port", "link"),
        )
        for port in snapshot.ports:
            if (count := getattr(port, name)) is not None:
                family.add_metric((port.node, str(port.port), port.link or ""), count)
        yield family


def _traffic(snapshot: Snapshot) -> Iterator[Metric]:
    links = documents.links(snapshot).links
    labels = [(str(link.arc), link.source, link.target) for link in links]
    for name, meaning, values in (
        ("up", "1 while the link is up.", [link.up for link in links]),
        ("capacity_bits_per_second", "The link's capacity.", [link.capacity for link in links]),
        ("utilisation_ratio", "Its measured load over its capacity.", [link.utilisation for link in links]),
        ("drained", "1 while the link is drained.", [link.arc in snapshot.drained_arcs for link in links]),
    ):
        yield _gauge(f"link_{name}", meaning, ("arc", "source", "target"), zip(labels, values, strict=True))
    rates = [((pair.source, pair.target), pair.rate) for pair in documents.estimate(snapshot).pairs]
    yield _gauge("pair_rate_bits_per_second", "The pair's estimated rate.", ("source", "target"), rates)
    meaning = "The rate of a pair outside the plan."
    yield _gauge("unplanned_rate_bits_per_second", meaning, ("source", "target"), snapshot.unplanned.items())


def _gauge(name: str, meaning: str, labels: Sequence[str], samples: Iterable[_Sample]) -> Metric:
    family = GaugeMetricFamily(f"splitwood_{name}", meaning, labels=labels)
    for values, sample in samples:
        if sample is not None:
            family.add_metric(values, float(sample))
    return family
