"""The traffic that a viewer asks for on the dashboard, laid over the programme's. No clock."""

from functools import cached_property

import numpy as np

from splitwood.evaluate.verify import worst_case
from splitwood.model import Floats, Plan, format_rate
from splitwood_controller.web.demo_commands import Resume, SetRate, Surge, WorstCase
from splitwood_scenarios.programmes.programme import static_peak, static_split, swell
from splitwood_scenarios.programmes.traces import best_surge

EPISODE_SECONDS = 12.0
# More than this many times what a pair's paths hold would only swamp the machine.
_MOST_OVERLOAD = 1.5


class Overrides:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._held: dict[int, float] = {}
        self._target, self._since, self._story = np.zeros(len(plan.pairs)), -np.inf, ""

    def obey(self, command: SetRate | Surge | WorstCase | Resume, rates: Floats, now: float) -> str:
        """Act on `command`, given while `rates` is being sent; says what was done."""
        plan = self._plan
        if isinstance(command, Resume):
            self._held, self._since = {}, -np.inf
            return "Back to the programme"
        if isinstance(command, SetRate):
            paths = plan.pairs[command.pair].paths
            room = sum(plan.network.capacities[list(path)].min() for path in paths)
            self._held[command.pair] = min(command.rate, _MOST_OVERLOAD * room)
            return self._holding(command.pair)
        if isinstance(command, Surge):
            among = list(range(len(plan.pairs))) if command.pair is None else [command.pair]
            # Other traffic eases off, so that there is room to surge even from one of the programme's peaks.
            base = rates / max(2 * static_peak(plan, rates), 1.0)
            pair, extra = best_surge(plan, base, among)
            self._target = base + extra
            self._story = f"{plan.pairs[pair].label} surges to {format_rate(self._target[pair])}"
        else:
            self._target = self._worst
            self._story = (
                f"The worst matrix for the static split, which reaches {static_peak(plan, self._worst):.0%}"
            )
        self._since = now
        return self._story

    def apply(self, rates: Floats, now: float) -> Floats:
        share = (now - self._since) / EPISODE_SECONDS
        mixed = rates + (swell(share) if share < 1 else 0.0) * (self._target - rates)
        mixed[list(self._held)] = list(self._held.values())
        return mixed

    def caption(self, now: float) -> str:
        """Empty while the programme plays unchanged."""
        episode = [self._story] if now - self._since < EPISODE_SECONDS else []
        return "; ".join([*episode, *map(self._holding, self._held)])

    def _holding(self, pair: int) -> str:
        return f"{self._plan.pairs[pair].label} is held at {format_rate(self._held[pair])}"

    @cached_property
    def _worst(self) -> Floats:
        return worst_case(self._plan.table, self._plan.traffic_set, static_split(self._plan)).rates
