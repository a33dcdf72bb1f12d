"""Keeping the engine and the stored state in step, in either direction."""

import contextlib
import dataclasses
import gzip
import zlib

import msgspec
from eventlet import tpool

from splitwood.errors import InputError
from splitwood.model import Plan
from splitwood_controller.api import Memory, NamedPlan
from splitwood_controller.config import Config
from splitwood_controller.core.engine import pin_name
from splitwood_controller.records import now
from splitwood_controller.service.plans import PlanCache, Verifier, digest_of
from splitwood_controller.service.runner import EngineRunner
from splitwood_controller.service.sources import HOST, Sources, config_digest
from splitwood_controller.state.store import (
    Inputs,
    StateRecord,
    Store,
    StoredPlan,
    StoreError,
    decode_record,
    encode_record,
)

RECORD = "state.json"
# Decision ids are reserved in blocks, so that a decision does not wait for the disk. A crash leaves
# a gap in the ids, and never a repeat.
_IDS_RESERVED = 1000
# How long a start waits for the verdict on a plan that it has not seen before. Most checks take a
# second or two; a longer one goes on while the controller steers.
START_PATIENCE = 5.0


def last_decision_id(store: Store) -> int:
    """Where a new engine's ids begin. What is wrong with the state is reported once the engine exists."""
    with contextlib.suppress(StoreError, InputError):
        if content := store.read(RECORD):
            return decode_record(content).decision_ceiling
    return 0


class Archive:
    """Moves the engine's memory into a store and out of it. Any method may raise `StoreError`.

    `record` is what the store held when last read or written.
    """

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
                self.record = decode_record(content)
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
            plan=self._entry(memory.current),
            previous=self._entry(memory.previous) if memory.previous else None,
            generation=memory.generation,
            pin=memory.pin,
            drains=tuple(memory.drains),
            decision_ceiling=memory.last_decision_id if last else self._ceiling(memory.last_decision_id),
            term=term,
            inputs=inputs,
            capacities=memory.capacities,
        )
        if record == self.record and not self._in_doubt:
            return
        # A write that fails may have taken effect all the same.
        self._in_doubt = True
        self._keep_damaged_record()
        for named in filter(None, (memory.current, memory.previous)):
            self._store_plan(named.plan)
        content = encode_record(record)
        tpool.execute(self._store.write, RECORD, content)
        self.record, self._content, self._in_doubt = record, content, False
        for digest in self._stored_plans - {stored.digest for stored in record.plans}:
            self._stored_plans.remove(digest)
            with contextlib.suppress(StoreError):
                tpool.execute(self._store.delete, _plan_name(digest))

    def _entry(self, named: NamedPlan) -> StoredPlan:
        return StoredPlan(named.name, self._plans.digest(named.plan), self._verifier.is_verified(named.plan))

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


