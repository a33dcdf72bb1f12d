"""What disturbs a programme: the scenario's events, and the cuts and traffic that viewers ask for."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitwood.errors import InputError, suggestion
from splitwood.evaluate.verify.worst import worst_case
from splitwood.model import Floats, Network, Plan, format_rate
from splitwood.model.failures import Failure, link_failures
from splitwood.switching.failover import Failover
from splitwood_controller.web.demo import HeldRate, Resume, SetRate, Surge, WorstCase
from splitwood_scenarios.lab import Lab
from splitwood_scenarios.programmes.peaks import best_surge, changes_split
from splitwood_scenarios.programmes.programme import RISE_SHARE, Programme, static_peak, static_split, swell
from splitwood_scenarios.scenario import WORST_LINK, Scenario

EPISODE_SECONDS = 12.0
# More than this many times what a pair's paths hold would only swamp the machine.
_MOST_OVERLOAD = 1.5
# Before a surge, other traffic eases off to this utilisation, to make room even at a programme's peak.
_EASED_PEAK = 0.5


class Cue(NamedTuple):
    """An event at `time` seconds of the run. A restore without an `arc` restores every link."""

    time: float
    action: str
    arc: int | None


def schedule(scenario: Scenario, plan: Plan, programme: Programme) -> tuple[Cue, ...]:
    """Links are chosen beforehand, so that every run loses the same ones."""
    cues, links = [], link_failures(plan.network)
    working = list(links)
    for index, event in enumerate(scenario.events):
        time = event.at * programme.duration / scenario.duration
        if event.action == "cut" and event.link in (None, WORST_LINK):
            choose = _busiest if event.link is None else _worst_to_lose
            arc: int | None = choose(plan, working or links, programme.rates_at(time))
        else:
            arc = _arc_named(plan, event.link, index) if event.link else None
        if event.action == "cut":
            working = [link for link in working if arc not in link.arcs]
        elif event.action == "restore":
            working = [link for link in links if arc is None or arc in link.arcs or link in working]
        cues.append(Cue(time, event.action, arc))
    return tuple(cues)


def _busiest(plan: Plan, links: list[Failure], rates: Floats) -> int:
    loads = plan.table.utilisation(static_split(plan), rates).round(9)
    return max(sorted(arc for link in links for arc in link.arcs), key=loads.item)


def _worst_to_lose(plan: Plan, links: list[Failure], rates: Floats) -> int:
    failover, split = Failover(plan), plan.split_at(rates)
    return min(max(links, key=lambda link: round(failover.repaired(split, link.arcs).peak(rates), 9)).arcs)


def _arc_named(plan: Plan, label: str, event: int) -> int:
    arcs = plan.network.arcs
    known = {f"{arc.target}->{arc.source}": index for index, arc in enumerate(arcs)}
    known |= {arc.label: index for index, arc in reversed(list(enumerate(arcs)))}
    if label not in known:
        raise InputError(
            f"there is no link {label!r}{suggestion(label, known)}", place=f"events[{event}].link"
        )
    return known[label]


class Cuts:
    """A viewer's cut lasts until a viewer ends it, whatever the scenario restores meanwhile."""

    def __init__(self, network: Network, lab: Lab, announce: Callable[[str], None]) -> None:
        self._network, self._lab, self._announce = network, lab, announce
        self._link_of = {arc: link for link in link_failures(network) for arc in link.arcs}
        self._scripted: set[Failure] = set()
        self._by_viewer: set[Failure] = set()

    @property
    def arcs(self) -> frozenset[int]:
        return frozenset(arc for link in self._scripted | self._by_viewer for arc in link.arcs)

    def cut(self, arc: int, *, by_viewer: bool) -> None:
        link = {self._link_of[arc]}
        if by_viewer:
            self._move_to(self._scripted, self._by_viewer | link)
        else:
            self._move_to(self._scripted | link, self._by_viewer)

    def restore(self, arc: int | None, *, by_viewer: bool) -> None:
        """Restore the link that holds `arc`, or with None every link that the caller has cut."""
        own = self._by_viewer if by_viewer else self._scripted
        links = own if arc is None else {self._link_of[arc]}
        scripted = self._scripted if by_viewer and arc is None else self._scripted - links
        self._move_to(scripted, self._by_viewer - links if by_viewer else self._by_viewer)

    def _move_to(self, scripted: set[Failure], by_viewer: set[Failure]) -> None:
        before, after = self._scripted | self._by_viewer, scripted | by_viewer
        self._scripted, self._by_viewer = scripted, by_viewer
        for link in sorted(before ^ after, key=lambda link: link.name):
            arc, is_up = min(link.arcs), link in before
            self._lab.set_link(arc, is_up)
            ends = self._network.arcs[arc]
            self._announce(
                f"The link between {ends.source} and {ends.target} is {'restored' if is_up else 'cut'}"
            )


class Overrides:
    """The traffic that a viewer asks for on the dashboard, laid over the programme's.

    The latest command wins: a surge releases its pair from a hold, and the worst case releases all.
    """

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
