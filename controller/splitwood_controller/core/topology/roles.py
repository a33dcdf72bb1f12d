"""This controller's OpenFlow role on each switch, and who keeps the switches when two controllers claim them.

Two controllers that share no state both believe that they lead. The one that had the switches first should
keep them, and only the generation ids can tell which that is, since the two share no clock. So a master that
is deposed by a newcomer takes the switches back with the very next id, and every other claim skips one. A
controller that finds the id after its own in use therefore knows that it is the newcomer, and gives way.
"""

import math
from collections.abc import Callable

from splitwood_controller.core.context import Context
from splitwood_controller.core.protocol import events
from splitwood_controller.core.protocol.commands import RequestRole
from splitwood_controller.core.protocol.rules import ControllerRole
from splitwood_controller.core.topology.switch import Switch

# A controller that has given way claims the switches again after this long, in case the other has stopped.
YIELD_SECONDS = 30.0


class Roles:
    """A leader with a generation id is master, one without is equal, and a standby is slave.

    `seen_generation` is the highest id that we or any switch have named. `deposed` is told of each switch
    that obeys another controller although we lead.
    """

    def __init__(self, context: Context, deposed: Callable[[str], None]) -> None:
        self.role: ControllerRole = "slave"
        self.seen_generation = self._generation = 0
        self._context, self.deposed = context, deposed
        self._was_master = self._is_newcomer = False
        self._deposed_at = -math.inf
        self._claims: dict[str, int] = {}
        self._without_roles: set[str] = set()

    def lead(self, generation: int | None) -> None:
        self.role, self._generation = "equal" if generation is None else "master", generation or 0
        self.seen_generation = max(self.seen_generation, self._generation)
        self._was_master = self._is_newcomer = False

    def stand_by(self) -> None:
        self.role = "slave"

    def new_generation(self, *used: int) -> int:
        """An id above those `used` and those seen, which no rival will take for an answer to its claim."""
        return max(self.seen_generation, *used) + 2

    def reclaiming_generation(self, now: float, *used: int) -> int | None:
        """The id with which a deposed controller claims the switches at `now`, or None while it must wait."""
        # A refusal deposes us before any switch has named the rival's id.
        if self._is_newcomer or self.seen_generation == self._generation:
            return self.new_generation(*used) if now >= self._deposed_at + YIELD_SECONDS else None
        # If our id was stale from the start, we never had the switches, and its owner may be long gone.
        return self.seen_generation + 1 if self._was_master else self.new_generation(*used)

    def claim(self, switch: Switch) -> None:
        """Ask for the switch's generation id first: a refusal does not name it, and a slave must."""
        self._claims.pop(switch.node, None)
        switch.send(RequestRole(None))
        if self.role != "slave":
            self._claims[switch.node] = switch.send(RequestRole(self.role, self._generation))

    def told(self, switch: Switch, event: events.RoleAssigned | events.RoleChanged) -> None:
        self.seen_generation = max(self.seen_generation, event.generation or 0)
        if isinstance(event, events.RoleAssigned) and self._claims.get(switch.node) == event.xid:
            del self._claims[switch.node]
            self._was_master |= event.role == "master"
        self._is_newcomer |= event.generation == self._generation + 1
        if self.role == "slave" and event.role != "slave":
            switch.send(RequestRole("slave", event.generation or 0))
        elif event.role == "slave":
            self._lost(switch)

    def refused(self, switch: Switch, event: events.Refused) -> bool:
        """Returns whether the error was about roles."""
        claimed = self._claims.get(switch.node) == event.xid
        if claimed:
            del self._claims[switch.node]
        if event.deposed:
            # A stale request to be slave is asked again when the answer comes.
            if self.role != "slave" or event.cause == "OFPRRFC_STALE":
                switch.send(RequestRole(None))
            self._lost(switch)
        elif (claimed or event.cause.startswith("OFPRRFC")) and switch.node not in self._without_roles:
            self._without_roles.add(switch.node)
            text = f"switch {switch.node} has no controller roles ({event.cause})"
            self._context.log.add("switch", f"{text}, so it obeys every controller")
        return claimed or event.deposed or event.cause.startswith("OFPRRFC")

    def _lost(self, switch: Switch) -> None:
        """While a claim is unanswered, such news is from before it."""
        if self.role != "slave" and switch.node not in self._claims:
            self._deposed_at = self._context.clock.now
            self.deposed(switch.node)
