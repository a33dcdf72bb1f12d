"""What the controller asks of a store: who leads, and a few named values."""

from dataclasses import dataclass
from typing import Protocol

import msgspec

from splitwood.errors import SplitwoodError


class StoreError(SplitwoodError):
    """The store cannot be reached, read or written just now."""


class Identity(msgspec.Struct, frozen=True):
    """A controller: its host and OpenFlow port as `name`, and where it serves HTTP."""

    name: str
    url: str | None = None

    def __str__(self) -> str:
        return f"{self.name} ({self.url})" if self.url else self.name

    @classmethod
    def parse(cls, content: bytes | None) -> "Identity":
        try:
            return msgspec.json.decode(content or b"", type=cls)
        except (msgspec.DecodeError, UnicodeError):
            return cls("another controller")


@dataclass(frozen=True)
class Election:
    """Who leads. If we do, `tenure` is a number that stays the same until we lose the lock or lease."""

    leader: Identity
    tenure: int | None = None


class Store(Protocol):
    """Every method but `close` may raise `StoreError`. `str` of a store says where it is."""

    # Whether a failure may mean that another controller leads, so that no change may be accepted.
    is_shared: bool

    def campaign(self) -> Election:
        """Take the lead if it is free, and say who has it."""

    def read(self, name: str) -> bytes | None:
        """None if nothing has that name. Raises `InputError` if something has, and is unreadable."""

    def write(self, name: str, content: bytes) -> None:
        """Lasting once it returns. Only the leader may write."""

    def delete(self, name: str) -> None:
        """Nothing happens if nothing has that name."""

    def close(self) -> None:
        """Give up the lead."""


class NoStore:
    """For a controller that keeps nothing and always leads."""

    is_shared = False

    def __init__(self, identity: Identity) -> None:
        self._identity = identity

    def campaign(self) -> Election:
        return Election(self._identity, tenure=0)

    def read(self, name: str) -> None:
        return None

    def write(self, name: str, content: bytes) -> None:
        return None

    def delete(self, name: str) -> None:
        return None

    def close(self) -> None:
        return None
