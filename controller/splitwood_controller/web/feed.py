"""The dashboard's stream of server-sent events: the plan's outline, the recent past, and each change."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from msgspec import Struct

from splitwood.graph.layout import lay_out
from splitwood.model import Floats, Pair, Plan
from splitwood.model.failures import link_failures
from splitwood.switching import guarantee_sentence
from splitwood_controller.api import Snapshot
from splitwood_controller.control import Control
from splitwood_controller.web import documents
from splitwood_controller.web.demo import DemoDesk
from splitwood_controller.web.documents import encode
from splitwood_controller.web.health import assess

TICK = 0.1
# The page takes three seconds of silence to mean that the controller hangs.
_TICKS_BETWEEN_HEARTBEATS = 5
_TIMELINE_POLLS = 3600
_TRAIL_POLLS = 30


class Point(Struct):
    """One poll on the timeline. `bound` is the one that held then, if any did. `split` names its split."""

    time: float
    peak: float | None
    static_peak: float | None
    bound: float | None
    split: str


class Feed:
    """Follows the controller, and encodes each change once however many are watching."""

    def __init__(self, control: Control) -> None:
        self.demo = DemoDesk()
        self._control = control
        self._timeline: deque[Point] = deque(maxlen=_TIMELINE_POLLS)
        self._trail: deque[Floats] = deque(maxlen=_TRAIL_POLLS)
        self._snapshot = control.snapshot()
        self._demo_status = self.demo.status
        self._frame: bytes | None = None
        self._outline: tuple[Plan, Future[bytes]] | None = None
        self._outliner = ThreadPoolExecutor(1, "outline")
        self._record(is_new_poll=True)

    def refresh(self) -> None:
        """Look at the controller. Call this every `TICK`."""
        before, self._snapshot = self._snapshot, self._control.snapshot()
        if self._snapshot is before and self.demo.status == self._demo_status:
            return
        self._demo_status, self._frame = self.demo.status, None
        if self._snapshot.generation != before.generation and self._snapshot.plan.pairs != before.plan.pairs:
            self._trail.clear()
        self._record(is_new_poll=self._snapshot.time != before.time)

    def events(self, sleep: Callable[[float], object]) -> Iterator[bytes]:
        """The plan and the past, then a frame for each change. Never ends."""
        plan, frame, last_decision, quiet = None, None, -1, 0
        while True:
            # One message is built without yielding, so that all of it is about one plan.
            snapshot, message = self._snapshot, b""
            if snapshot.plan is not plan and (outline_event := self._outline_event()):
                plan, frame = snapshot.plan, None
                past = {"timeline": list(self._timeline), "trail": list(self._trail)}
                message += outline_event + _event("history", past)
            if snapshot.plan is plan and self._current_frame() is not frame:
                if news := [decision for decision in snapshot.decisions if decision.id > last_decision]:
                    last_decision = news[-1].id
                    message += _event("decisions", news)
                frame = self._current_frame()
                message += frame
            quiet += 1
            if message or quiet >= _TICKS_BETWEEN_HEARTBEATS:
                quiet = 0
                yield message or b": still here\n\n"
            sleep(TICK)

    def _outline_event(self) -> bytes | None:
        """None until it is ready. Laying out a large map takes longer than a poll may wait."""
        plan, interval = self._snapshot.plan, self._snapshot.interval
        if self._outline is None or self._outline[0] is not plan:
            self._outline = plan, self._outliner.submit(lambda: _event("plan", outline(plan, interval)))
        return self._outline[1].result() if self._outline[1].done() else None

    def _record(self, is_new_poll: bool) -> None:
        state = documents.state(self._snapshot)
        bound = state.guarantee.bound if state.guarantee.holds else None
        if not is_new_poll:
            self._timeline.pop()
        elif self._snapshot.estimate is None:
            self._trail.clear()
        else:
            self._trail.append(self._snapshot.estimate)
        self._timeline.append(
            Point(state.time, state.peak, state.static_peak, bound, _split_name(self._snapshot))
        )

    def _current_frame(self) -> bytes:
        if self._frame is None:
            snapshot = self._snapshot
            plan, rates = snapshot.plan, snapshot.estimate
            frame = {
                "state": documents.state(snapshot),
                "health": assess(snapshot),
                "point": self._timeline[-1],
                "rates": rates,
                "clamped": plan.clamp(rates) if rates is not None and plan.clamping_surge else None,
                "blend": _blend_weights(snapshot),
                "utilisation": snapshot.utilisation.round(4),
                "capacities": plan.network.capacities * snapshot.capacity_left,
                "failed": sorted(snapshot.failed_arcs),
                "drained": sorted(snapshot.drained_arcs),
                "split": snapshot.split.round(4),
                "measured_split": snapshot.measured_split.round(4),
                "repairs": snapshot.repairs,
                "unplanned": [(*ends, rate) for ends, rate in snapshot.unplanned.items()],
                "demo": self._demo_status,
            }
            self._frame = _event("frame", frame)
        return self._frame


def _split_name(snapshot: Snapshot) -> str:
    if snapshot.rebalanced or snapshot.failure:
        return "rebalanced" if snapshot.rebalanced else "backup"
    if snapshot.plan.blend and snapshot.region is not None:
        return "ordinary" if snapshot.weights is None else "blend"
    return "static" if snapshot.region is None else str(snapshot.region)


def _blend_weights(snapshot: Snapshot) -> list[tuple[int, float]]:
    """Each pair whose vertex is mixed into the split in force, with its weight, heaviest first."""
    if (weights := snapshot.weights) is None:
        return []
    return [(pair, weights[pair]) for pair in np.argsort(-weights)[: np.count_nonzero(weights)].tolist()]


def _event(name: str, data: Any) -> bytes:
    return b"event: %s\ndata: %s\n\n" % (name.encode(), encode(data))


def outline(plan: Plan, interval: float = 1.0) -> dict[str, Any]:
    """What the dashboard needs of a plan: all but the regions' splits, with nodes as indices."""
    network = plan.network
    index = network.node_index
    return {
        "name": network.name,
        "guarantee": guarantee_sentence(plan, interval),
        "nodes": network.nodes,
        "places": lay_out(network).round(1),
        "undirected": network.undirected,
        "arcs": [
            {"source": index[arc.source], "target": index[arc.target], "capacity": arc.capacity}
            for arc in network.arcs
        ],
        "links": network.links,
        "link_names": [link.name for link in link_failures(network)],
        "pairs": [
            {
                "source": index[pair.source],
                "target": index[pair.target],
                "paths": pair.paths,
                "first_path": first,
                "reach": most,
            }
            for pair, first, most in zip(plan.pairs, plan.table.starts, reach(plan), strict=True)
        ],
        "traffic_set": plan.traffic_set,
        "tree": plan.tree.nodes,
        "region_bounds": [region.bound for region in plan.regions],
        "is_blend": plan.blend is not None,
        "is_static": plan.is_static,
        "has_static": plan.static is not None and not plan.is_static,
        "static_bound": plan.static_region and plan.static_region.bound,
    }


def reach(plan: Plan) -> Floats:
    """For each pair, a rate that it does not pass within the traffic set: the length of its axis."""
    limits = plan.traffic_set
    most = np.full(len(plan.pairs), np.inf)
    if limits.upper is not None:
        most = np.minimum(most, limits.upper)
    if surge := limits.surge:
        most = np.minimum(most, np.add(surge.base, np.multiply(surge.size, min(surge.budget, 1))))
    for row in limits.rows:
        if row.weights and min(row.weights) > 0:
            np.minimum.at(most, list(row.pairs), row.limit / np.array(row.weights))
    carried = np.array([_most_carried(pair, plan.network.capacities) for pair in plan.pairs])
    if limits.routable:
        most = np.minimum(most, limits.routable_share * carried)
    return np.where(np.isfinite(most) & (most > 0), most, carried)


def _most_carried(pair: Pair, capacities: Floats) -> float:
    """The least of three cuts: the paths' first arcs, their last arcs, and their narrowest."""
    cuts = [{path[end] for path in pair.paths} for end in (0, -1)]
    cuts.append({min(path, key=capacities.item) for path in pair.paths})
    return min(sum(map(capacities.item, cut)) for cut in cuts)
