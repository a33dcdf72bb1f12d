"""What the controller asks of a store, which is who leads and a few named values, and what it keeps there."""

from dataclasses import dataclass

import msgspec
from msgspec import Struct

from splitwood.errors import InputError, SplitwoodError
from splitwood_controller.api import Pin

FORMAT = "splitwood-state"
VERSION = 1
# Far more than the controllers of one network, and few enough to keep the record small.
_FILES_REMEMBERED = 32


class StoreError(SplitwoodError):
    """The store cannot be reached, read or written just now."""


class Identity(Struct, frozen=True):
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


class Store:
    """The interface of every store, and itself one that keeps nothing and always leads.

    Every method but `close` may raise `StoreError`. `str` of a store says where it is.
    """

    # Whether a failure may mean that another controller leads, so that no change may be accepted.
    is_shared = False

    def __init__(self, identity: Identity) -> None:
        self.identity = identity

    def campaign(self) -> Election:
        """Take the lead if it is free, and say who has it."""
        return Election(self.identity, tenure=0)

    def read(self, name: str) -> bytes | None:
        """None if nothing has that name. Raises `InputError` if something has, and is unreadable."""
        return None

    def write(self, name: str, content: bytes) -> None:
        """Lasting once it returns. Only the leader may write."""

    def delete(self, name: str) -> None:
        """Nothing happens if nothing has that name."""

    def close(self) -> None:
        """Give up the lead."""


class StoredPlan(Struct, frozen=True):
    """A plan that is stored beside the record, under the SHA-256 `digest` of its content."""

    name: str
    digest: str
    verified: bool


class Inputs(Struct, frozen=True):
    """What the command line last gave, so that a start can tell what has changed since.

    `plan_files` lists (host, digest), oldest first. `pin` is the value of `--pin`, and `config` a digest.
    """

    plan_files: tuple[tuple[str, str], ...] = ()
    pin: Pin | None = None
    config: str = ""

    def is_new_file(self, host: str, digest: str) -> bool:
        """Each host has its own copy of the plan file. A new host's is old if any other has had it."""
        own = [known for where, known in self.plan_files if where == host]
        return digest not in (own[-1:] or [known for _, known in self.plan_files])

    def with_file(self, host: str, digest: str) -> "Inputs":
        files = (*(entry for entry in self.plan_files if entry != (host, digest)), (host, digest))
        return msgspec.structs.replace(self, plan_files=files[-_FILES_REMEMBERED:])


class StateRecord(Struct, frozen=True, kw_only=True):
    """The format of `state.json`.

    No decision has an id above `decision_ceiling`. `term` is the leader's OpenFlow generation id.
    """

    format: str = FORMAT
    version: int = VERSION
    plan: StoredPlan
    previous: StoredPlan | None
    generation: int
    pin: Pin | None
    drains: tuple[str, ...]
    decision_ceiling: int
    term: int
    inputs: Inputs
    capacities: dict[str, float] = {}

    @property
    def plans(self) -> list[StoredPlan]:
        return [self.plan, self.previous] if self.previous else [self.plan]


class _Header(Struct):
    format: str
    version: int


def encode_record(record: StateRecord) -> bytes:
    return msgspec.json.format(msgspec.json.encode(record), indent=1) + b"\n"


def decode_record(content: bytes) -> StateRecord:
    try:
        header = msgspec.json.decode(content, type=_Header)
        if header.format != FORMAT:
            raise InputError("is not a controller's state")
        if header.version > VERSION:
            raise InputError(f"has version {header.version}, and this Splitwood reads up to {VERSION}")
        record = msgspec.json.decode(content, type=StateRecord)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"is damaged ({error})") from None
    if not 0 <= record.term < 1 << 64:
        raise InputError("is damaged (its term is no OpenFlow generation id)")
    if not all(plan.digest.isascii() and plan.digest.isalnum() for plan in record.plans):
        raise InputError("is damaged (a plan's digest is malformed)")
    return record
