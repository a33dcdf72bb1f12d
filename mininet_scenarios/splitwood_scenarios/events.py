"""A scenario's events: when they happen, and which links they and the viewers have cut."""

from collections.abc import Callable
from typing import NamedTuple

from splitwood.errors import InputError, suggestion
from splitwood.model import Floats, Network, Plan
from splitwood.model.failures import Failure, link_failures
from splitwood.switching.failover import Failover
from splitwood_scenarios.lab import Lab
from splitwood_scenarios.programmes.programme import Programme, static_split
from splitwood_scenarios.scenario import WORST_LINK, Scenario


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
