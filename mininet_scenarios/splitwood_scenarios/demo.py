"""Bringing up the controller and the switches for a stage, and taking them down whatever happens."""

import contextlib
import dataclasses
import signal
import tempfile
import textwrap
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import NoReturn

from splitwood.errors import InputError
from splitwood.switching import guarantee_sentence
from splitwood_controller.web.access import link
from splitwood_controller.web.demo import DemoStatus
from splitwood_scenarios.controller_process import ControllerProcess
from splitwood_scenarios.display import Display
from splitwood_scenarios.emulated.lab import MininetLab, why_unavailable
from splitwood_scenarios.lab import Address, Lab
from splitwood_scenarios.measures import measure
from splitwood_scenarios.player import Player
from splitwood_scenarios.result import Backend, DemoResult, Run
from splitwood_scenarios.scenario import TEXT_WIDTH
from splitwood_scenarios.simulated.lab import SimulatedLab
from splitwood_scenarios.staging import Stage
from splitwood_scenarios.watcher import Watcher

_HEADINGS = {
    "adaptive": "the {name} sets the split",
    "static": "the same traffic under the best static split",
    "unprotected": "the same traffic without backup splits",
}
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@dataclass(frozen=True)
class OutsideController:
    openflow: Address
    url: str
    standby: Address | None = None


@dataclass(frozen=True)
class Setting:
    """Where a demo runs. `controller` is one that is already running, or where ours serves its dashboard."""

    backend: Backend
    controller: OutsideController | Address
    token: str


def choose_backend(wanted: str | None) -> Backend:
    if wanted == "sim":
        return Backend("sim", "asked for with --backend sim")
    obstacle = why_unavailable()
    if obstacle is None:
        return Backend("mininet", "asked for with --backend mininet" if wanted else "it can run here")
    if wanted:
        raise InputError(f"cannot use Mininet: {obstacle}; --backend sim runs anywhere")
    return Backend("sim", obstacle)


def compare(stage: Stage, setting: Setting) -> DemoResult:
    """Play the programme under the plan, and again under each routing that the plan is compared with."""
    recordings = {}
    with _running(stage, setting) as (player, _, display):
        for number, (variant, name) in enumerate(stage.variants.items(), 1):
            display.begin(f"Run {number} of {len(stage.variants)}: {_HEADINGS[variant].format(name=name)}")
            recordings[variant] = player.play(variant)
        # A controller that is not the demo's own must not be left pinned.
        player.wait_until_ready()
    runs = {
        variant: Run(each, measure(stage.plan, stage.wiring, each)) for variant, each in recordings.items()
    }
    return DemoResult(stage, setting.backend, runs)


def loop(stage: Stage, setting: Setting) -> None:
    with contextlib.suppress(KeyboardInterrupt), _running(stage, setting) as (player, _, display):
        display.begin("Playing until Ctrl-C")
        player.play_forever()


def interact(stage: Stage, setting: Setting) -> None:
    with _running(stage, setting) as (player, lab, display):
        assert isinstance(lab, MininetLab)
        player.wait_until_ready()
        wiring = stage.wiring
        for node in wiring.network.nodes:
            host = f", host h{wiring.dpid(node)} at {wiring.address(node)}" if node in wiring.hosts else ""
            display.say(f"  {node}: switch s{wiring.dpid(node)}{host}")
        if threading.current_thread() is threading.main_thread():
            # Ctrl-C now belongs to the prompt, where it stops the command that is running.
            signal.signal(signal.SIGINT, lambda *_: lab.interrupt_prompt())
        lab.open_prompt()
        player.stand_by(lab.prompt_is_open)


@contextlib.contextmanager
def _running(stage: Stage, setting: Setting) -> Iterator[tuple[Player, Lab, Display]]:
    with _ending_cleanly(), contextlib.ExitStack() as stack:
        display = Display(stage)
        stack.callback(display.close)
        _introduce(stage, setting, display)
        ours = standby = None
        if isinstance(setting.controller, OutsideController):
            openflow, url, standby = dataclasses.astuple(setting.controller)
        else:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="splitwood-demo-")))
            ours = ControllerProcess(stage, folder, setting.controller, setting.token)
            stack.callback(ours.kill)
            ours.start()
            openflow, url = ours.openflow, ours.url
        display.say(f"Dashboard: {link(url, setting.token)}")
        status = DemoStatus(stage.scenario.title, backend=setting.backend.name, scale=stage.scale)
        watcher = Watcher(url, setting.token, stage.plan, status)
        stack.callback(watcher.close)
        lab = stack.enter_context(
            MininetLab(stage.wiring, openflow, standby=standby)
            if setting.backend.name == "mininet"
            else SimulatedLab(stage.wiring, openflow)
        )
        yield Player(stage, lab, watcher, ours, display), lab, display


def _introduce(stage: Stage, setting: Setting, display: Display) -> None:
    plan = stage.plan
    display.say(f"{stage.scenario.title}: {len(plan.network.nodes)} switches, {len(plan.pairs)} pairs")
    display.say(textwrap.fill(guarantee_sentence(plan, stage.scenario.controller.interval), TEXT_WIDTH))
    display.say(f"Back end: {setting.backend}; rates scaled by {stage.scale:g}")
    if isinstance(setting.controller, OutsideController) and any(
        "controller" in cue.action for cue in stage.cues
    ):
        display.say("note: the controller is not the demo's own, so it is not killed or restarted")


@contextlib.contextmanager
def _ending_cleanly() -> Iterator[None]:
    """The first signal to end unwinds the demo, and later ones cannot cut that short."""

    def unwind(number: int, frame: FrameType | None) -> NoReturn:
        for ending in _ENDING_SIGNALS:
            signal.signal(ending, signal.SIG_IGN)
        raise KeyboardInterrupt

    with contextlib.ExitStack() as stack:
        for number in _ENDING_SIGNALS if threading.current_thread() is threading.main_thread() else ():
            stack.callback(signal.signal, number, signal.signal(number, unwind))
        yield
