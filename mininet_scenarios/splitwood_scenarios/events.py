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
from splitwood_scenarios.programmes.programme import Moment, Programme, static_peak, static_split
from splitwood_scenarios.programmes.surges import PairSurge, rise_seconds, surge_with_room
from splitwood_scenarios.scenario import WORST_LINK, Scenario, Tuning

_LEAST_MOVE_SECONDS, _TOP_SECONDS = 1.0, 4.0
# More than this many times what a pair's paths hold would only swamp the machine.
_MOST_OVERLOAD = 1.5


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
    """The scenario yields to a viewer: a viewer's cut ends its own, and it makes none while that lasts."""

    def __init__(self, network: Network, lab: Lab, announce: Callable[[str], None]) -> None:
        self._network, self._lab, self._announce = network, lab, announce
        self._link_of = {arc: link for link in link_failures(network) for arc in link.arcs}
        self._cut: set[Failure] = set()
        self.by_viewer = False

    @property
    def arcs(self) -> frozenset[int]:
        return frozenset(arc for link in self._cut for arc in link.arcs)

    def cut(self, arc: int, *, by_viewer: bool) -> None:
        if by_viewer or not self.by_viewer:
            kept = self._cut if by_viewer == self.by_viewer else set()
            self._move_to(kept | {self._link_of[arc]}, by_viewer)

    def restore(self, arc: int | None, *, by_viewer: bool) -> None:
        """Restore the link that holds `arc`, or with None every link that the caller has cut."""
        if arc is None and by_viewer == self.by_viewer:
            self._move_to(set(), False)
        elif arc is not None and (by_viewer or not self.by_viewer):
            self._move_to(self._cut - {self._link_of[arc]}, self.by_viewer)

    def _move_to(self, links: set[Failure], by_viewer: bool) -> None:
        before, self._cut, self.by_viewer = self._cut, links, by_viewer and bool(links)
        for link in sorted(before ^ links, key=lambda link: (link in links, link.name)):
            arc, is_up = min(link.arcs), link in before
            self._lab.set_link(arc, is_up)
            ends = self._network.arcs[arc]
            self._announce(
                f"The link between {ends.source} and {ends.target} is {'restored' if is_up else 'cut'}"
            )


class Overrides:
    """The traffic that a viewer asks for on the dashboard, in place of the programme's.

    A surge or the worst case is an episode. It releases all held pairs, rises no faster than the plan allows,
    and returns to the programme, which waits meanwhile. `steady` is traffic that is sent besides.
    """

    def __init__(self, plan: Plan, tuning: Tuning, steady: Floats) -> None:
        self._plan, self._tuning, self._steady = plan, tuning, steady
        self._held: dict[int, float] = {}
        self._episode, self._since = Programme([], 0.0), -np.inf

    @property
    def held(self) -> tuple[HeldRate, ...]:
        return tuple(HeldRate(pair, rate) for pair, rate in self._held.items())

    def in_episode(self, now: float) -> bool:
        return now - self._since < self._episode.duration

    def obey(self, command: SetRate | Surge | WorstCase | Resume, usual: Floats, now: float) -> str:
        """Act on `command`, given while the programme is at the matrix `usual`; says what was done."""
        plan, steady = self._plan, self._steady
        if isinstance(command, SetRate):
            room = plan.table.widths[plan.table.span(command.pair)].sum()
            self._held.pop(command.pair, None)
            self._held[command.pair] = float(min(command.rate, _MOST_OVERLOAD * room))
            return self._holding(command.pair)
        story, sent, usual = "Back to the programme", self.apply(usual, now) + steady, usual + steady
        stops: list[tuple[Floats, float]] = []
        if isinstance(command, WorstCase):
            stops = [(np.maximum(self._worst, steady), _TOP_SECONDS)]
            story = (
                f"The worst matrix for the static split, which reaches {static_peak(plan, self._worst):.0%}"
            )
        elif isinstance(command, Surge):
            among = range(len(plan.pairs)) if command.pair is None else [command.pair]
            surge = surge_with_room(plan, usual, steady, among)
            # The controller must have settled in the calm, or there would be no change to see.
            stops = [
                (surge.calm, self._tuning.hold_down + 2 * self._tuning.interval),
                (surge.top, _TOP_SECONDS),
            ]
            story = self._story(surge, sent)
        moments = [Moment(0.0, sent - steady, story)]
        for rates, stay in (*stops, (usual, 0.0)):
            seconds = rise_seconds(plan, moments[-1].rates + steady, rates, self._tuning.interval)
            arrival = moments[-1].time + max(seconds, _LEAST_MOVE_SECONDS)
            moments += [Moment(arrival, rates - steady), Moment(arrival + stay, rates - steady)]
        if stops:
            moments[-3] = moments[-3]._replace(caption="Back to the programme")
        self._episode, self._since, self._held = Programme(moments, moments[-1].time), now, {}
        return story

    def apply(self, usual: Floats, now: float) -> Floats:
        rates = (self._episode.rates_at(now - self._since) if self.in_episode(now) else usual).copy()
        rates[list(self._held)] = list(self._held.values())
        return rates

    def caption(self, now: float) -> str:
        """Empty while the programme plays unchanged."""
        episode = [self._episode.caption_at(now - self._since)] if self.in_episode(now) else []
        return "; ".join([*episode, *map(self._holding, self._held)])

    def _story(self, surge: PairSurge, sent: Floats) -> str:
        story = f"{self._plan.pairs[surge.pair].label} surges to {format_rate(surge.top[surge.pair])}"
        others, left = (np.delete(rates, surge.pair).sum() for rates in (sent, surge.calm))
        if left < 0.99 * others:
            story += f", with other traffic turned down by {1 - left / others:.0%} to make room"
        return story + ("" if surge.moves else "; this needs no other split")

    def _holding(self, pair: int) -> str:
        return f"{self._plan.pairs[pair].label} is held at {format_rate(self._held[pair])}"

    @cached_property
    def _worst(self) -> Floats:
        return worst_case(self._plan.table, self._plan.traffic_set, static_split(self._plan)).rates
