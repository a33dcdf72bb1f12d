"""The `Control` of a running controller."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import eventlet
import eventlet.semaphore
from eventlet import tpool

from splitwood.errors import InputError
from splitwood.model import Plan
from splitwood_controller import history
from splitwood_controller.api import NamedPlan, Prediction, Snapshot, checksum
from splitwood_controller.control import Change, LoadPlan, NotLeader, RollBack, UploadPlan
from splitwood_controller.core.topology.fabric import bind
from splitwood_controller.core.view import snapshot_of
from splitwood_controller.records import log_fault, now
from splitwood_controller.service.leadership import BEAT, Leadership
from splitwood_controller.service.previews import require_basis, with_basis
from splitwood_controller.service.rebalancing import Rebalancer
from splitwood_controller.service.replanning import Replanner
from splitwood_controller.service.runner import EngineRunner
from splitwood_controller.service.sources import Sources
from splitwood_controller.service.sync import StateSync
from splitwood_controller.state.store import Store, StoreError


class Service:
    def __init__(self, runner: EngineRunner, sources: Sources, store: Store, replans: bool = False) -> None:
        self._runner, self._engine, self._sources, self._store = runner, runner.engine, sources, store
        self._rebalancer, self._replanner = Rebalancer(runner, sources), Replanner(runner, sources, replans)
        self._history_at = now() + history.SECONDS
        self._plans, self._verifier = sources.plans, sources.verifier
        self._sync = StateSync(runner, store, sources)
        self._leadership = Leadership(runner, self._sync, store)
        self._snapshot: Snapshot | None = None
        self._beating: Any = None
        self._reloading = eventlet.semaphore.Semaphore()

    def start(self) -> None:
        """Restore the state, and lead or stand by."""
        self._leadership.start()
        self._review_verdict()
        try:
            if not self._store.is_shared and (content := self._store.read(history.FILE)):
                self._runner.records.history.decode(content)
        except InputError as error:
            self._runner.note(f"{self._store}: {history.FILE}: {error.cause}; the history starts afresh")
        self._beating = eventlet.spawn(self._beat)

    def stop(self) -> None:
        with self._leadership.turn:
            self._beating.kill()
        self._rebalancer.stop()
        self._save_history()
        self._leadership.stop()

    def snapshot(self) -> Snapshot:
        if self._engine.context.changes.take() or self._snapshot is None:
            leader = self._leadership.leader if self._engine.role != "deposed" else None
            digest = self._plans.digest(self._engine.plans.current.plan)
            self._snapshot = snapshot_of(self._engine, str(leader) if leader else None, digest)
        return self._snapshot

    def plan_file(self) -> bytes:
        return self._plans.as_utf8(self._engine.plans.current.plan)

    def predict(self, change: Change | UploadPlan) -> Prediction:
        self._leadership.require_lead()
        change = self._verified(change) if isinstance(change, UploadPlan) else change
        prediction, memory = self._engine.predict(change), self._engine.memory
        files = [self._file(*memory.current)]
        if isinstance(change, LoadPlan):
            files.append(self._file(change.plan, change.name))
        elif isinstance(change, RollBack) and memory.previous:
            files.append(self._file(*memory.previous))
        if files[1:]:
            swap = f"{files[1]} takes the place of {files[0]}."
            prediction = dataclasses.replace(prediction, differences=(swap, *prediction.differences))
        down = sorted(self._engine.loop.dataplane.down)
        return with_basis(
            prediction, files, memory.generation, memory.pin, memory.drains, memory.capacities, down
        )

    def apply(self, change: Change | UploadPlan, force: bool = False, basis: str = "") -> None:
        self._leadership.require_lead()
        if isinstance(change, UploadPlan):
            with self._refusal_logged("a new plan"):
                self.apply(self._verified(change), force, basis)
            return
        if isinstance(change, RollBack) and (previous := self._engine.plans.previous):
            self._verifier.require_true(previous.plan, previous.name)
        with self._leadership.change(force):
            if basis:
                require_basis(self.predict(change), basis)
            self._runner.apply(change)
            self._review_verdict()

    def reload(self) -> None:
        self._leadership.require_lead()
        # One at a time, or a file that is slow to verify could overtake the one that replaced it.
        with self._reloading, self._refusal_logged("a new plan or config"):
            self._reload()
        self._runner.clear("refused-file")

    def replan(self) -> None:
        self._leadership.require_lead()
        with self._refusal_logged("a new plan"):
            self.apply(self._replanner.solve(), force=True)
        self._runner.clear("replan")

    def hang_up(self) -> None:
        """SIGHUP. Its sender gets no answer, so a refusal stands as an alarm until a reload succeeds."""
        try:
            if self._engine.role == "standby":
                with self._leadership.turn:
                    self._sync.reload_as_standby()
                self._runner.clear("refused-file")
            else:
                self.reload()
        except (InputError, NotLeader, StoreError) as error:
            self._runner.alarm("refused-file", f"the last reload was refused: {error}")

    def _reload(self) -> None:
        config, plan = self._sources.read_config(), self._sources.read_plan()
        named = NamedPlan(plan, self._sources.plan_file.name)
        new_config = config != self._engine.fabric.config
        # An operator who has edited only the config does not mean to undo an upload or a rollback.
        config_only = new_config and not self._sync.is_new_file(plan)
        if not config_only:
            self._verifier.require_true(plan, str(self._sources.plan_file))
        # A restart reads the same files, so it would lose nothing.
        with self._leadership.change(force=True):
            in_force = plan is self._engine.plans.current.plan
            if new_config:
                self._sync.reconfigure(config, None if config_only or in_force else named)
            elif in_force:
                memory = self._engine.memory
                self._runner.note(f"reloaded {named.name}, which is in force already", "plan")
                self._runner.restore(
                    dataclasses.replace(memory, current=named, generation=memory.generation + 1)
                )
            else:
                self._runner.apply(LoadPlan(*named))
            self._sync.note_file(plan)
            self._review_verdict()

    def _file(self, plan: Plan, name: str) -> str:
        return f"{name} ({checksum(self._plans.digest(plan))})"

    def _verified(self, upload: UploadPlan) -> LoadPlan:
        plan = self._plans.read(upload.content, upload.name)
        if not self._verifier.is_verified(plan):
            # Verifying can take minutes, so a plan for another network is refused first.
            bind(NamedPlan(plan, upload.name), self._engine.fabric)
        self._verifier.require_true(plan, upload.name)
        return LoadPlan(plan, upload.name)

    def _review_verdict(self) -> None:
        """Show the verdict on the plan in force, and leave that plan if its check has refuted it."""
        (plan, name), previous = self._engine.plans.current, self._engine.plans.previous
        verdict = self._verifier.verdict(plan)
        self._engine.plans.set_verification(plan, verdict.status)
        if verdict.status == "refuted" and previous and self._engine.role == "leader":
            self._runner.alarm("refused-file", f"{name} {verdict.cause}; {previous.name} is back in force")
            self._runner.apply(RollBack())
            self._engine.plans.previous = None
            self._review_verdict()
        elif verdict.cause:
            self._runner.alarm("unproven", f"{name} {verdict.cause}; none of its bounds is proven")
        else:
            self._runner.clear("unproven")

    def _look_ahead(self) -> None:
        self._rebalancer.keep_warm()
        if now() >= self._history_at:
            self._save_history()
        if due := self._replanner.due():
            eventlet.spawn_n(self._change_plan, due == "return")

    def _change_plan(self, returns: bool) -> None:
        """Nobody waits for the answer, so a failure stands as an alarm."""
        try:
            if returns:
                self._runner.note("the earlier plan fits the network again", "plan")
                self.apply(RollBack(), force=True)
            else:
                self.replan()
        except (InputError, NotLeader, StoreError) as error:
            self._runner.alarm("replan", f"the plan stays as it is: {error}", lasts=history.SECONDS)

    def _save_history(self) -> None:
        """Not in etcd, which keeps every version. A standby has a history of its own anyway."""
        seen, self._history_at = self._runner.records.history, now() + history.SECONDS
        if seen.intervals and self._engine.role == "leader" and not self._store.is_shared:
            with contextlib.suppress(StoreError):
                tpool.execute(self._store.write, history.FILE, seen.encode())

    def _beat(self) -> None:
        while True:
            eventlet.sleep(BEAT)
            try:
                self._leadership.beat()
                self._review_verdict()
                self._look_ahead()
            except Exception:  # If this loop ended, a standby would never take over.
                log_fault("while keeping the state")
                eventlet.sleep(1.0)

    @contextlib.contextmanager
    def _refusal_logged(self, what: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._runner.note(f"refused {what}, and the old one stays: {error}", "plan")
            raise
