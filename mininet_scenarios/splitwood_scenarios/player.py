"""Plays a programme and its events against the clock, and records the counters."""

import dataclasses
import json
import time
from collections.abc import Callable

import numpy as np

from splitwood.model import Floats
from splitwood.planfile import plan_to_json
from splitwood_controller.web.demo import CutLink, DemoCommand, RestoreLink, Resume, Surge, WorstCase
from splitwood_scenarios.controller_process import ControllerProcess
from splitwood_scenarios.display import Display
from splitwood_scenarios.events import Cue, Cuts, Overrides
from splitwood_scenarios.lab import Lab, LabError
from splitwood_scenarios.measures import Frame, LogEntry, Offer, Recording
from splitwood_scenarios.staging import Stage, Variant
from splitwood_scenarios.watcher import Watcher

_TICK_SECONDS = 0.04
_SAMPLE_SECONDS = 0.25
_LONGEST_DRAIN_SECONDS = 5.0
_FRAMES_KEPT_WHEN_ENDLESS = 16
_REMINDERS: dict[Variant, str] = {
    "adaptive": "",
    "static": "Again, under the best static split. ",
    "unprotected": "Again, without backup splits. ",
}


class Player:
    """`controller` is None when the controller is not ours to stop."""

    def __init__(
        self, stage: Stage, lab: Lab, watcher: Watcher, controller: ControllerProcess | None, display: Display
    ) -> None:
        self._stage, self._lab, self._watcher = stage, lab, watcher
        self._controller, self._display = controller, display
        self._overrides = Overrides(stage.plan, stage.scenario.controller, stage.tcp_rates)
        self._cuts = Cuts(stage.plan.network, lab, lambda text: self._log("event", text))
        self._recording, self._started = Recording(), 0.0
        self._variant: Variant = "adaptive"
        self._rates: Floats = np.zeros(len(stage.plan.pairs))

    def play(self, variant: Variant) -> Recording:
        """One run, from an idle network to an idle network."""
        stage = self._stage
        if variant == "unprotected":
            self._watcher.client.ask(
                "PUT", "plan", plan_to_json(dataclasses.replace(stage.plan, protection=None))
            )
        self._prepare(variant)
        self._overrides = Overrides(stage.plan, stage.scenario.controller, stage.tcp_rates)
        if stage.scenario.tcp and stage.tcp_pair is not None:
            tcp = stage.scenario.tcp
            self._lab.start_tcp(stage.tcp_pair, tcp.flows, tcp.rate * stage.scale, stage.programme.duration)
        self._play_once()
        self._lab.set_rates(np.zeros(len(self._rates)))
        if stage.scenario.tcp:
            self._recording.tcp = self._lab.finish_tcp()
        self._drain()
        self._cuts.restore(None, by_viewer=True)
        self._undo_events()
        if variant == "unprotected":
            self._watcher.wait_until(lambda state: True, self._check)
            self._watcher.client.ask("POST", "plan/rollback")
        return self._recording

    def play_forever(self) -> None:
        self._prepare("adaptive")
        while True:
            self._play_once(endless=True)
            self._undo_events()
            self._started = time.monotonic()

    def stand_by(self, wanted: Callable[[], bool]) -> None:
        """Send only what the dashboard asks for, while `wanted`."""
        self._started = time.monotonic()
        while wanted():
            self._send(np.zeros(len(self._rates)), "Quiet until you send traffic")
            self._watcher.new_decisions()
            self._recording = Recording()
            time.sleep(_TICK_SECONDS)

    def wait_until_ready(self, static: bool = False) -> None:
        watcher, pin = self._watcher, "static" if static else None
        plan, first = self._stage.plan, watcher.wait_until(lambda state: True, self._check)
        if (first.plan.pairs, first.plan.regions) != (len(plan.pairs), len(plan.regions)):
            raise LabError("the controller runs another plan; give the demo the same one with --plan")
        if first.pinned != pin:
            watcher.client.ask("PUT", "pin", json.dumps({"region": pin}).encode())
        watcher.wait_until(
            lambda state: state.pinned == pin and (state.region is None) == static, self._check
        )

    def _prepare(self, variant: Variant) -> None:
        self._variant = variant
        # Without the pin the controller would rebalance, and hide what rescaling alone does.
        self.wait_until_ready(
            static=variant == "static" or (variant == "unprotected" and self._stage.plan.is_static)
        )
        # Let the run before come to its end, so that none of it is counted in this one.
        self._watcher.wait_until(lambda state: not self._watcher.down, self._check)
        self._watcher.new_decisions()
        self._recording = Recording()
        self._started = time.monotonic()
        self._record()

    def _play_once(self, endless: bool = False) -> None:
        programme, cues = self._stage.programme, list(self._stage.cues)
        frames, told, elapsed, last = self._recording.frames, "", 0.0, self._started
        while elapsed < programme.duration:
            caption = programme.caption_at(elapsed)
            if caption != told:
                self._display.narrate(elapsed, told := caption)
            self._send(programme.rates_at(elapsed), caption)
            while cues and cues[0].time <= elapsed:
                self._perform(cues.pop(0))
            if time.monotonic() - frames[-1].sample.time >= _SAMPLE_SECONDS - _TICK_SECONDS / 2:
                self._record()
                self._display.show(self._recording, elapsed, self._overrides.caption(time.monotonic()))
                if endless:
                    self._recording.keep_last(_FRAMES_KEPT_WHEN_ENDLESS)
            time.sleep(_TICK_SECONDS)
            now = time.monotonic()
            elapsed, last = elapsed + (0.0 if self._overrides.in_episode(now) else now - last), now

    def _send(self, rates: Floats, caption: str) -> None:
        self._check()
        for command in self._watcher.new_commands():
            self._obey(command, rates)
        now = time.monotonic()
        self._rates = self._overrides.apply(rates, now)
        self._lab.set_rates(self._rates * self._stage.scale)
        self._note_offer()
        caption = _REMINDERS[self._variant] + (self._overrides.caption(now) or caption)
        self._watcher.tell_viewers(caption, self._overrides.held, self._cuts.arcs)

    def _obey(self, command: DemoCommand, usual: Floats) -> None:
        if isinstance(command, CutLink):
            self._cuts.cut(command.arc, by_viewer=True)
        elif isinstance(command, RestoreLink):
            self._cuts.restore(command.arc, by_viewer=True)
        else:
            self._log("viewer", self._overrides.obey(command, usual, time.monotonic()))
        if isinstance(command, CutLink | Surge | WorstCase):
            self._undo_events()
        if isinstance(command, Resume):
            self._cuts.restore(None, by_viewer=True)

    def _note_offer(self) -> None:
        """Hold the traffic of this moment against the routing in force."""
        routing, plan, rates = self._watcher.routing, self._stage.plan, self._rates + self._stage.tcp_rates
        if routing:
            elapsed = time.monotonic() - self._started
            self._recording.offers.append(
                Offer(elapsed, routing.peak(plan, rates), routing.drift(plan, rates))
            )

    def _record(self) -> None:
        state = self._watcher.state
        frames = self._recording.frames
        region = state.region if state and state.ready else frames[-1].region if frames else None
        settled = state is not None and state.ready and self._watcher.down == self._cuts.arcs
        frames.append(Frame(self._lab.sample(), region, settled, self._cuts.arcs | self._watcher.down))
        for decision in self._watcher.new_decisions():
            # After a restart, each switch says that it is back.
            if decision.kind not in ("switch", "note", "plan", "pin"):
                self._log(decision.kind, decision.text, ago=max(time.time() - decision.time, 0.0))

    def _drain(self) -> None:
        """Wait for the packets under way, so that what is missing afterwards was lost."""
        frames = self._recording.frames
        deadline, before = time.monotonic() + _LONGEST_DRAIN_SECONDS, -1.0
        while True:
            time.sleep(_SAMPLE_SECONDS)
            last = self._lab.sample()
            if last.received.sum() == before or time.monotonic() > deadline:
                break
            before = last.received.sum()
        frames.append(Frame(last, frames[-1].region, False, self._cuts.arcs))

    def _perform(self, cue: Cue) -> None:
        if cue.action == "cut":
            assert cue.arc is not None
            self._cuts.cut(cue.arc, by_viewer=False)
        elif cue.action == "restore":
            self._cuts.restore(cue.arc, by_viewer=False)
        elif self._cuts.by_viewer:
            return
        elif self._controller and cue.action == "kill-controller":
            self._controller.kill()
            self._log("event", "The controller is killed; the switches carry on with what they hold")
        elif self._controller:
            self._controller.launch(pin_static=self._variant == "static")
            self._log("event", "The controller is started again")

    def _undo_events(self) -> None:
        self._cuts.restore(None, by_viewer=False)
        if self._controller:
            self._controller.launch()

    def _log(self, kind: str, text: str, ago: float = 0.0) -> None:
        entry = LogEntry(max(time.monotonic() - self._started - ago, 0.0), kind, text)
        self._recording.entries.append(entry)
        self._display.log(entry)
        if kind in ("viewer", "event"):
            self._watcher.announce(text)

    def _check(self) -> None:
        if self._controller:
            self._controller.check()