class StateSync:
    """Any method may raise `StoreError`."""

    def __init__(self, runner: EngineRunner, store: Store, sources: Sources) -> None:
        self._runner, self._engine, self._sources = runner, runner.engine, sources
        self._plans, self._verifier = sources.plans, sources.verifier
        self._archive = Archive(store, sources.plans, sources.verifier)
        self._config_digest = config_digest(sources.config)
        self._inputs = Inputs()
        self._filed: Plan | None = self._engine.plans.current.plan
        self._is_followed = True
        self._restored = ""

    @property
    def stored_term(self) -> int:
        return self._archive.record.term if self._archive.record else 0

    def look(self) -> None:
        """Read the stored record, and leave the engine as it is."""
        try:
            self._is_followed &= not self._archive.refresh()
        except InputError as error:
            self._report_damage(error)

    def follow(self) -> None:
        """Bring the engine to the state that `look` last found, as a standby does."""
        if not self._is_followed and (memory := self._stored_memory()):
            self._follow_config(memory)
            self._restore(memory)
            self._filed = None
        self._is_followed = True

    def resume(self) -> None:
        """Start from the stored state, except where the plan file or `--pin` has changed since."""
        if (filed := self._filed) is None:
            return
        memory = self._stored_memory() or self._engine.memory
        digest = self._plans.digest(filed)
        if self._inputs.is_new_file(HOST, digest):
            memory = self._with_new_file(memory, filed)
        else:
            self._inputs = self._inputs.with_file(HOST, digest)
        if self._sources.pin != self._inputs.pin or memory.pin is None:
            memory = dataclasses.replace(memory, pin=self._sources.pin)
        self._inputs = msgspec.structs.replace(self._inputs, pin=self._sources.pin)
        self._restore(memory)
        self._filed, self._is_followed = None, True

    def refuse_false_plan(self) -> None:
        """At the start: raise `InputError` if the plan file is false and no stored plan took its place."""
        if (verdict := self._verifier.verdict(self._engine.plans.current.plan)).status == "refuted":
            raise InputError(verdict.cause, self._sources.plan_file)

    def save(self, term: int, last: bool = False) -> None:
        inputs = msgspec.structs.replace(self._inputs, config=self._config_digest)
        self._archive.save(self._engine.memory, term, inputs, last)
        self._is_followed = True

    def is_new_file(self, plan: Plan) -> bool:
        return self._inputs.is_new_file(HOST, self._plans.digest(plan))

    def note_file(self, plan: Plan) -> None:
        """The plan file has been loaded, so it is no news at the next start."""
        self._inputs = self._inputs.with_file(HOST, self._plans.digest(plan))

    def reconfigure(self, config: Config, named: NamedPlan | None) -> None:
        try:
            self._runner.carry_out(self._engine.reconfigure(config, now(), named))
        except InputError as error:
            raise error.in_file(self._sources.config_file) from None
        self._config_digest = config_digest(config)

    def reload_as_standby(self) -> None:
        """Take the config file as it is now, with whichever plan the leader has."""
        config, memory = self._sources.read_config(), self._stored_memory() or self._engine.memory
        self.reconfigure(config, memory.current)
        self._is_followed = False
        self.follow()

    def _restore(self, memory: Memory) -> None:
        self._runner.restore(memory)
        if self._archive.record and (summary := _summary(self._engine.memory)) != self._restored:
            self._restored = summary
            self._runner.note(f"restored {summary}")

    def _stored_memory(self) -> Memory | None:
        if (record := self._archive.record) is None:
            return None
        self._inputs, own = record.inputs, self._engine.plans.current
        plan, previous = self._stored_plan(record.plan), self._stored_plan(record.previous)
        if plan and bool(previous) == bool(record.previous):
            self._runner.clear("state-damaged")
        return Memory(
            current=plan or own,
            previous=previous,
            generation=record.generation,
            # A region's number means nothing in another plan.
            pin=record.pin if plan or self._plans.digest(own.plan) == record.plan.digest else None,
            drains=record.drains,
            last_decision_id=record.decision_ceiling,
            capacities=record.capacities,
        )

    def _stored_plan(self, stored: StoredPlan | None) -> NamedPlan | None:
        try:
            return NamedPlan(self._archive.plan(stored), stored.name) if stored else None
        except InputError as error:
            self._report_damage(error)
            return None

    def _with_new_file(self, memory: Memory, filed: Plan) -> Memory:
        name, verdict = self._sources.plan_file.name, self._verifier.verdict(filed, START_PATIENCE)
        if verdict.status == "refuted":
            if memory.current.plan is not filed:
                self._runner.alarm("refused-file", f"{name} {verdict.cause}; the stored plan stays")
            return memory
        self.note_file(filed)
        if memory.current.plan is filed:
            return memory
        unpinned = "" if memory.pin is None else ", and the pin is released"
        self._runner.note(f"{name} has changed since the state was stored, so it is loaded{unpinned}", "plan")
        new, generation = NamedPlan(filed, name), memory.generation + 1
        return dataclasses.replace(
            memory, current=new, previous=memory.current, generation=generation, pin=None
        )

    def _follow_config(self, memory: Memory) -> None:
        """When the leader has reloaded its config, do the same if our file now agrees with it."""
        if self._inputs.config != self._config_digest:
            with contextlib.suppress(InputError):
                if config_digest(config := self._sources.read_config()) == self._inputs.config:
                    self.reconfigure(config, memory.current)
        if self._inputs.config == self._config_digest:
            self._runner.clear("config-differs")
        else:
            cause = "differs from the leader's config; make them the same, and send this controller SIGHUP"
            self._runner.alarm("config-differs", f"{self._sources.config_file} {cause}")

    def _report_damage(self, error: InputError) -> None:
        self._runner.alarm("state-damaged", f"{error}; check the plan, the pin and the drains")


def _summary(memory: Memory) -> str:
    parts = [f"{memory.current.name} as generation {memory.generation}"]
    if memory.previous:
        parts.append(f"{memory.previous.name} before it")
    if memory.pin is not None:
        parts.append(f"the pin on {pin_name(memory.pin)}")
    parts += [f"the drain of {name}" for name in memory.drains]
    return ", ".join([*parts, *(f"the capacity of {name}" for name in memory.capacities)])
