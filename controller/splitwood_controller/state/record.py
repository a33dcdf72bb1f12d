"""The format of `state.json`."""

import msgspec
from msgspec import Struct

from splitwood.errors import InputError
from splitwood_controller.api import Pin

FORMAT = "splitwood-state"
VERSION = 1
# Far more than the controllers of one network, and few enough to keep the record small.
_FILES_REMEMBERED = 32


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
    """No decision has an id above `decision_ceiling`. `term` is the leader's OpenFlow generation id."""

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

    @property
    def plans(self) -> list[StoredPlan]:
        return [self.plan, self.previous] if self.previous else [self.plan]


class _Header(Struct):
    format: str
    version: int


def encode(record: StateRecord) -> bytes:
    return msgspec.json.format(msgspec.json.encode(record), indent=1) + b"\n"


def decode(content: bytes) -> StateRecord:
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
