"""What a pin, a plan, a drain or a capacity would do to the traffic of the moment."""

import copy
import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from splitwood.errors import some
from splitwood.model import Floats, Plan, format_rate
from splitwood.model.failures import Failure
from splitwood.switching.failover import Conditions
from splitwood.switching.wording import percent_above
from splitwood_controller.api import NamedPlan, Pin, Prediction
from splitwood_controller.core.decision.capacities import Capacities
from splitwood_controller.core.decision.steering import Steering, split_for
from splitwood_controller.core.forwarding.routing import Routing
from splitwood_controller.core.telemetry.monitor import Monitor
from splitwood_controller.core.topology.fabric import Binding, bind

# A peak this little above another differs from it by rounding alone.
_ROUNDING = 1e-6


@dataclass
class Predictor:
    """It asks the code that would carry the change out, and changes nothing. `what` names the change.

    It gives the first answer to a change, and does not count on rebalancing.
    """

    _routing: Routing
    _steering: Steering
    _monitor: Monitor
    _capacities: Capacities

    def pin(self, what: str, pin: Pin | None) -> Prediction:
        return self._predict(what, self._routing, pin)

    def plan(self, what: str, named: NamedPlan) -> Prediction:
        earlier = self._routing
        routing = Routing(bind(named, earlier.binding.fabric))
        routing.avoid(earlier.down, earlier.drained)
        differences = tuple(plan_differences(earlier.binding.plan, named.plan, self._steering.pinned))
        return replace(self._predict(what, routing, None), plan=named.name, differences=differences)

    def drains(self, what: str, drained: frozenset[int], stuck: Sequence[str] = ()) -> Prediction:
        """`drained` is all that would then be drained. The `stuck` switches would go on using it."""
        routing = copy.copy(self._routing)
        cut_off = _disconnected(routing.binding, routing.down | drained)
        cut_off -= _disconnected(routing.binding, routing.down | routing.drained)
        routing.drained = drained
        found = self._predict(what, routing, self._steering.pinned, tuple(sorted(cut_off)))
        doubts = (
            f"; switch {node} is not connected, so its traffic cannot be moved yet" for node in stuck[:1]
        )
        return replace(found, safe=found.safe and not stuck, text=found.text + "".join(doubts))

    def capacities(self, what: str, stated: dict[Failure, float]) -> Prediction:
        return self._predict(what, self._routing, self._steering.pinned, stated=stated)

    def _predict(
        self,
        what: str,
        routing: Routing,
        pin: Pin | None,
        cut_off: tuple[str, ...] = (),
        stated: dict[Failure, float] | None = None,
    ) -> Prediction:
        binding, plan = routing.binding, routing.binding.plan
        rates, conditions = self._moment(routing, stated)
        split, inside = split_for(plan, pin, plan.ordinary_rates if rates is None else rates)
        if rates is None:
            text = f"the effect of {what} on the links cannot be predicted, as no traffic is measured"
            return Prediction(None, None, None, cut_off, False, text + _cut_off_text(cut_off))
        chosen = copy.copy(routing.adaptation).choose(
            split, rates, conditions, inside=inside, pinned=pin is not None
        )
        after = _by_link(binding, conditions.utilisation(chosen.rounded(plan.buckets), rates))
        before, doubt = self._now(), ""
        # A plan that claims more capacity does not make the links any faster.
        today, claimed = (
            _by_link(b, self._capacities.stated_for(b)) for b in (self._routing.binding, binding)
        )
        if (is_larger := (claimed > today) & (today > 0)).any():
            doubt = f" by today's capacities, and {after.max():.0%} at most by its own"
            after[is_larger] *= claimed[is_larger] / today[is_larger]
        now = None if before is None else float(before.max())
        harmed = after > np.maximum(1.0, 0.0 if before is None else before) + _ROUNDING
        link, worst = (int(values.argmax()) for values in (after, after * harmed))
        name, measured = binding.fabric.cable_name, self._monitor.estimate is not None
        effect = f"leaves link {name(link)} the fullest, at {after[link]:.0%}"
        effect = f"would overload link {name(worst)} at {after[worst]:.0%}" if harmed.any() else effect
        traffic = "with the measured traffic" if measured else "no traffic is measured; with the plan's base"
        text = f"{traffic}, {what} {effect}{doubt}" + ("" if now is None else f" (the peak is now {now:.0%})")
        safe = measured and not (harmed.any() or cut_off)
        return Prediction(float(after[link]), name(link), now, cut_off, safe, text + _cut_off_text(cut_off))

    def _now(self) -> Floats | None:
        routing = self._routing
        rates, conditions = self._moment(routing)
        in_force = routing.adaptation.routing.rounded(routing.binding.plan.buckets)
        return None if rates is None else _by_link(routing.binding, conditions.utilisation(in_force, rates))

    def _moment(
        self, routing: Routing, stated: dict[Failure, float] | None = None
    ) -> tuple[Floats | None, Conditions]:
        """The estimate, or without one the base of a surge set, and the conditions under `routing`."""
        binding, (rates, others) = routing.binding, self._monitor.traffic_on(routing.binding)
        if rates is None and binding.plan.traffic_set.surge:
            rates = binding.plan.ordinary_rates
        return rates, routing.conditions(others, self._capacities.usable_for(binding, stated))


