"""A scenario's events, with their times in the run and the links that they act on."""

from typing import NamedTuple

from splitwood.errors import InputError, suggestion
from splitwood.model import Floats, Plan
from splitwood.model.failures import Failure, link_failures
from splitwood.switching.failover import Failover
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
