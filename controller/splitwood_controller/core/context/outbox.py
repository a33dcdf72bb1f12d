"""The commands that the event in hand has given rise to."""

from splitwood_controller.core.protocol.commands import Command, Message, Send

# The top bit is left to the OpenFlow layer, to tell our replies from those of other apps.
_LAST_XID = 0x7FFFFFFF


class Outbox:
    def __init__(self) -> None:
        self._commands: list[Command] = []
        self._xid = 0

    def add(self, command: Command) -> None:
        self._commands.append(command)

    def send(self, connection: int, message: Message) -> int:
        """Returns the transaction id that the reply will carry."""
        self._xid = self._xid % _LAST_XID + 1
        self._commands.append(Send(connection, self._xid, message))
        return self._xid

    def take(self) -> list[Command]:
        commands, self._commands = self._commands, []
        return commands
