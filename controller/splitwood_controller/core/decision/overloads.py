"""The alarms about load: a link above its capacity or the bound, with the reason, and traffic that loops."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from splitwood.errors import some
from splitwood.model import Floats, format_rate
from splitwood.switching.adaptation import BUSY
from splitwood_controller.core.context import Context
from splitwood_controller.core.decision.guarantee import outage_text
from splitwood_controller.core.decision.steering import Steering
from splitwood_controller.core.telemetry.monitor import Observations, Poll
from splitwood_controller.core.telemetry.sampler import Sampler

# Port counters are up to 2% off.
MARGIN = 0.02
_PACKET_BITS = 8 * 1500
# One poll decides by itself if it is this many standard deviations from the limit.
_CLEAR_CUT = 2.5
# The newest poll's weight in the running mean, whose deviation is then about 0.4 of one poll's.
_NEWEST = 0.3
# An excess that does not show in whole per cent.
_UNSEEN = 0.005
# Polls for which an alarm outlasts its cause, so that it does not flap.
_MEMORY = 10
# Traffic loops if the estimate leaves this share of each link on a cycle unexplained, for so many polls.
_UNEXPLAINED, _LOOP_POLLS = 0.3, 5
# Less in one poll may be probes or BFD.
_LOOP_BITS = 20 * _PACKET_BITS


class Excess:
    """Tells a link that is above a limit from one that is at it and measured with noise.

    `bits` is what each link carries in one poll when it is full. The fewer packets, the more noise.
    """

    def __init__(self, bits: Floats) -> None:
        self._bits = bits
        self._mean = np.zeros(len(bits))
        self._above = np.zeros(len(bits), dtype=np.bool_)

    def tolerance(self, limit: float) -> Floats:
        """How far above `limit` one poll may read by chance, as a share of it."""
        return MARGIN + _CLEAR_CUT * self._deviation(limit)

    def links_above(self, utilisation: Floats, limit: float) -> NDArray[np.bool_]:
        """Take in a poll. A clear case counts at once, and a close one when several polls agree."""
        noise, excess = self._deviation(limit), utilisation / limit - 1
        clear_cut = _CLEAR_CUT * noise
        self._mean += _NEWEST * (np.clip(excess, -clear_cut, MARGIN + clear_cut) - self._mean)
        begins = (excess > MARGIN + clear_cut) | ((excess > MARGIN) & (self._mean > MARGIN + noise / 2))
        ends = (excess <= -clear_cut) | ((excess <= MARGIN) & (self._mean <= MARGIN))
        self._above = begins | (self._above & ~ends)
        return self._above

    def _deviation(self, limit: float) -> Floats:
        """That of a count of packets which each take the link by chance."""
        return np.sqrt(_PACKET_BITS / (limit * self._bits))


class Cause(NamedTuple):
    """The alarm is logged again for each new `kind`. The figures in `text` change each poll."""

    kind: str
    text: str


class Overloads:
    """`suspects` has each overloaded link's largest pair. `beyond_bound` names the links above the bound."""

    def __init__(self, model: Observations, steering: Steering, sampler: Sampler, context: Context) -> None:
        self.suspects: list[int] = []
        self.beyond_bound: list[str] = []
        self._model, self._routing, self._plan = model, model.routing, model.routing.binding.plan
        self._steering, self._sampler, self._context = steering, sampler, context
        self._fabric = self._routing.binding.fabric
        bits = model.capacities * self._fabric.config.scale * context.options.interval
        self._over_capacity, self._over_bound = Excess(bits), Excess(bits)
        self._kinds: dict[str, set[str]] = {}
        self._unexplained_polls = np.zeros(len(bits), dtype=np.intp)

    def review(self, poll: Poll, bound: float | None) -> None:
        utilisation = self._utilisation(poll.offered)
        beyond = self._over_bound.links_above(utilisation * bool(bound), bound or 1.0)
        above = np.flatnonzero(beyond | self._over_capacity.links_above(utilisation, 1.0))
        # Sorted so that each cable is left with its fuller direction.
        fullest = {
            self._fabric.cable_name(link): link for link in above[np.argsort(utilisation[above])].tolist()
        }
        # The alarm waits for proof beyond the counters' noise, but the guarantee does not.
        beyond = beyond | (utilisation > (bound or np.inf) + _UNSEEN)
        self.suspects = []
        self.beyond_bound = sorted(
            {self._fabric.cable_name(link) for link in np.flatnonzero(beyond).tolist()}
        )
        if self._steering.outside and utilisation.max() > BUSY:
            self._context.alarms.start(
                "outside", "", self._steering.outside, _MEMORY * self._context.options.interval
            )
        self._review_loops(poll)
        # Above a low bound, a link only voids the guarantee. Nobody needs to act on it.
        fullest = {name: link for name, link in fullest.items() if utilisation[link] > BUSY}
        for name, link in fullest.items():
            self._report(name, link, float(utilisation[link]), poll, bound)
        for name in set(self._context.alarms.subjects("overload")).difference(fullest):
            self._context.alarms.clear("overload", name, f"link {name} is no longer measured as overloaded")
            self._kinds.pop(name, None)

    def _review_loops(self, poll: Poll) -> None:
        model, options = self._model, self._context.options
        least = _LOOP_BITS / options.interval / self._fabric.config.scale
        suspect = poll.unexplained > np.maximum(_UNEXPLAINED * poll.offered, least)
        self._unexplained_polls = (self._unexplained_polls + 1) * suspect
        if len(links := np.flatnonzero(self._unexplained_polls >= _LOOP_POLLS)):
            sources, targets = model.link_sources[links], model.link_targets[links]
            graph = sparse.csr_array((np.ones(len(links)), (sources, targets)), (model.node_count,) * 2)
            _, parts = csgraph.connected_components(graph, connection="strong")
            if names := sorted(
                set(map(self._fabric.cable_name, links[parts[sources] == parts[targets]].tolist()))
            ):
                text = f"traffic that entered at no edge circles on {some(names)}: look for flows that flood"
                advice = "such as Open vSwitch's hidden ones, which other_config:disable-in-band=true removes"
                self._context.alarms.start("loop", "", f"{text}, {advice}", _LOOP_POLLS * options.interval)

    def _report(self, name: str, link: int, utilisation: float, poll: Poll, bound: float | None) -> None:
        passed_bound = bound if name in self.beyond_bound else None
        cause = next(self._causes(link, poll, passed_bound, bool(bound and not passed_bound)))
        ends = self._fabric.links[link]
        against = f", against a bound of {passed_bound:.0%}" if passed_bound else ""
        text = (
            f"link {name} is at {utilisation:.0%} from {ends.source} to {ends.target}{against}: {cause.text}"
        )
        self._context.alarms.start("overload", name, text)
        if cause.kind not in self._kinds.setdefault(name, {cause.kind}):
            self._kinds[name].add(cause.kind)
            self._context.log.add("alarm", text)

    def _causes(
        self, link: int, poll: Poll, passed_bound: float | None, is_within_bound: bool
    ) -> Iterator[Cause]:
        """The likeliest first. The last always applies."""
        routing = self._routing
        if poll.estimate:
            yield from self._large_flows(
                link, poll.estimate.rates, poll.split, poll.estimate.split, passed_bound or 1.0
            )
        if not routing.intact:
            yield Cause("failure", outage_text(routing))
        if np.any(routing.adaptation.conditions.weakened(self._plan)[routing.binding.link_of_arc == link]):
            yield Cause("weakened", "it has less capacity than planned, or carries pairs outside the plan")
        if self._steering.outside:
            yield Cause("outside", "traffic is outside the plan's set")
        if self._steering.pinned is not None and not self._plan.is_static:
            yield Cause("pin", "a pin keeps the split from following the traffic")
        if is_within_bound:
            yield Cause("planned", "the plan's bound allows that for this traffic")
        if poll.estimate is None:
            yield Cause("stale", "there is no fresh estimate to follow")
        elif poll.before is not None:
            yield from self._drift(link, poll.estimate.rates, poll.before, poll.split)
        yield Cause(
            "unknown", "the estimate does not explain it; it may be uneven hashing, or pairs outside the plan"
        )

    def _large_flows(
        self, link: int, rates: Floats, split: Floats, real: Floats, limit: float
    ) -> Iterator[Cause]:
        intended, carried = self._loads(link, split, rates), self._loads(link, real, rates)
        pair, pairs = int(carried.argmax()), self._plan.pairs
        self.suspects.append(pair)
        flow = self._sampler.largest_flow(pair) * rates[pair]
        if flow > self._widest_path(pair):
            text = f"one flow of {pairs[pair].label} sends {format_rate(flow)}"
            yield Cause("one flow", f"{text}, more than any of its paths carries, so no split can help")
        allowed, strayed = limit * self._model.capacities[link], carried - intended
        pair = int(strayed.argmax())
        if intended.sum() <= allowed and strayed[pair] > self._over_bound.tolerance(limit)[link] * allowed:
            taken, planned = carried[pair] / rates[pair], intended[pair] / rates[pair]
            text = f"a few large flows of {pairs[pair].label} do not follow its split"
            yield Cause("few flows", f"{text}: {taken:.0%} of it takes this link, not {planned:.0%}")

    def _drift(self, link: int, rates: Floats, before: Floats, split: Floats) -> Iterator[Cause]:
        plan, risen = self._plan, self._loads(link, split, rates - before)
        pair, drift = int(risen.argmax()), plan.drift_between(before, rates)
        rise = f"{plan.pairs[pair].label} rose by {format_rate(rates[pair] - before[pair])} in one poll"
        if plan.live_bound is None and risen.sum() > MARGIN * self._model.capacities[link]:
            yield Cause("drift", f"{rise}, and the bound allows for no drift")
        elif plan.live_bound is not None and drift is not None and drift > plan.drift:
            yield Cause("drift", f"{rise}: a drift of {drift:.2g}, where the bound allows {plan.drift:g}")

    def _loads(self, link: int, split: Floats, rates: Floats) -> Floats:
        """What each pair puts on `link` under `split`."""
        model = self._model
        matrix = model.matrix(model.footprints(self._routing.single), split)
        chosen = np.zeros(model.row_count)
        chosen[[link, link ^ 1] if self._plan.network.undirected else link] = 1.0
        loads: Floats = (matrix.T @ chosen)[model.planned] * rates
        return loads

    def _widest_path(self, pair: int) -> float:
        routing = self._routing
        routes = [routing.routes[path] for path in routing.spans[pair]]
        working = [route for route in routes if routing.down.isdisjoint(route)] or routes
        return max(float(self._model.capacities[list(route)].min()) for route in working)

    def _utilisation(self, loads: Floats) -> Floats:
        if self._plan.network.undirected:
            loads = loads + loads[np.arange(len(loads)) ^ 1]
        utilisation: Floats = np.nan_to_num(loads) / self._model.capacities
        return utilisation
