"""Telling an overflowing link from a dead one by its counters, whatever its capacity is said to be."""

from collections import defaultdict, deque

from splitwood_controller.core.protocol import events
from splitwood_controller.core.topology.fabric import Lane


class Overflow:
    """Keeps each switch's last two replies with port counters, and reads them only when asked."""

    def __init__(self) -> None:
        self._replies: dict[str, deque[list[events.PortsCounted]]] = defaultdict(lambda: deque(maxlen=2))

    def counted(self, node: str, part: events.PortsCounted) -> None:
        replies = self._replies[node]
        if not (replies and replies[-1][-1].xid == part.xid):
            replies.append([])
        replies[-1].append(part)

    def overflows(self, lane: Lane) -> bool:
        """Whether the lane's first port drops packets while its second receives others."""
        dropped = [
            faults.dropped
            for reply in self._replies[lane.source]
            for part in reply
            for faults in part.faults
            if faults.port == lane.out_port
        ]
        received = [
            count.received
            for reply in self._replies[lane.target]
            for part in reply
            for count in part.counts
            if count.port == lane.in_port
        ]
        return _rose(dropped) and _rose(received)


def _rose(counts: list[int | None]) -> bool:
    known = [count for count in counts if count is not None]
    return len(known) == 2 and known[1] > known[0]
