"""From a round of counters to an estimate of the matrix, and which of the tree's cuts they determine."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from splitwood.errors import some
from splitwood.estimation.counters import NO_SINGLE_ROUTES, CounterModel, Readings, offered_loads
from splitwood.estimation.estimator import Estimate
from splitwood.estimation.registry import estimator_for
from splitwood.model import Cut, Floats
from splitwood.switching.adaptation import BUSY
from splitwood.switching.wording import cut_subject
from splitwood_controller.core.context import Context, Options
from splitwood_controller.core.forwarding.installer import Installer
from splitwood_controller.core.forwarding.routing import Routing
from splitwood_controller.core.telemetry.poller import Poller
from splitwood_controller.core.topology.fabric import Binding

# Past this many, pairs outside the plan are left out of the model, and their traffic counts as noise.
MAX_UNPLANNED = 2000
_NAMED = 4


class Observations(CounterModel):
    """A model of the fabric's links. Other traffic is that of unplanned pairs, and what stays at a switch."""

    def __init__(self, routing: Routing) -> None:
        self.routing, binding, fabric = routing, routing.binding, routing.binding.fabric
        unplanned = binding.unplanned if len(binding.unplanned) <= MAX_UNPLANNED else []
        local = [
            (node, node)
            for node, switch in fabric.config.switches.items()
            if len(switch.edges) > 1
            or len(fabric.attached[node]) > len({home.prefix.version for home in fabric.attached[node]})
        ]
        super().__init__(
            routing.table,
            links=[(link.source, link.target) for link in fabric.links],
            link_of_arc=binding.link_of_arc.tolist(),
            nodes=fabric.nodes,
            others=[*unplanned, *local],
            own_ports={(node, edge.target) for (node, _), edge in fabric.edges.items() if edge.target},
        )


def hidden_cuts(model: Observations, split: Floats) -> tuple[list[Cut], int]:
    """The cuts that port counters do not determine under the plan's `split`, and the number of all cuts.

    A cut compares c @ rates with a threshold. The counters fix that sum exactly when c lies in the row space
    of their matrix. Any other cut rests partly on the estimator's prior.
    """
    tree, split = model.routing.binding.plan.tree, model.routing.failover.widen(split)
    cuts = [node for node in tree.nodes if isinstance(node, Cut)]
    unknown = model.planned & ~model.has_own_port
    if not cuts or not unknown.any():
        return [], len(cuts)
    matrix = model.matrix(model.footprints(NO_SINGLE_ROUTES), split)[:, np.flatnonzero(unknown)]
    gram = matrix @ matrix.T
    values, vectors = linalg.eigh(gram if isinstance(gram, np.ndarray) else gram.toarray())
    kept = values > 1e-9 * values.max()
    whitening = vectors[:, kept] / np.sqrt(values[kept])
    hidden: dict[object, bool] = {}
    for cut in cuts:
        if (cut.pairs, cut.weights) not in hidden:
            normal = cut.normal(len(unknown))[unknown]
            seen = (matrix @ normal) @ whitening
            hidden[cut.pairs, cut.weights] = bool(seen @ seen < (1 - 1e-6) * (normal @ normal))
    return [cut for cut in cuts if hidden[cut.pairs, cut.weights]], len(cuts)


def describe_observability(observations: Observations, split: Floats, options: Options) -> str:
    plan = observations.routing.binding.plan
    hidden, total = hidden_cuts(observations, split)
    if not total:
        return f"the plan {'is a blend, and ' if plan.blend else ''}has no cut to observe"
    if options.method.reads_flows:
        return f"flow counters observe all {total} of the tree's cuts (ports alone: {total - len(hidden)})"
    if not hidden:
        return f"port counters observe all {total} of the tree's cuts"
    distinct = {cut.pairs: cut for cut in hidden}.values()
    subjects = list(dict.fromkeys(cut_subject(plan, cut) for cut in distinct))
    return (
        f"port counters observe {total - len(hidden)} of the tree's {total} cuts exactly; those on "
        f"{some(subjects, _NAMED)} are estimated (--estimator fused would measure them)"
    )


@dataclass(frozen=True, eq=False)
class Poll:
    """What one round showed.

    `offered` is what each link was asked to carry, NaN where unknown. `split` is the mean of the splits that
    were installed during it. `estimate` is None if the round gave none, and `before` is the one before it.
    `traffic` has a rate for each of the binding's `all_pairs`, from flow counters wherever they give one.
    `unexplained` is what each link carries beyond the estimate.
    """

    offered: Floats
    split: Floats
    estimate: Estimate | None
    before: Floats | None
    traffic: Floats
    unexplained: Floats


