"""A run as it happens: a live panel on a terminal, and plain lines anywhere else. All on standard error."""

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from splitwood.model import Floats
from splitwood.printing import printable
from splitwood_scenarios.measures import LogEntry, Recording, utilisation, windows
from splitwood_scenarios.staging import Stage

_LINKS_SHOWN, _ENTRIES_SHOWN, _RECENT_FRAMES = 8, 4, 8
_CELLS_TO_CAPACITY, _CELLS_BEYOND = 24, 12
_LINE_SECONDS = 5.0


class Display:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._console = Console(stderr=True, highlight=False)
        self._is_live = self._console.is_terminal and not self._console.is_dumb_terminal
        self._live = Live(console=self._console, auto_refresh=False, transient=True)
        self._caption, self._next_line, self._peak = "", 0.0, 0.0

    def say(self, text: str) -> None:
        self._console.print(Text(printable(text)), soft_wrap=True)

    def begin(self, heading: str) -> None:
        self._next_line, self._peak = 0.0, 0.0
        self.say(heading)

    def close(self) -> None:
        self._live.stop()

    def narrate(self, elapsed: float, caption: str) -> None:
        self._caption = caption
        if caption and not self._is_live:
            self.say(f"{elapsed:6.1f} s  {caption}")

    def log(self, entry: LogEntry) -> None:
        if not self._is_live:
            self.say(f"{entry.time:6.1f} s    {entry.text}")

    def show(self, recording: Recording, elapsed: float, caption: str) -> None:
        spans = list(windows(recording.frames[-_RECENT_FRAMES:]))
        if not spans:
            return
        loads = utilisation(self._stage.wiring, *spans[-1])
        self._peak = max(self._peak, float(loads.max()))
        if self._is_live:
            self._live.start()
            self._live.update(self._panel(recording, elapsed, loads, caption or self._caption), refresh=True)
        elif not self._next_line - _LINE_SECONDS <= elapsed < self._next_line:
            self._next_line = elapsed + _LINE_SECONDS
            busiest = self._stage.plan.network.arcs[int(loads.argmax())].label
            self.say(
                f"{elapsed:6.1f} s    {self._routing(recording)}; busiest link {busiest} at {loads.max():.0%}"
            )

    def _routing(self, recording: Recording) -> str:
        region = recording.frames[-1].region
        return "static split" if region is None else "blend" if self._stage.plan.blend else f"region {region}"

    def _panel(self, recording: Recording, elapsed: float, loads: Floats, caption: str) -> RenderableType:
        arcs, down = self._stage.plan.network.arcs, recording.frames[-1].down
        status = Text.assemble(
            f"{elapsed:3.0f} of {self._stage.programme.duration:g} s   ",
            (self._routing(recording), "bold reverse"),
            f"   peak so far {self._peak:.0%}",
        )
        links = Table.grid(padding=(0, 1))
        links.add_column(no_wrap=True, width=min(max(len(arc.label) for arc in arcs), 32))
        links.add_column(no_wrap=True, width=_CELLS_TO_CAPACITY + _CELLS_BEYOND + 1)
        links.add_column(justify="right", width=4)
        order = np.lexsort((-loads, np.array([arc not in down for arc in range(len(arcs))])))
        for arc in order[:_LINKS_SHOWN].tolist():
            figure = "cut" if arc in down else f"{loads[arc]:.0%}"
            links.add_row(Text(printable(arcs[arc].label)), _bar(float(loads[arc])), figure)
        entries = [
            Text(printable(f"{entry.time:5.1f} s  {entry.text}"), "dim")
            for entry in recording.entries[-_ENTRIES_SHOWN:]
        ]
        return Group("", status, Text(printable(caption)), "", links, "", *entries)


def _bar(load: float) -> Text:
    """The upright stroke marks the link's capacity."""
    cells = round(load * _CELLS_TO_CAPACITY)
    within = min(cells, _CELLS_TO_CAPACITY)
    beyond = min(cells - within, _CELLS_BEYOND)
    colour = "red" if load > 1 else "yellow" if load > 0.8 else "cyan"
    return Text.assemble(
        ("█" * within, colour), ("·" * (_CELLS_TO_CAPACITY - within), "dim"), "│", ("█" * beyond, "red")
    )
