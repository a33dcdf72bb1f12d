"""This controller's OpenFlow role on each switch."""

from collections.abc import Callable

from splitwood_controller.core.context import Context
from splitwood_controller.core.protocol import events
from splitwood_controller.core.protocol.commands import RequestRole
from splitwood_controller.core.protocol.rules import ControllerRole
from splitwood_controller.core.topology.switch import Switch


class Roles:
    """A leader with a generation id is master, one without is equal, and a standby is slave.

    `seen_generation` is the highest id that we or any switch have named. `deposed` is told of each switch
    that obeys another controller although we lead.
    """

    def __init__(self, context: Context, deposed: Callable[[str], None]) -> None:
        self.role: ControllerRole = "slave"
        self.seen_generation = self._generation = 0
        self._context, self._deposed = context, deposed
        self._claims: dict[str, int] = {}
        self._without_roles: set[str] = set()

    def aim_for(self, role: ControllerRole, generation: int = 0) -> None:
        self.role, self._generation = role, generation
        self.seen_generation = max(self.seen_generation, generation)

    def take_over_from(self, earlier: "Roles") -> None:
        self.aim_for(earlier.role, earlier._generation)
        self.seen_generation, self._claims = earlier.seen_generation, dict(earlier._claims)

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
            text = (
                f"switch {switch.node} has no controller roles ({event.cause}), so it obeys every controller"
            )
            self._context.log.add("switch", text)
        return claimed or event.deposed or event.cause.startswith("OFPRRFC")

    def _lost(self, switch: Switch) -> None:
        """While a claim is unanswered, such news is from before it."""
        if self.role != "slave" and switch.node not in self._claims:
            self._deposed(switch.node)
