"""Which edge ports are alive, and which of a prefix's several exits each switch sends it to."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from splitwood.errors import some
from splitwood_controller.config import Prefix
from splitwood_controller.core.context import Context
from splitwood_controller.core.topology.fabric import Attachment, Fabric, Route
from splitwood_controller.core.topology.links import RECOVERY
from splitwood_controller.core.topology.switch import Switch


class Exits:
    """`lost` says, for each edge port that is down, which prefixes have no other. `due` asks for a `review`.

    All switches rank the exits alike but for distance, so an exit that any of them uses also uses itself,
    and no packet is passed to and fro. For the same reason, one that returns serves its own switch
    first, and the switches of the other exits last.
    """

    def __init__(
        self, fabric: Fabric, switches: Mapping[str, Switch], context: Context, due: Callable[[], None]
    ) -> None:
        self.lost: list[str] = []
        self._fabric, self._switches, self._context = fabric, switches, context
        self._homes: dict[Prefix, list[Attachment]] = defaultdict(list)
        for home in fabric.attachments:
            self._homes[home.prefix].append(home)
        self._shared = {prefix: homes for prefix, homes in self._homes.items() if len(homes) > 1}
        self._back_at: dict[tuple[str, int], float] = {}
        self._recovery = context.timers.new(due)

    def review(self, weights: Sequence[float], down: frozenset[int], drained: frozenset[int]) -> set[str]:
        """Bring the fabric's `exits` up to date. Returns the nodes that have changed theirs."""
        fabric, now = self._fabric, self._context.clock.now
        self._review_ports()

        @functools.cache
        def tree(target: str, out_of_use: frozenset[int]) -> dict[str, Route]:
            return fabric.routes_to(target, weights, out_of_use, ())

        def rank(node: str, home: Attachment) -> tuple[float, ...]:
            route = tree(home.node, down).get(node)
            back_at = self._back_at.get((home.node, home.edge.port), 0.0)
            back_at += RECOVERY * any(other.node == node for other in self._homes[home.prefix])
            return (
                route is None or bool(self._fault(home)),
                back_at == math.inf,
                node not in tree(home.node, down | drained),
                node != home.node and now < back_at,
                -home.edge.preference,
                sum(weights[link] for link in route or ()),
            )

        before = fabric.exits
        fabric.exits = {
            (node, prefix): min(homes, key=functools.partial(rank, node))
            for prefix, homes in self._shared.items()
            for node in fabric.nodes
        }
        return {key[0] for key, home in fabric.exits.items() if before.get(key) is not home}

    def _fault(self, home: Attachment) -> str | None:
        return self._switches[home.node].port_fault(home.edge.port)

    def _review_ports(self) -> None:
        now, down, self.lost = self._context.clock.now, {}, []
        for node, port in self._fabric.edges:
            switch = self._switches[node]
            if fault := switch.port_fault(port):
                down[f"{node}:{port}"] = self._describe(node, port, f"edge {fault}")
            if fault or (switch.out_of_touch and switch.heard_at > -math.inf):
                self._back_at[node, port] = math.inf
            elif self._back_at.get((node, port)) == math.inf:
                self._back_at[node, port] = now + RECOVERY
        for back_at in (at + later for at in self._back_at.values() for later in (0, RECOVERY)):
            if now < back_at < math.inf:
                self._recovery.by(back_at)
        self._context.alarms.update("edge-down", down, "edge port {} is no longer down")

    def _describe(self, node: str, port: int, fault: str) -> str:
        own = [home.prefix for home in self._fabric.attached[node] if home.edge.port == port]
        if lost := [str(prefix) for prefix in own if all(map(self._fault, self._homes[prefix]))]:
            self.lost.append(f"{fault}, so nothing reaches {some(lost)}")
            return self.lost[-1]
        return f"{fault}; other edges serve its prefixes" if own else fault
