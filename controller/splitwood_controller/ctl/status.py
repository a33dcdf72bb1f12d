"""A controller's state in words."""

from datetime import UTC, datetime
from typing import Any

from splitwood.switching.wording import percent_above

Document = dict[str, Any]


def facts(state: Document, links: list[Document]) -> list[tuple[str, str]]:
    """`state` and `links` are as `/api/state` and `/api/links` give them."""
    lines = [
        ("controller", _role(state)),
        ("plan", plan_text(state["plan"])),
        ("split", state["reason"]),
        *_listed("guarantee", _guarantee(state["guarantee"], state["plan"]["verification"] == "verified")),
        ("busiest link", _busiest(state, links)),
        ("switches", switches_text(state)),
        ("pin", pin_text(state)),
        ("drains", drains_text(state)),
    ]
    if down := [_label(link) for link in links if not link["up"]]:
        lines.append(("links down", ", ".join(down)))
    alarms = [f"{alarm['text']} (since {_stamp(alarm['since'])})" for alarm in state["alarms"]]
    return lines + _listed("alarms", alarms or ["none"])


def plan_text(plan: Document) -> str:
    check = {"pending": "being verified", "refuted": "FALSE"}.get(plan["verification"], plan["verification"])
    before = f"; before it: {plan['previous_name']}" if plan["previous_name"] else ""
    return f"{plan['name']}, generation {plan['generation']}, {check}{before}"


def pin_text(state: Document) -> str:
    return {None: "none", "static": "the static split"}.get(state["pinned"], f"region {state['pinned']}")


def drains_text(state: Document) -> str:
    return ", ".join(state["drains"]) or "none"


def switches_text(state: Document) -> str:
    switches = state["switches"]
    troubled = [f"{switch['node']} is {switch['status']}" for switch in switches if switch["status"] != "ok"]
    count = f"{len(switches) - len(troubled)} of {len(switches)} in sync"
    return f"{count}; {', '.join(troubled)}" if 0 < len(troubled) < len(switches) else count


def _listed(name: str, texts: list[str]) -> list[tuple[str, str]]:
    return [("" if number else name, text) for number, text in enumerate(texts)]


def _role(state: Document) -> str:
    if state["role"] == "standby":
        return f"standby; the leader is {state['leader'] or 'not known'}"
    if state["role"] == "deposed":
        return "deposed by another controller"
    if state["dry_run"]:
        return "dry run"
    return "leader, ready" if state["ready"] else "leader, not ready"


def _guarantee(guarantee: Document, verified: bool) -> list[str]:
    if guarantee["holds"]:
        promise = f"no link passes {percent_above(guarantee['bound'])} (the {guarantee['kind']} bound)"
        return [promise if verified else f"not verified; the plan claims that {promise}"]
    return ["none holds:", *(f"- {doubt}" for doubt in guarantee["doubts"])]


def _busiest(state: Document, links: list[Document]) -> str:
    measured = [link for link in links if link["utilisation"] is not None]
    if not measured:
        return "not measured"
    busiest = max(measured, key=lambda link: link["utilisation"])
    static = (
        "" if state["static_peak"] is None else f"; the static split would give {state['static_peak']:.0%}"
    )
    return f"{_label(busiest)} at {busiest['utilisation']:.0%}{static}"


def _label(link: Document) -> str:
    return f"{link['source']}->{link['target']}"


def _stamp(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC"
