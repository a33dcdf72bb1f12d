"""What a pin, a plan or a drain would do to the traffic of the moment."""

from collections.abc import Collection

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from splitwood.model import Floats
from splitwood_controller.api import Pin, Prediction
from splitwood_controller.core.decision.steering import Steering, split_for
from splitwood_controller.core.forwarding.routing import Routing
from splitwood_controller.core.telemetry.monitor import Monitor
from splitwood_controller.core.topology.fabric import Binding

# A peak this little above another differs from it by rounding alone.
_ROUNDING = 1e-6


class Predictor:
    """It asks the code that would carry the change out, and changes nothing. `what` names the change."""

    def __init__(self, routing: Routing, steering: Steering, monitor: Monitor) -> None:
        self._routing, self._steering, self._monitor = routing, steering, monitor

    def pin(self, what: str, pin: Pin | None) -> Prediction:
        return self._predict(what, self._routing, pin, self._routing.drained)

    def plan(self, what: str, binding: Binding) -> Prediction:
        routing = Routing(binding)
        routing.avoid(self._routing.down, self._routing.drained)
        return self._predict(what, routing, None, routing.drained)

    def drains(self, what: str, drained: frozenset[int]) -> Prediction:
        """`drained` is all the links that would then be drained."""
        routing = self._routing
        cut_off = _disconnected(routing.binding, routing.down | drained)
        cut_off -= _disconnected(routing.binding, routing.down | routing.drained)
        return self._predict(what, routing, self._steering.pinned, drained, tuple(sorted(cut_off)))

    def _predict(
        self,
        what: str,
        routing: Routing,
        pin: Pin | None,
        drained: frozenset[int],
        cut_off: tuple[str, ...] = (),
    ) -> Prediction:
        plan, rates = routing.binding.plan, self._traffic_on(routing.binding)
        split = split_for(plan, pin, plan.ordinary_rates if rates is None else rates)
        if rates is None:
            text = f"the effect of {what} on the links cannot be predicted, as no traffic is measured"
            return Prediction(None, None, None, cut_off, not cut_off, text + _cut_off_text(cut_off))
        (peak, link), now = _fullest_link(routing, split, rates, drained), self._peak_now()
        overloads = peak > max(1.0, now or 0.0) + _ROUNDING
        traffic = "the plan's base traffic" if self._monitor.estimate is None else "the measured traffic"
        fullest = f"would overload link {link} at" if overloads else f"leaves link {link} the fullest, at"
        text = f"with {traffic}, {what} {fullest} {peak:.0%}"
        text += "" if now is None else f" (the peak is now {now:.0%})"
        return Prediction(peak, link, now, cut_off, not (overloads or cut_off), text + _cut_off_text(cut_off))

    def _peak_now(self) -> float | None:
        routing, rates = self._routing, self._traffic_on(self._routing.binding)
        return (
            None if rates is None else _fullest_link(routing, self._steering.split, rates, routing.drained)[0]
        )

    def _traffic_on(self, binding: Binding) -> Floats | None:
        """The estimate, or without one the base of a surge set."""
        measured = self._monitor.estimate_for(binding)
        return (
            binding.plan.ordinary_rates if measured is None and binding.plan.traffic_set.surge else measured
        )


def _fullest_link(
    routing: Routing, split: Floats, rates: Floats, drained: Collection[int]
) -> tuple[float, str]:
    """The peak utilisation with buckets, and its cable, if the links `drained` and those down are avoided."""
    plan = routing.binding.plan
    utilisation = routing.reroute(split, routing.down, drained).rounded(plan.buckets).utilisation(rates)
    arc = int(utilisation.argmax())
    return float(utilisation[arc]), routing.binding.fabric.cable_name(int(routing.binding.link_of_arc[arc]))


def _disconnected(binding: Binding, links: Collection[int]) -> set[str]:
    """The pairs of switches with hosts between which nothing leads without `links`."""
    fabric, index = binding.fabric, binding.fabric.index
    left = [link for number, link in enumerate(fabric.links) if number not in links]
    ends = ([index[link.source] for link in left], [index[link.target] for link in left])
    graph = sparse.csr_matrix((np.ones(len(left)), ends), shape=(len(index), len(index)))
    apart = np.isinf(csgraph.shortest_path(graph, unweighted=True)).tolist()
    pairs = (*binding.pair_index, *binding.unplanned)
    return {f"{source}->{target}" for source, target in pairs if apart[index[source]][index[target]]}


def _cut_off_text(cut_off: tuple[str, ...]) -> str:
    if not cut_off:
        return ""
    pairs = f"{len(cut_off)} pairs, such as {cut_off[0]}" if len(cut_off) > 1 else cut_off[0]
    return f"; it leaves no other way for {pairs}"
