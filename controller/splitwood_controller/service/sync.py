"""Keeping the engine and the stored state in step, in either direction."""

import contextlib
import dataclasses

import msgspec

from splitwood.errors import InputError
from splitwood.model import Plan
from splitwood_controller.api import Memory
from splitwood_controller.config import Config
from splitwood_controller.core.engine import pin_name
from splitwood_controller.service.archive import Archive
from splitwood_controller.service.runner import EngineRunner, now
from splitwood_controller.service.sources import HOST, Sources, config_digest
from splitwood_controller.state.record import Inputs, StoredPlan
from splitwood_controller.state.store import Store

# How long a start waits for the verdict on a plan that it has not seen before. Most checks take a
# second or two; a longer one goes on while the controller steers.
START_PATIENCE = 5.0


class StateSync:
    """Any method may raise `StoreError`."""

    def __init__(self, runner: EngineRunner, store: Store, sources: Sources) -> None:
        self._runner, self._engine, self._sources = runner, runner.engine, sources
        self._plans, self._verifier = sources.plans, sources.verifier
        self._archive = Archive(store, sources.plans, sources.verifier)
        self._config_digest = config_digest(sources.config)
        self._inputs = Inputs()
        self._filed: Plan | None = self._engine.memory.plan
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
        if (verdict := self._verifier.verdict(self._engine.memory.plan)).status == "refuted":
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

    def reconfigure(self, config: Config, plan: Plan | None = None, name: str | None = None) -> None:
        try:
            self._runner.carry_out(self._engine.reconfigure(config, now(), plan, name))
        except InputError as error:
            raise error.in_file(self._sources.config_file) from None
        self._config_digest = config_digest(config)

    def reload_as_standby(self) -> None:
        """Take the config file as it is now, with whichever plan the leader has."""
        config, memory = self._sources.read_config(), self._stored_memory() or self._engine.memory
        self.reconfigure(config, memory.plan, memory.plan_name)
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
        self._inputs, own = record.inputs, self._engine.memory
        plan, previous = self._stored_plan(record.plan), self._stored_plan(record.previous)
        if plan and bool(previous) == bool(record.previous):
            self._runner.clear("state-damaged")
        return Memory(
            plan=plan or own.plan,
            plan_name=record.plan.name if plan else own.plan_name,
            previous=previous,
            previous_name=record.previous.name if record.previous and previous else None,
            generation=record.generation,
            # A region's number means nothing in another plan.
            pin=record.pin if plan or self._plans.digest(own.plan) == record.plan.digest else None,
            drains=record.drains,
            last_decision_id=record.decision_ceiling,
        )

    def _stored_plan(self, stored: StoredPlan | None) -> Plan | None:
        try:
            return self._archive.plan(stored) if stored else None
        except InputError as error:
            self._report_damage(error)
            return None

    def _with_new_file(self, memory: Memory, filed: Plan) -> Memory:
        name, verdict = self._sources.plan_file.name, self._verifier.verdict(filed, START_PATIENCE)
        if verdict.status == "refuted":
            if memory.plan is not filed:
                self._runner.alarm("refused-file", f"{name} {verdict.cause}; the stored plan stays")
            return memory
        self.note_file(filed)
        if memory.plan is filed:
            return memory
        unpinned = "" if memory.pin is None else ", and the pin is released"
        self._runner.note(f"{name} has changed since the state was stored, so it is loaded{unpinned}", "plan")
        return dataclasses.replace(
            memory,
            plan=filed,
            plan_name=name,
            previous=memory.plan,
            previous_name=memory.plan_name,
            generation=memory.generation + 1,
            pin=None,
        )

    def _follow_config(self, memory: Memory) -> None:
        """When the leader has reloaded its config, do the same if our file now agrees with it."""
        if self._inputs.config != self._config_digest:
            with contextlib.suppress(InputError):
                if config_digest(config := self._sources.read_config()) == self._inputs.config:
                    self.reconfigure(config, memory.plan, memory.plan_name)
        if self._inputs.config == self._config_digest:
            self._runner.clear("config-differs")
        else:
            cause = "differs from the leader's config; make them the same, and send this controller SIGHUP"
            self._runner.alarm("config-differs", f"{self._sources.config_file} {cause}")

    def _report_damage(self, error: InputError) -> None:
        self._runner.alarm("state-damaged", f"{error}; check the plan, the pin and the drains")


def _summary(memory: Memory) -> str:
    parts = [f"{memory.plan_name} as generation {memory.generation}"]
    if memory.previous:
        parts.append(f"{memory.previous_name} before it")
    if memory.pin is not None:
        parts.append(f"the pin on {pin_name(memory.pin)}")
    return ", ".join([*parts, *(f"the drain of {name}" for name in memory.drains)])