def plan_differences(old: Plan, new: Plan, pin: Pin | None) -> Iterator[str]:
    """A sentence for each way in which loading `new` changes more than the splits."""
    before, after = Counter[str](), Counter[str]()
    for totals, plan in ((before, old), (after, new)):
        for arc in plan.network.arcs:  # Parallel links count together.
            totals[arc.label] += round(arc.capacity)
    if resized := [
        f"{label} from {format_rate(before[label])} to {format_rate(capacity)}"
        for label, capacity in after.items()
        if not math.isclose(before.get(label, capacity), capacity)
    ]:
        yield f"Capacities change: {some(resized, 2)}."
    known, planned = ({pair.label for pair in plan.pairs} for plan in (old, new))
    if lacking := sorted(known - planned):
        yield f"These pairs leave the plan, for their shortest paths: {some(lacking)}."
    if added := sorted(planned - known):
        yield f"These pairs join the plan: {some(added)}."
    if (new.promise, new.traffic_set) != (old.promise, old.traffic_set):
        traffic = "the same" if new.traffic_set == old.traffic_set else "other"
        bounds = " to ".join(percent_above(plan.promise) for plan in (old, new))
        yield f"The guarantee goes from {bounds}, for {traffic} traffic."
    if old.protection and not new.protection:
        yield "The plan has no backups for failures."
    if pin is not None:
        yield "The pin is released."


def _by_link(binding: Binding, by_arc: Floats) -> Floats:
    values = np.zeros(len(binding.fabric.links))
    values[binding.link_of_arc] = by_arc
    return values


def _disconnected(binding: Binding, links: Collection[int]) -> set[str]:
    """The pairs of switches with hosts between which nothing leads without `links`."""
    fabric, index = binding.fabric, binding.fabric.index
    left = [link for number, link in enumerate(fabric.links) if number not in links]
    ends = ([index[link.source] for link in left], [index[link.target] for link in left])
    graph = sparse.csr_matrix((np.ones(len(left)), ends), shape=(len(index), len(index)))
    apart = np.isinf(csgraph.shortest_path(graph, unweighted=True)).tolist()
    return {
        f"{source}->{target}" for source, target in binding.all_pairs if apart[index[source]][index[target]]
    }


def _cut_off_text(cut_off: tuple[str, ...]) -> str:
    if not cut_off:
        return ""
    pairs = f"{len(cut_off)} pairs, such as {cut_off[0]}" if len(cut_off) > 1 else cut_off[0]
    return f"; it leaves no other way for {pairs}"
