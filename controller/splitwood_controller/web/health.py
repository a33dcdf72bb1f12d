"""Whether all is well, in words, for the top of the dashboard."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct

from splitwood.model.failures import link_failures
from splitwood.switching.wording import listed
from splitwood_controller.api import Snapshot

Level = Literal["alarm", "warning", "ok"]

# From here on, a utilisation is shown as more than 100%.
_OVERLOADED = 1.005


class Health(Struct):
    """`headline` is the gravest finding, and `details` has the others."""

    level: Level
    headline: str
    details: list[str]


class _Finding(NamedTuple):
    level: Level
    text: str


def assess(snapshot: Snapshot) -> Health:
    findings = [*_switches(snapshot), *_links(snapshot), *_control(snapshot)]
    if snapshot.alarms and not findings:
        count = len(snapshot.alarms)
        findings.append(_Finding("warning", f"{count} alarms stand." if count > 1 else "An alarm stands."))
    if not findings:
        peak = float(np.nanmax(snapshot.utilisation))
        detail = f"Every switch answers, the busiest link is at {peak:.0%}, and the bound holds."
        return Health("ok", "All is well.", [detail])
    gravest, *others = sorted(findings, key=lambda finding: finding.level != "alarm")
    return Health(gravest.level, gravest.text, [finding.text for finding in others])


def _switches(snapshot: Snapshot) -> Iterator[_Finding]:
    troubles = {
        ("missing", "disconnected"): ("not connected", "No switch is connected."),
        ("silent",): ("not answering", "No switch answers."),
        ("refusing",): ("refusing changes", "Every switch refuses changes."),
    }
    for statuses, (of_some, of_all) in troubles.items():
        if nodes := [switch.node for switch in snapshot.switches if switch.status in statuses]:
            is_all = len(nodes) == len(snapshot.switches)
            yield _Finding(
                "alarm", of_all if is_all else f"{_subject('Switch', 'Switches', nodes)} {of_some}."
            )


def _links(snapshot: Snapshot) -> Iterator[_Finding]:
    network, shares = snapshot.plan.network, snapshot.utilisation
    if overloaded := int((shares > _OVERLOADED).sum()):
        arc = int(np.nanargmax(shares))
        text = f"Link {network.arcs[arc].label} is overloaded at {shares[arc]:.0%}, so traffic is being lost."
        yield _Finding(
            "alarm", text + (f" {overloaded} links are overloaded in all." if overloaded > 1 else "")
        )
    if failed := snapshot.failed_arcs - snapshot.drained_arcs:
        down = [link.name for link in link_failures(network) if link.arcs & failed]
        backup = ", and the backup split is in force" if snapshot.failure else ""
        level: Level = "warning" if backup or snapshot.guarantee.holds else "alarm"
        yield _Finding(level, f"{_subject('Link', 'Links', down)} down{backup}.")
    if snapshot.estimate is None or np.isnan(shares).all():
        yield _Finding("warning", "There is no fresh measurement of the traffic.")


def _control(snapshot: Snapshot) -> Iterator[_Finding]:
    if snapshot.role == "deposed":
        yield _Finding("alarm", "Another controller has taken the switches from this one.")
    if snapshot.role == "standby":
        yield _Finding("warning", f"This is the standby; the leader is {snapshot.leader or 'not known'}.")
    if snapshot.dry_run:
        yield _Finding("warning", "This is a dry run: nothing is installed.")
    elif not snapshot.ready:
        yield _Finding("warning", "The switches are not all programmed yet.")
    if snapshot.drains:
        yield _Finding("warning", f"Drained for maintenance: {listed(list(snapshot.drains))}.")
    if snapshot.replanning:
        yield _Finding("warning", "A new plan is being solved.")
    if not snapshot.guarantee.holds:
        reasons = "; ".join(doubt.rstrip(".") for doubt in snapshot.guarantee.doubts)
        yield _Finding("warning", f"No bound holds: {reasons}.")


def _subject(one: str, many: str, names: list[str]) -> str:
    return f"{one} {names[0]} is" if len(names) == 1 else f"{many} {listed(names)} are"
