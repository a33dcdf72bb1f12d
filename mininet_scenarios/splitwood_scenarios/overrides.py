"""The traffic that a viewer asks for on the dashboard, laid over the programme's. No clock."""

from functools import cached_property

import numpy as np

from splitwood.evaluate.verify.worst import worst_case
from splitwood.model import Floats, Plan, format_rate
from splitwood_controller.web.demo import HeldRate, Resume, SetRate, Surge, WorstCase
from splitwood_scenarios.programmes.peaks import best_surge, changes_split
from splitwood_scenarios.programmes.programme import RISE_SHARE, static_peak, static_split, swell

EPISODE_SECONDS = 12.0
# More than this many times what a pair's paths hold would only swamp the machine.
_MOST_OVERLOAD = 1.5
# Before a surge, other traffic eases off to this utilisation, to make room even at a programme's peak.
_EASED_PEAK = 0.5


class Overrides:
    """The latest command wins: a surge releases its pair from a hold, and the worst case releases all."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._held: dict[int, float] = {}
        self._start = self._target = np.zeros(len(plan.pairs))
        self._since, self._story = -np.inf, ""

    @property
    def held(self) -> tuple[HeldRate, ...]:
        return tuple(HeldRate(pair, rate) for pair, rate in self._held.items())

    def obey(self, command: SetRate | Surge | WorstCase | Resume, rates: Floats, now: float) -> str:
        """Act on `command`, given while `rates` is being sent; says what was done."""
        if isinstance(command, Resume):
            self._held, self._since = {}, -np.inf
            return "Back to the programme"
        if isinstance(command, SetRate):
            paths, capacities = self._plan.pairs[command.pair].paths, self._plan.network.capacities
            room = sum(capacities[list(path)].min() for path in paths)
            self._held[command.pair] = float(min(command.rate, _MOST_OVERLOAD * room))
            return self._holding(command.pair)
        episode = self._surge(command.pair, rates) if isinstance(command, Surge) else self._worst_case()
        self._target, self._story = episode
        self._start, self._since = rates, now
        return self._story

    def apply(self, rates: Floats, now: float) -> Floats:
        """An episode rises from the traffic at its start, and falls back to the programme's `rates`."""
        share = (now - self._since) / EPISODE_SECONDS
        ground = self._start if share < RISE_SHARE else rates
        mixed = ground + (swell(share) if share < 1 else 0.0) * (self._target - ground)
        mixed[list(self._held)] = list(self._held.values())
        return mixed

    def caption(self, now: float) -> str:
        """Empty while the programme plays unchanged."""
        episode = [self._story] if now - self._since < EPISODE_SECONDS else []
        return "; ".join([*episode, *map(self._holding, self._held)])

    def _surge(self, chosen: int | None, rates: Floats) -> tuple[Floats, str]:
        plan = self._plan
        base = rates / max(static_peak(plan, rates) / _EASED_PEAK, 1.0)
        base[list(self._held)] = list(self._held.values())
        among = list(range(len(plan.pairs))) if chosen is None else [chosen]
        pair, target = best_surge(plan, base, among, rates)
        self._held.pop(pair, None)
        story = f"{plan.pairs[pair].label} surges to {format_rate(target[pair])}"
        is_ignored = not plan.is_static and not changes_split(plan, rates, target)
        return target, story + (", which needs no other split" if is_ignored else "")

    def _worst_case(self) -> tuple[Floats, str]:
        self._held = {}
        peak = static_peak(self._plan, self._worst)
        return self._worst, f"The worst matrix for the static split, which reaches {peak:.0%}"

    def _holding(self, pair: int) -> str:
        return f"{self._plan.pairs[pair].label} is held at {format_rate(self._held[pair])}"

    @cached_property
    def _worst(self) -> Floats:
        return worst_case(self._plan.table, self._plan.traffic_set, static_split(self._plan)).rates
