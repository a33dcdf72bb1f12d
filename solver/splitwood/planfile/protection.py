"""The `protection` key of a plan file. A reader that does not know it can ignore it."""

from msgspec import Struct

from splitwood.model import PathTable
from splitwood.model.protection import Protection


class ProtectionEntry(Struct, omit_defaults=True):
    """The backup splits."""

    failure_bound: float


def read_protection(entry: ProtectionEntry, table: PathTable) -> Protection:
    return Protection(entry.failure_bound)


def protection_entry(protection: Protection, table: PathTable) -> ProtectionEntry:
    return ProtectionEntry(protection.bound)
