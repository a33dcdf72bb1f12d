"""The snapshot in Prometheus' text format. A value that is not known has no sample."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from splitwood_controller.api import Snapshot
from splitwood_controller.web import readings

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
        for family in (_overall, _totals, _switches, _traffic):
            yield from family(self._snapshot)


def _overall(snapshot: Snapshot) -> Iterator[Metric]:
    state = readings.state(snapshot)
    region = -1 if state.region is None else state.region
    for name, meaning, value in (
        ("ready", "1 when the controller is ready.", state.ready),
        ("dry_run", "1 when nothing is written to the switches.", state.dry_run),
        ("last_poll_timestamp_seconds", "When the counters were last polled.", state.time),
        ("plan_generation", "Changes with every plan load and rollback.", state.plan.generation),
        ("plan_regions", "Regions in the plan.", state.plan.regions),
        ("region", "The region in force, or -1 for the static split.", region),
        ("pinned", "1 while an operator has pinned the routing.", state.pinned is not None),
        ("bound_ratio", "The plan's proven worst link utilisation.", state.bound),
        ("peak_utilisation_ratio", "The busiest link's measured utilisation.", state.peak),
        ("static_peak_utilisation_ratio", "The same, computed for the static split.", state.static_peak),
        ("install_seconds", "The last change's time from counters to barriers.", state.install_seconds),
        ("repaired_pairs", "Pairs on a path outside the plan.", len(snapshot.repairs)),
        ("alarms", "Active alarms.", len(state.alarms)),
    ):
        yield _gauge(name, meaning, (), [((), value)])
    alarms = Counter((alarm.code, alarm.subject) for alarm in state.alarms)
    yield _gauge("alarm", "Present while an alarm is active.", ("code", "subject"), alarms.items())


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


def _traffic(snapshot: Snapshot) -> Iterator[Metric]:
    links = readings.links(snapshot).links
    for name, meaning, field in (
        ("link_up", "1 while the link is up.", "up"),
        ("link_capacity_bits_per_second", "The link's capacity in the plan.", "capacity"),
        ("link_utilisation_ratio", "The link's measured load over its capacity.", "utilisation"),
    ):
        samples = [((str(link.arc), link.source, link.target), getattr(link, field)) for link in links]
        yield _gauge(name, meaning, ("arc", "source", "target"), samples)
    rates = [((pair.source, pair.target), pair.rate) for pair in readings.estimate(snapshot).pairs]
    yield _gauge("pair_rate_bits_per_second", "The pair's estimated rate.", ("source", "target"), rates)


def _gauge(name: str, meaning: str, labels: Sequence[str], samples: Iterable[_Sample]) -> Metric:
    family = GaugeMetricFamily(f"splitwood_{name}", meaning, labels=labels)
    for values, sample in samples:
        if sample is not None:
            family.add_metric(values, float(sample))
    return family
