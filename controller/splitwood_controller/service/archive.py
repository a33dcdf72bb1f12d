"""Moving the engine's memory into a store and out of it."""

import contextlib
import gzip
import zlib

from eventlet import tpool

from splitwood.errors import InputError
from splitwood.model import Plan
from splitwood_controller.api import Memory
from splitwood_controller.service.plans import PlanCache, Verifier, digest_of
from splitwood_controller.state import record as records
from splitwood_controller.state.record import Inputs, StateRecord, StoredPlan
from splitwood_controller.state.store import Store, StoreError

RECORD = "state.json"
# Decision ids are reserved in blocks, so that a decision does not wait for the disk. A crash leaves
# a gap in the ids, and never a repeat.
_IDS_RESERVED = 1000


def last_decision_id(store: Store) -> int:
    """Where a new engine's ids begin. What is wrong with the state is reported once the engine exists."""
    with contextlib.suppress(StoreError, InputError):
        if content := store.read(RECORD):
            return records.decode(content).decision_ceiling
    return 0


class Archive:
    """`record` is what the store held when last read or written. Any method may raise `StoreError`."""

    def __init__(self, store: Store, plans: PlanCache, verifier: Verifier) -> None:
        self.record: StateRecord | None = None
        self._store, self._plans, self._verifier = store, plans, verifier
        self._content: bytes | None = None
        self._stored_plans: set[str] = set()
        self._in_doubt = False

    def refresh(self) -> bool:
        """Read the record, and say whether it has changed. Raises `InputError`, once, if it is damaged."""
        content = tpool.execute(self._store.read, RECORD)
        if content == self._content:
            return False
        known, self._stored_plans = self._stored_plans, set()
        self.record, self._content = None, content
        if content is not None:
            try:
                self.record = records.decode(content)
            except InputError as error:
                raise InputError(error.cause, str(self._store), RECORD) from None
            self._stored_plans = known & {stored.digest for stored in self.record.plans}
        return True

    def plan(self, stored: StoredPlan) -> Plan:
        """Raises `InputError` if it is lost or damaged."""
        plan = self._plans.find(stored.digest)
        if plan is None or stored.digest not in self._stored_plans:
            plan = self._plans.read(self._plan_content(stored), stored.name)
            self._stored_plans.add(stored.digest)
        if stored.verified:
            self._verifier.remember(stored.digest)
        return plan

    def _plan_content(self, stored: StoredPlan) -> bytes:
        if (packed := tpool.execute(self._store.read, _plan_name(stored.digest))) is None:
            raise InputError(f"the stored copy of {stored.name} is missing", str(self._store))
        try:
            content: bytes = tpool.execute(gzip.decompress, packed)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            content = b""
        if tpool.execute(digest_of, content) != stored.digest:
            raise InputError(f"the stored copy of {stored.name} is damaged", str(self._store))
        return content

    def save(self, memory: Memory, term: int, inputs: Inputs, last: bool = False) -> None:
        """Store `memory` unless it is stored already. The `last` save gives back the unused ids."""
        record = StateRecord(
            plan=self._entry(memory.plan, memory.plan_name),
            previous=self._entry(memory.previous, memory.previous_name or "") if memory.previous else None,
            generation=memory.generation,
            pin=memory.pin,
            drains=tuple(memory.drains),
            decision_ceiling=memory.last_decision_id if last else self._ceiling(memory.last_decision_id),
            term=term,
            inputs=inputs,
        )
        if record == self.record and not self._in_doubt:
            return
        # A write that fails may have taken effect all the same.
        self._in_doubt = True
        self._keep_damaged_record()
        for plan in filter(None, (memory.plan, memory.previous)):
            self._store_plan(plan)
        content = records.encode(record)
        tpool.execute(self._store.write, RECORD, content)
        self.record, self._content, self._in_doubt = record, content, False
        for digest in self._stored_plans - {stored.digest for stored in record.plans}:
            self._stored_plans.remove(digest)
            with contextlib.suppress(StoreError):
                tpool.execute(self._store.delete, _plan_name(digest))

    def _entry(self, plan: Plan, name: str) -> StoredPlan:
        return StoredPlan(name, self._plans.digest(plan), self._verifier.is_verified(plan))

    def _ceiling(self, last_id: int) -> int:
        reserved = self.record.decision_ceiling if self.record else 0
        return reserved if last_id + _IDS_RESERVED // 2 < reserved else last_id + _IDS_RESERVED

    def _store_plan(self, plan: Plan) -> None:
        if (digest := self._plans.digest(plan)) not in self._stored_plans:
            packed = tpool.execute(gzip.compress, self._plans.content(plan), 1)
            tpool.execute(self._store.write, _plan_name(digest), packed)
            self._stored_plans.add(digest)

    def _keep_damaged_record(self) -> None:
        """It may be a later version's, or hold a pin that a person can still read."""
        if self._content and self.record is None:
            tpool.execute(
                self._store.write, f"unreadable-{digest_of(self._content)[:12]}.json", self._content
            )


def _plan_name(digest: str) -> str:
    return f"plan-{digest}.json.gz"
