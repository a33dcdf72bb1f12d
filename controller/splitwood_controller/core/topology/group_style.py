"""The form of one switch's groups: what the config asks for, less what the switch turns out to lack."""

import functools
from collections.abc import Callable, Mapping

import numpy as np

from splitwood.model import Floats, Indices
from splitwood_controller.core.context import Context
from splitwood_controller.core.protocol import commands, events
from splitwood_controller.core.protocol.commands import Request
from splitwood_controller.core.protocol.rules import ANY_PORT, Bucket, Group, bucket

_NO_WATCH = "its buckets have no watch_port, so a failed first hop waits for the controller"
_WEIGHTED = "it gets one weighted bucket a path, so a change moves about half of all flows"
_EQUAL = "it gets equal buckets, although the config says `weighted`"
_LAYOUTS = 64


class GroupStyle:
    def __init__(self, node: str, weighted: bool, context: Context) -> None:
        self._node, self._context = node, context
        self._weighted, self._watching, self._has_weights = weighted, True, True
        self._asked: int | None = None

    def lay_out(self, held: Group, wanted: Mapping[Bucket, int]) -> Group:
        """The group that shares flows among buckets as `wanted`, for a switch that now holds `held`."""
        if not self._watching:
            wanted = {bucket(one.weight, ANY_PORT, one.actions): count for one, count in wanted.items()}
        if not self._weighted:
            return reassign(held, wanted)
        # One bucket a path, for switches that allow few. A change then moves about half of all flows.
        return tuple(bucket(count, one.watch_port, one.actions) for one, count in wanted.items() if count)

    def ask(self, send: Callable[[commands.Message], int]) -> None:
        self._asked = send(Request.LIST_GROUP_FEATURES)

    def listed(self, features: events.GroupFeaturesListed) -> None:
        if not features.select:
            self._say("reports no SELECT groups", "if it refuses them, each of its pairs will use one path")
            return
        if not features.liveness:
            self._stop_watching("reports no liveness for SELECT groups")
        if not features.weights:
            self._stop_weighting("reports no weights for SELECT groups")

    def refused(self, event: events.Refused) -> bool:
        """Returns whether it was our question that the switch refused.

        No feature says how many buckets a group may have, so that is learned from a refused group.
        """
        cause, reason = event.cause, f"refused a group ({event.cause})"
        if event.xid == self._asked:
            self._say(f"does not list its group features ({cause})", "all are assumed")
            return True
        if cause in ("OFPGMFC_WATCH_UNSUPPORTED", "OFPGMFC_BAD_WATCH"):
            self._stop_watching(reason)
        elif cause == "OFPGMFC_WEIGHT_UNSUPPORTED":
            self._stop_weighting(reason)
        elif cause == "OFPGMFC_OUT_OF_BUCKETS" and self._has_weights and not self._weighted:
            self._weighted = True
            self._say(reason, _WEIGHTED)
        return False

    def _stop_watching(self, reason: str) -> None:
        if self._watching:
            self._say(reason, _NO_WATCH)
        self._watching = False

    def _stop_weighting(self, reason: str) -> None:
        if self._weighted:
            self._say(reason, _EQUAL)
        self._weighted = self._has_weights = False

    def _say(self, reason: str, outcome: str) -> None:
        self._context.log.add("switch", f"switch {self._node} {reason}: {outcome}")


def reassign(current: Group, wanted: Mapping[Bucket, int]) -> Group:
    """A group with the `wanted` number of each bucket, which differs from `current` only where it must.

    A switch hashes each flow to a position, so only the flows at the changed positions move. Open vSwitch
    gives a dead bucket's flows to the next live one. So of many ways to choose and fill those positions,
    this takes the one that shares a dead port's traffic most nearly in proportion.
    """
    kinds, counts = list(wanted), np.array(list(wanted.values()))
    index, size = {kind: number for number, kind in enumerate(kinds)}, int(counts.sum())
    held = np.array([index.get(one, -1) for one in current[:size]] + [-1] * (size - len(current)))
    lacking = np.maximum(counts - np.bincount(held + 1, minlength=len(kinds) + 1)[1:], 0)
    if not lacking.any():
        return current[:size]
    ports = np.array([kind.watch_port for kind in kinds])
    orders = _orders(size)[: _LAYOUTS if len(kinds) > 2 and np.ptp(ports) else 1]
    slots = held[orders]
    is_kind = slots == np.arange(len(kinds))[:, None, None]
    kept = (is_kind & (is_kind.cumsum(axis=2) <= counts[:, None, None])).any(axis=0)
    slots[~kept] = np.tile(np.repeat(np.arange(len(kinds)), lacking), len(orders))
    np.put_along_axis(layouts := np.empty_like(slots), orders, slots, axis=1)
    best = np.argmin(_unfairness(layouts, counts, ports)) if len(orders) > 1 else 0
    return tuple(map(kinds.__getitem__, layouts[best].tolist()))


@functools.cache
def _orders(size: int) -> Indices:
    return np.random.default_rng(0).permuted(np.tile(np.arange(size), (_LAYOUTS, 1)), axis=1)


def _unfairness(layouts: Indices, counts: Indices, ports: Indices) -> Floats:
    """For each layout, the most buckets by which a path misses its share when any one port dies."""
    (rows, size), worst = layouts.shape, np.zeros(len(layouts))
    backwards = layouts[:, ::-1] + len(counts) * np.arange(rows)[:, None]
    for port in set(ports.tolist()) if len(set(ports[counts > 0].tolist())) > 1 else ():
        live = np.flatnonzero((ports != port)[layouts[:, ::-1]]).reshape(rows, -1)
        taken = np.diff(live, axis=1, append=live[:, :1] + size)
        shares = np.bincount(backwards.ravel()[live].ravel(), taken.ravel(), rows * len(counts))
        left = counts * (ports != port)
        worst = np.maximum(worst, np.abs(shares.reshape(rows, -1) - left * size / left.sum()).max(axis=1))
    return worst
