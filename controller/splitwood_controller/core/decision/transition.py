"""Moving to a new split in steps, so that the live bound also holds while only some switches have changed."""

from collections import deque

import numpy as np

from splitwood.model import Floats
from splitwood.switching import change_steps
from splitwood_controller.core.forwarding.installer import Installer


class Transition:
    """`uncovered_peak` is what a link may reach during this change, if that is above the live bound."""

    def __init__(self, installer: Installer) -> None:
        self.uncovered_peak: float | None = None
        self._installer = installer
        self._steps: deque[Floats] = deque()

    @property
    def done(self) -> bool:
        return not self._steps and self._installer.settled

    @property
    def has_more(self) -> bool:
        """Whether the next step can be taken now."""
        return bool(self._steps) and self._installer.settled

    def jump_to(self, split: Floats) -> None:
        self._steps.clear()
        self._installer.steer(split)

    def move_to(self, split: Floats, estimate: Floats | None, before: Floats | None) -> None:
        """Begin the change to `split`. `before` is the estimate that the split in force was chosen for.

        A step that is still unconfirmed after a whole poll is not waited for, as the surge goes on.
        """
        installer = self._installer
        if self._steps or estimate is None or not installer.routing.as_planned:
            self.jump_to(split)
        elif not np.array_equal(split, installer.split):
            change = change_steps(installer.binding.plan, installer.split, split, estimate, before)
            self.uncovered_peak = None if change.covered else change.peak
            self._steps = deque(change.splits)
            installer.steer(self._steps.popleft())

    def advance(self) -> None:
        """Take the next step once every switch has confirmed the last."""
        while self.has_more:
            self._installer.steer(self._steps.popleft())
        if self.uncovered_peak is not None and self.done:
            self.uncovered_peak = None
