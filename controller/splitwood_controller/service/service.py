"""The `Control` of a running controller."""

import contextlib
import dataclasses
import traceback
from collections.abc import Iterator
from typing import Any

import eventlet
import eventlet.semaphore

from splitwood.errors import InputError
from splitwood.model import Plan
from splitwood_controller.api import Prediction, Snapshot
from splitwood_controller.control import Change, Drain, LoadPlan, NotLeader, RollBack, SetPin, Undrain
from splitwood_controller.core.view import snapshot_of
from splitwood_controller.records import log
from splitwood_controller.service.driver import Driver
from splitwood_controller.service.keeper import Keeper
from splitwood_controller.service.leadership import BEAT, Leadership
from splitwood_controller.service.plans import Plans
from splitwood_controller.service.sources import Sources
from splitwood_controller.service.verifier import Verifier
from splitwood_controller.state.store import StoreError


class Service:
    def __init__(
        self,
        driver: Driver,
        leadership: Leadership,
        keeper: Keeper,
        plans: Plans,
        verifier: Verifier,
        sources: Sources,
    ) -> None:
        self._driver, self._engine = driver, driver.engine
        self._leadership, self._keeper = leadership, keeper
        self._plans, self._verifier, self._sources = plans, verifier, sources
        self._snapshot: Snapshot | None = None
        self._beating: Any = None
        self._reloading = eventlet.semaphore.Semaphore()

    def start(self) -> None:
        """Restore the state, and lead or stand by."""
        self._leadership.start()
        self._review_verdict()
        self._beating = eventlet.spawn(self._beat)

    def stop(self) -> None:
        with self._leadership.turn:
            self._beating.kill()
        self._leadership.stop()

    def snapshot(self) -> Snapshot:
        if self._engine.context.changes.take() or self._snapshot is None:
            leader = self._leadership.leader if self._engine.role != "deposed" else None
            self._snapshot = dataclasses.replace(
                snapshot_of(self._engine), leader=str(leader) if leader else None
            )
        return self._snapshot

    def plan_file(self) -> bytes:
        return self._plans.as_utf8(self._engine.memory.plan)

    def predict(self, change: Change) -> Prediction:
        self._leadership.require_lead()
        match change:
            case LoadPlan(content, name):
                return self._engine.predict_plan(self._true_plan(content, name))
            case RollBack():
                return self._engine.predict_rollback()
            case SetPin(region):
                return self._engine.predict_pin(region)
            case Drain(name):
                return self._engine.predict_drain(name)
            case Undrain(name):
                return self._engine.predict_undrain(name)

    def apply(self, change: Change) -> None:
        self._leadership.require_lead()
        engine = self._engine
        match change:
            case LoadPlan(content, name):
                with self._refusal_logged("a new plan"):
                    self._change(engine.load_plan, self._true_plan(content, name), name)
            case RollBack():
                if previous := engine.memory.previous:
                    self._verifier.require_true(previous, engine.memory.previous_name)
                self._change(engine.roll_back)
            case SetPin(region):
                self._change(engine.pin, region)
            case Drain(name, force):
                self._change(engine.drain, name, force=force)
            case Undrain(name):
                self._change(engine.undrain, name)

    def reload(self) -> None:
        self._leadership.require_lead()
        # One at a time, or a file that is slow to verify could overtake the one that replaced it.
        with self._reloading, self._refusal_logged("a new plan or config"):
            self._reload()
        self._driver.clear("refused-file")

    def hang_up(self) -> None:
        """SIGHUP. Its sender gets no answer, so a refusal stands as an alarm until a reload succeeds."""
        try:
            if self._engine.role == "standby":
                with self._leadership.turn:
                    self._keeper.reload_as_standby()
                self._driver.clear("refused-file")
            else:
                self.reload()
        except (InputError, NotLeader, StoreError) as error:
            self._driver.alarm("refused-file", f"the last reload was refused: {error}")

    def _reload(self) -> None:
        config, plan = self._sources.read_config(), self._sources.read_plan(self._plans)
        name, new_config = self._sources.plan_file.name, config != self._keeper.config
        # An operator who has edited only the config does not mean to undo an upload or a rollback.
        config_only = new_config and not self._keeper.is_new_file(plan)
        if not config_only:
            self._verifier.require_true(plan, str(self._sources.plan_file))
        with self._leadership.change():
            in_force = plan is self._engine.memory.plan
            if new_config:
                self._keeper.reconfigure(config, *(() if config_only or in_force else (plan, name)))
            elif in_force:
                memory = self._engine.memory
                self._driver.note(f"reloaded {name}, which is in force already", "plan")
                again = dataclasses.replace(memory, plan_name=name, generation=memory.generation + 1)
                self._driver.call(self._engine.restore, again)
            else:
                self._driver.call(self._engine.load_plan, plan, name)
            self._keeper.note_file(plan)
            self._review_verdict()

    def _change(self, method: Any, *arguments: Any, **options: Any) -> None:
        with self._leadership.change():
            self._driver.call(method, *arguments, **options)
            self._review_verdict()

    def _true_plan(self, content: bytes, name: str) -> Plan:
        plan = self._plans.read(content, name)
        self._verifier.require_true(plan, name)
        return plan

    def _review_verdict(self) -> None:
        """Show the verdict on the plan in force, and leave that plan if its check has refuted it."""
        memory = self._engine.memory
        verdict = self._verifier.verdict(memory.plan)
        if verdict.status != self._engine.plans.current.verification:
            self._driver.call(self._engine.set_verification, memory.plan, verdict.status)
        if verdict.status == "refuted" and memory.previous and self._engine.role == "leader":
            cause = f"{memory.plan_name} {verdict.cause}; {memory.previous_name} is back in force"
            self._driver.alarm("refused-file", cause)
            self._driver.call(self._engine.roll_back)
            forgotten = dataclasses.replace(self._engine.memory, previous=None, previous_name=None)
            self._driver.call(self._engine.restore, forgotten)
            self._review_verdict()
        elif verdict.cause:
            self._driver.alarm(
                "unproven", f"{memory.plan_name} {verdict.cause}; none of its bounds is proven"
            )
        else:
            self._driver.clear("unproven")

    def _beat(self) -> None:
        while True:
            eventlet.sleep(BEAT)
            try:
                self._leadership.beat()
                self._review_verdict()
            except Exception:  # If this loop ended, a standby would never take over.
                log("error", f"internal error while keeping the state: {traceback.format_exc()}")
                eventlet.sleep(1.0)

    @contextlib.contextmanager
    def _refusal_logged(self, what: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._driver.note(f"refused {what}, and the old one stays: {error}", "plan")
            raise
