"""Scenario files: a network, how to plan for it, the traffic to play, and what happens meanwhile."""

from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

import msgspec

from splitwood.errors import InputError, suggestion
from splitwood.estimation.registry import estimator_named
from splitwood.model.protection import Level
from splitwood_controller.config import convert, read_document

LIBRARY = Path(__file__).parent / "library"
DEFAULT = "isp"
WORST_LINK = "worst"
# The demo wraps its sentences at this many columns.
TEXT_WIDTH = 100

Amount = Annotated[float, msgspec.Meta(ge=0, le=1e18)]
Positive = Annotated[float, msgspec.Meta(gt=0, le=1e18)]
Count = Annotated[int, msgspec.Meta(ge=1, le=1000)]


class _Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Planning(_Section, frozen=True):
    """The arguments of `splitwood solve`. `options` holds the method's own, such as `drift`."""

    network: str
    paths: str | None = None
    pairs: str | tuple[tuple[str, str], ...] | None = None
    traffic: str | None = None
    set: str | None = None
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0
    default_capacity: Positive | None = None
    pops: bool = False
    drop_leaves: bool = False
    method: str = "hybrid"
    protect: Level = "none"
    options: dict[str, Any] = {}


class _Traffic(_Section, frozen=True, tag_field="kind"):
    pass


class WorstCases(_Traffic, frozen=True, tag="worst-case"):
    """Rise to the matrices that are worst for the static split, each as far as the tree keeps `ceiling`."""

    peaks: Count = 6
    ceiling: Positive = 0.95


class Step(_Section, frozen=True):
    at: Amount
    rates: dict[str, Amount]
    caption: str = ""


class Steps(_Traffic, frozen=True, tag="steps"):
    """Move evenly from each matrix to the next."""

    steps: Annotated[tuple[Step, ...], msgspec.Meta(min_length=1)]


class Day(_Traffic, frozen=True, tag="day"):
    """The last day of the plan's history, which is made up if there is none, with flash crowds on top."""

    flash_crowds: Annotated[int, msgspec.Meta(ge=0, le=100)] = 4


class BusyHour(_Traffic, frozen=True, tag="busy-hour"):
    """Steady traffic: near the base of a surge set, or else a worst case that fills links by half."""


class Permutations(_Traffic, frozen=True, tag="permutations"):
    """Every node sends all that it may to one other, and the partners keep changing."""

    count: Count = 6
    ceiling: Positive = 0.9


class Trace(_Traffic, frozen=True, tag="trace"):
    """`intervals` rows of a traffic file from row `start`; by default a day of it."""

    file: str
    start: Annotated[int, msgspec.Meta(ge=0)] = 0
    intervals: Annotated[int, msgspec.Meta(ge=1)] | None = None


TrafficSection: TypeAlias = WorstCases | Steps | Day | BusyHour | Permutations | Trace


class Event(_Section, frozen=True):
    """Without `link`, a cut takes the busiest link, and a restore every link that is cut.

    A cut of the link "worst" takes the one whose loss would load a link most, if ingresses only rescaled.
    """

    at: Amount
    action: Literal["cut", "restore", "kill-controller", "start-controller"]
    link: str | None = None


class Tcp(_Section, frozen=True):
    """`flows` connections of one pair, which together try to send `rate` from start to end."""

    pair: str
    rate: Positive
    flows: Annotated[int, msgspec.Meta(ge=1, le=128)] = 64


class Udp(_Section, frozen=True):
    """Each pair sends as `flows` equal flows. By default every packet is a flow of its own."""

    flows: Count | None = None


class Tuning(_Section, frozen=True):
    """The flags of `splitwood run`. Traffic shifts in seconds here, so they are quicker than its own."""

    estimator: str = "ports"
    interval: Annotated[float, msgspec.Meta(ge=0.1, le=60)] = 0.25
    hold_down: Amount = 1.0
    hysteresis: Annotated[float, msgspec.Meta(ge=0, lt=1)] | None = None


class Scenario(_Section, frozen=True):
    """Rates are in bit/s before scaling. Each `at` is in seconds of `duration`, and stretches with it."""

    plan: Planning
    title: str = ""
    description: str = ""
    duration: Annotated[float, msgspec.Meta(ge=1, le=86400)] = 30.0
    traffic: TrafficSection = WorstCases()
    events: tuple[Event, ...] = ()
    tcp: Tcp | None = None
    udp: Udp = Udp()
    controller: Tuning = Tuning()


def built_in() -> dict[str, Path]:
    """The scenarios that ship with Splitwood, the default first."""
    files = sorted(LIBRARY.glob("*.toml"), key=lambda file: (file.stem != DEFAULT, file.stem))
    return {file.stem: file for file in files}


def find_scenario(name: str) -> Path:
    known = built_in()
    if name == "default":
        return known[DEFAULT]
    if name in known:
        return known[name]
    if Path(name).exists():
        return Path(name)
    cause = f"no such scenario or file{suggestion(name, known)}; the scenarios are {', '.join(known)}"
    raise InputError(cause, name)


def load_scenario(file: Path) -> Scenario:
    """Read and check a TOML or JSON scenario."""
    try:
        if (document := read_document(file)).get("format") == "splitwood-plan":
            raise InputError("is a plan, not a scenario; give it with --plan")
        scenario: Scenario = convert(document, Scenario)
        _check_times(scenario)
        estimator_named(scenario.controller.estimator)
    except InputError as error:
        raise error.in_file(file) from None
    return scenario if scenario.title else msgspec.structs.replace(scenario, title=file.stem)


def _check_times(scenario: Scenario) -> None:
    steps = scenario.traffic.steps if isinstance(scenario.traffic, Steps) else ()
    timed = {"traffic.steps": [step.at for step in steps], "events": [event.at for event in scenario.events]}
    for name, times in timed.items():
        for index, at in enumerate(times):
            place = f"{name}[{index}].at"
            if at > scenario.duration:
                raise InputError(f"{at:g} is after the duration of {scenario.duration:g} s", place=place)
            if index and at < times[index - 1]:
                raise InputError(f"{at:g} is before the entry above it", place=place)
