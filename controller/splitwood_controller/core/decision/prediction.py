"""What a pin, a plan or a drain would do to the traffic of the moment."""

from collections.abc import Collection

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from splitwood.model import Floats, Plan
from splitwood.model.failures import link_failures
from splitwood_controller.api import Prediction
from splitwood_controller.core.forwarding.routing import Routing
from splitwood_controller.core.topology.binding import Binding

# A peak this little above another differs from it by rounding alone.
_ROUNDING = 1e-6


def fullest_link(
    routing: Routing, split: Floats, rates: Floats, drained: Collection[int]
) -> tuple[float, str]:
    """The peak utilisation with buckets, and its link, if the lanes `drained` and those down are avoided."""
    plan = routing.binding.plan
    utilisation = routing.reroute(split, routing.down, drained).rounded(plan.buckets).utilisation(rates)
    arc = int(utilisation.argmax())
    return float(utilisation[arc]), next(
        link.name for link in link_failures(plan.network) if arc in link.arcs
    )


def usual_traffic(plan: Plan) -> Floats | None:
    """The traffic to predict with while nothing is measured: the base of a surge set."""
    return plan.ordinary_rates if plan.traffic_set.surge else None


def disconnected(binding: Binding, lanes: Collection[int]) -> set[str]:
    """The pairs of switches with hosts between which nothing leads without `lanes`."""
    fabric, index = binding.fabric, binding.fabric.index
    left = [lane for number, lane in enumerate(fabric.lanes) if number not in lanes]
    ends = ([index[lane.source] for lane in left], [index[lane.target] for lane in left])
    graph = sparse.csr_matrix((np.ones(len(left)), ends), shape=(len(index), len(index)))
    apart = np.isinf(csgraph.shortest_path(graph, unweighted=True)).tolist()
    pairs = (*binding.pair_index, *binding.unplanned)
    return {f"{source}->{target}" for source, target in pairs if apart[index[source]][index[target]]}


def prediction_of(
    what: str,
    after: tuple[float, str] | None,
    now: float | None,
    measured: bool,
    cut_off: Collection[str] = (),
) -> Prediction:
    """`after` is the fullest link once `what` is done, and `now` the peak without it, where these are known.

    A change is unsafe if it disconnects a pair, or overloads a link by more than any is overloaded now.
    """
    peak, link = after or (None, None)
    overloads = peak is not None and peak > max(1.0, now or 0.0) + _ROUNDING
    if peak is None:
        text = f"the effect of {what} on the links cannot be predicted, as no traffic is measured"
    else:
        traffic = "the measured traffic" if measured else "the plan's base traffic"
        fullest = f"would overload link {link} at" if overloads else f"leaves link {link} the fullest, at"
        text = f"with {traffic}, {what} {fullest} {peak:.0%}"
        text += "" if now is None else f" (the peak is now {now:.0%})"
    if stranded := tuple(sorted(cut_off)):
        pairs = f"{len(stranded)} pairs, such as {stranded[0]}" if len(stranded) > 1 else stranded[0]
        text += f"; it leaves no other way for {pairs}"
    return Prediction(peak, link, now, stranded, not (overloads or cut_off), text)
