"""Labels, which are local to a lane and name the rest of the route.

Routes that end alike share labels, and a route may pass a node or a lane twice. The label comes from
a digest of the remaining switches and ports, which its flow also carries in the cookie. So a
restarted controller can tell from the tables what each label means, and keeps it.
"""

import hashlib
from collections import defaultdict

from splitwood_controller.core.protocol.rules import TAG_BITS
from splitwood_controller.core.topology.fabric import Fabric, Route


def digest_of(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=TAG_BITS // 8).digest())


class Labels:
    def __init__(self, fabric: Fabric, numbers: range) -> None:
        self._range = numbers
        self._hops = [f"{fabric.dpids[lane.source]}:{lane.out_port}" for lane in fabric.lanes]
        self._labels: dict[int, dict[int, int]] = defaultdict(dict)
        self._digests: dict[int, dict[int, int]] = defaultdict(dict)

    def digest(self, route: Route) -> int:
        return digest_of(" ".join(self._hops[lane] for lane in route))

    def assign(self, lane: int, digest: int) -> int | None:
        """The label on `lane` for the route with `digest`, or None if the lane has none left."""
        if digest not in self._labels[lane]:
            size, taken = len(self._range), self._digests[lane]
            if len(taken) >= size:
                return None
            probes = (self._range[(digest + step) % size] for step in range(size))
            self.adopt(lane, digest, next(label for label in probes if label not in taken))
        return self._labels[lane][digest]

    def adopt(self, lane: int, digest: int, label: int) -> bool:
        """Take over a label found on a switch. Returns whether that displaced one of ours."""
        if self._labels[lane].get(digest) == label:
            return False
        displaced = self.release(lane, label)
        displaced |= self.release(lane, self._labels[lane].get(digest, -1))
        self._labels[lane][digest], self._digests[lane][label] = label, digest
        return displaced

    def release(self, lane: int, label: int) -> bool:
        digest = self._digests[lane].pop(label, None)
        if digest is not None:
            del self._labels[lane][digest]
        return digest is not None