class Monitor:
    """`estimate` is None before the first one, and once some pair has gone unmeasured for too long.

    `other_rates` has the pairs outside the plan that send.
    """

    def __init__(self, installer: Installer, poller: Poller, context: Context) -> None:
        self.estimate: Floats | None = None
        self.other_rates: dict[tuple[str, str], float] = {}
        self.stale_nodes: list[str] = []
        self.observations = Observations(installer.routing)
        self._installer, self._poller, self._clock = installer, poller, context.clock
        self._options = options = context.options
        self._estimator = estimator_for(
            installer.binding.plan, options.estimator, self.observations, options.history
        )
        self._measured_at = np.full(self.observations.pair_count, -math.inf)
        self._began = self._mixed_from = self._mixed_to = self._clock.now
        self._mixed = np.zeros(len(installer.installed))

    def splits_will_change(self) -> None:
        """The next counters will show the old splits and the new, each for as long as it was in force."""
        self._mixed += self._installer.installed * (self._clock.now - self._mixed_to)
        self._mixed_to = self._clock.now

    def is_overloaded(self, link: int) -> bool:
        """Whether `link` may be dropping packets for want of room, and is clearly not dead.

        One that drops some while it delivers others is, whatever its capacity is said to be.
        """
        arriving = self._poller.arriving_rate(link, self._poller.opened_at - self._options.stale_after)
        overflows = arriving > 0 and self._poller.is_dropping(link)
        return bool(overflows or arriving >= BUSY * self.observations.capacities[link])

    def begin(self) -> None:
        """Counters are overdue only some polls from now. Until then, the last estimate stands."""
        self._began = self._clock.now
        if self.estimate is not None:
            self._measured_at[:] = self._began

    @property
    def is_overdue(self) -> bool:
        """Whether there should be an estimate by now, and is none."""
        return self.estimate is None and self._clock.now - self._began > self._options.stale_after

    def traffic_on(self, binding: Binding) -> tuple[Floats | None, dict[tuple[str, str], float]]:
        """The `estimate` and the `other_rates` as they would be under another plan."""
        if self.estimate is None:
            return None, {}
        known = dict(zip(self.observations.ends, self.estimate.tolist(), strict=False)) | self.other_rates
        others = {ends: known[ends] for ends in binding.unplanned if known.get(ends)}
        return np.array([known.get(ends, 0.0) for ends in binding.pair_index]), others

    def inherit(self, earlier: "Monitor") -> None:
        self.estimate, self.other_rates = earlier.traffic_on(self._installer.binding)
        if self.estimate is not None:
            self._estimator.start_from(self.estimate)
            self.begin()

    def update(self) -> Poll:
        """Take in the round that has just closed."""
        installer, model, before, now = self._installer, self.observations, self.estimate, self._clock.now
        split, readings = self._mean_split(now), self._poller.readings(installer.binding)
        sources, measured = model.sources[model.planned], self._measured(readings)
        self._measured_at[measured | self._cut_off()[sources]] = now
        overdue = self._measured_at < now - self._options.stale_after
        self.stale_nodes = [installer.binding.fabric.nodes[node] for node in np.unique(sources[overdue])]
        fresh, traffic, unplanned = None, self._poller.flow_rates(), installer.binding.unplanned
        unexplained = np.zeros(len(readings.links))
        if overdue.any():
            self.estimate = None
        elif measured.any():
            others = traffic[model.pair_count :]
            modelled = len(unplanned) <= MAX_UNPLANNED
            readings = replace(readings, other_flows=others) if modelled else readings
            fresh = self._estimator.estimate(readings, split, installer.routing.single)
            told = fresh.others if modelled else None
            others = np.nan_to_num(others) if told is None else told[: len(others)]
            traffic = np.where(np.isnan(traffic), np.concatenate([fresh.rates, others]), traffic)
            if modelled:
                matrix = model.matrix(model.footprints(installer.routing.single), fresh.split)
                explained = matrix @ model.padded(np.concatenate([fresh.rates, others]), 0.0)
                unexplained = readings.links - explained[: len(unexplained)]
            # A flow counter that stands still outweighs what the estimator makes of the ports' noise.
            sending = np.flatnonzero(others * traffic[model.pair_count :]).tolist()
            self.estimate = fresh.rates
            self.other_rates = {unplanned[at]: float(others[at]) for at in sending}
        return Poll(offered_loads(model, readings), split, fresh, before, traffic, unexplained)

    def _mean_split(self, now: float) -> Floats:
        self.splits_will_change()
        seconds = now - self._mixed_from
        split = self._mixed / seconds if seconds > 0 else self._installer.installed.copy()
        self._mixed, self._mixed_from = np.zeros(len(split)), now
        return split

    def _measured(self, readings: Readings) -> NDArray[np.bool_]:
        """The pairs that `readings` say something about."""
        model, measured = self.observations, ~np.isnan(readings.flows)
        if self._estimator.reads_ports:
            sources = model.sources[model.planned]
            shared = ~np.isnan(readings.entering[sources]) & ~model.has_own_port[model.planned]
            measured |= shared | ~np.isnan(readings.own) | self._seen_on_links(readings.links)[sources]
        return measured

    def _seen_on_links(self, links: Floats) -> NDArray[np.bool_]:
        """Nodes that answer, and whose links are all counted: what enters them follows by subtraction."""
        fabric, poller = self._installer.binding.fabric, self._poller
        unknown = {fabric.links[link].source for link in np.flatnonzero(np.isnan(links))}
        answered, since = poller.answered_at, poller.fresh_after
        return np.array([node not in unknown and answered[node] >= since for node in fabric.nodes])

    def _cut_off(self) -> NDArray[np.bool_]:
        """Nodes whose every link is down send nothing, whatever their counters would say."""
        fabric, down = self._installer.binding.fabric, self._installer.routing.down
        return np.array([all(link ^ 1 in down for link in fabric.arriving[node]) for node in fabric.nodes])
