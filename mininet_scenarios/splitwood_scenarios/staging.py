"""From a scenario to all that a run needs: its plan, its programme, and the network scaled to fit."""

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

import msgspec
import numpy as np

from splitwood import formats
from splitwood.algorithms.registry import find_method, make_options, run_method
from splitwood.errors import InputError, suggestion
from splitwood.formats.options import Note, silent
from splitwood.model import Floats, Network, Pair, Plan, Problem, Traffic
from splitwood.planfile import load_plan
from splitwood.problems import load_problem
from splitwood.protection import protect
from splitwood.running.monitor import Monitor
from splitwood.solving import solve_checked
from splitwood.traffic.synthetic import generate_traffic
from splitwood_scenarios import scenario as files
from splitwood_scenarios.events import Cue, schedule
from splitwood_scenarios.lab import FRAME_BYTES
from splitwood_scenarios.programmes import traces
from splitwood_scenarios.programmes.peaks import busy_hour_programme, worst_case_programme
from splitwood_scenarios.programmes.permutations import permutation_programme, with_fitted_hose
from splitwood_scenarios.programmes.programme import Moment, Programme, pair_named
from splitwood_scenarios.scenario import Scenario
from splitwood_scenarios.wiring import Wiring

# Packets through a switch, each second. Open vSwitch's userspace datapath manages some 80,000 on one core.
HOPS_A_SECOND = 30_000
_ROUND_FACTORS = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8)

# A run under the plan, under its static split, or under the plan without its backup splits.
Variant: TypeAlias = Literal["adaptive", "static", "unprotected"]


@dataclass(frozen=True)
class Choices:
    """What the command line puts in place of the scenario's own."""

    plan: str | None = None
    traffic: str | None = None
    traffic_options: formats.TrafficOptions = dataclasses.field(default_factory=formats.TrafficOptions)
    duration: float | None = None
    estimator: str | None = None


@dataclass(frozen=True, eq=False)
class Stage:
    """`plan` and `programme` are in the scenario's units, and `wiring` has them times `scale`.

    `matrices` samples all the traffic that a run sends, with the steady `tcp_rates` included.
    """

    scenario: Scenario
    plan: Plan
    history: Traffic | None
    programme: Programme
    cues: tuple[Cue, ...]
    tcp_pair: int | None
    tcp_rates: Floats
    matrices: Floats
    scale: float
    wiring: Wiring

    @property
    def variants(self) -> dict[Variant, str]:
        """The runs of a comparison, in order, each with its name."""
        if self.plan.is_static:
            names: dict[Variant, str] = {"adaptive": "plan"}
        else:
            names = {"adaptive": "blend" if self.plan.blend else "tree", "static": "static split"}
        if self.plan.protection and any(cue.action == "cut" for cue in self.cues):
            names["unprotected"] = "no backups"
        return names


def build_stage(file: Path, choices: Choices, monitor: Monitor) -> Stage:
    scenario = files.load_scenario(file)
    try:
        return _Builder(scenario, file.parent, choices, monitor).build()
    except InputError as error:
        raise error.in_file(file.stem if file.parent == files.LIBRARY else file) from None


class _Builder:
    def __init__(self, scenario: Scenario, folder: Path, choices: Choices, monitor: Monitor) -> None:
        self._scenario, self._folder, self._choices, self._monitor = scenario, folder, choices, monitor
        # What was assumed in a built-in scenario is its author's business.
        self._authors_note = silent if folder == files.LIBRARY else monitor.note
        self._history: Traffic | None = None
        self._trace: Traffic | None = None

    def build(self) -> Stage:
        scenario, choices = self._scenario, self._choices
        plan = self._given_plan(choices.plan) if choices.plan else self._solved_plan()
        if not choices.plan and isinstance(scenario.traffic, files.Permutations):
            plan = with_fitted_hose(plan, scenario.traffic.ceiling)
        if choices.plan and not self._is_own_network(plan.network):
            title = plan.network.name or Path(choices.plan).name
            scenario = msgspec.structs.replace(scenario, title=title, description="")
        if choices.estimator:
            tuning = msgspec.structs.replace(scenario.controller, estimator=choices.estimator)
            scenario = msgspec.structs.replace(scenario, controller=tuning)
        duration = choices.duration or scenario.duration
        programme = self._programme(plan, duration, self._monitor.note)
        cues = schedule(scenario, plan, programme)
        tcp_pair, tcp_rates = None, np.zeros(len(plan.pairs))
        if scenario.tcp:
            tcp_pair = pair_named(plan, scenario.tcp.pair, "tcp.pair")
            tcp_rates[tcp_pair] = scenario.tcp.rate
        matrices = programme.sampled() + tcp_rates
        # An outside controller has the scale in its config, so --duration must not change it.
        usual = (
            programme if duration == scenario.duration else self._programme(plan, scenario.duration, silent)
        )
        scale = fitting_scale(plan, usual.sampled() + tcp_rates)
        wiring = Wiring(_scaled(plan.network, scale), plan.pairs, scenario.udp.flows)
        return Stage(
            scenario, plan, self._history, programme, cues, tcp_pair, tcp_rates, matrices, scale, wiring
        )

    def _given_plan(self, file: str) -> Plan:
        plan = load_plan(file)
        self._read_traffic(plan.network, plan.pairs)
        return _with_static(plan)

    def _network(self, note: Note) -> Network:
        section = self._scenario.plan
        reading = formats.NetworkOptions(
            default_capacity=section.default_capacity, pops=section.pops, drop_leaves=section.drop_leaves
        )
        return formats.read_network(self._located(section.network), reading, note)

    def _is_own_network(self, network: Network) -> bool:
        return set(network.nodes) == set(self._network(silent).nodes)

    def _solved_plan(self) -> Plan:
        section = self._scenario.plan
        options = _typed_options(section.method, section.options)
        network = self._network(self._authors_note)
        pairs = self._located(section.pairs) if isinstance(section.pairs, str) else section.pairs

        def problem(traffic_set: str | None) -> Problem:
            return load_problem(
                network,
                paths=section.paths and self._located(section.paths),
                pairs=pairs,
                traffic=self._history,
                traffic_set=traffic_set and self._located(traffic_set),
                seed=section.seed,
                method=section.method,
                note=self._authors_note,
            )

        self._read_traffic(network, None)
        if self._history is None and isinstance(self._scenario.traffic, files.Day):
            self._read_traffic(network, problem(None).pairs)
        method = find_method(section.method)
        solved = solve_checked(problem(section.set), method, make_options(method, options), self._monitor)
        plan = _with_static(solved)
        return protect(plan, section.protect, monitor=self._monitor)

    def _read_traffic(self, network: Network, pairs: tuple[Pair, ...] | None) -> None:
        """A day's plan is made for the traffic that it plays; made-up traffic needs `pairs`."""
        section, note = self._scenario.traffic, self._monitor.note
        options = self._choices.traffic_options
        if played := self._choices.traffic or (
            isinstance(section, files.Trace) and self._located(section.file)
        ):
            self._trace = formats.read_traffic(played, network, options, note)
        if isinstance(section, files.Day) and self._trace:
            self._history = self._trace
        elif self._scenario.plan.traffic and self._is_own_network(network):
            self._history = formats.read_traffic(
                self._located(self._scenario.plan.traffic), network, options, self._authors_note
            )
        elif isinstance(section, files.Day) and pairs:
            self._history = generate_traffic(
                network, pairs, utilisation=0.5, intervals=288, daily=0.5, seed=self._scenario.plan.seed
            )

    def _programme(self, plan: Plan, duration: float, note: Note) -> Programme:
        section = self._scenario.traffic
        if self._trace and not isinstance(section, files.Day):
            start, count = (
                (section.start, section.intervals) if isinstance(section, files.Trace) else (0, None)
            )
            count = count or traces.intervals_a_day(self._trace)
            return traces.trace_programme(plan, self._trace, start, count, duration, note)
        if isinstance(section, files.Day):
            assert self._history
            count = traces.intervals_a_day(self._history)
            start = max(len(self._history.rates) - count, 0)
            day = traces.trace_programme(plan, self._history, start, count, duration, note)
            return day if self._trace else traces.with_flash_crowds(plan, day, section.flash_crowds)
        if isinstance(section, files.WorstCases):
            return worst_case_programme(plan, section.peaks, section.ceiling, duration)
        if isinstance(section, files.BusyHour):
            return busy_hour_programme(plan, duration)
        if isinstance(section, files.Permutations):
            return permutation_programme(
                plan, section.count, section.ceiling, duration, self._scenario.plan.seed
            )
        assert isinstance(section, files.Steps)
        moments = []
        for index, step in enumerate(section.steps):
            rates = np.zeros(len(plan.pairs))
            for label, rate in step.rates.items():
                rates[pair_named(plan, label, f"traffic.steps[{index}].rates")] = rate
            moments.append(Moment(step.at * duration / self._scenario.duration, rates, step.caption))
        return Programme(moments, duration)

    def _located(self, name: str) -> str:
        """A file beside the scenario's own, or else `name` as it is: a rule or a built-in name."""
        beside = self._folder / name
        return str(beside) if name and beside.exists() else name


def fitting_scale(plan: Plan, matrices: Floats) -> float:
    """The largest round factor that keeps these matrices within what the switches can forward."""
    hops = np.array([len(path) + 1 for path in plan.table.paths])
    busiest = max(float(plan.split_at(rates) * hops @ rates[plan.table.pair_of_path]) for rates in matrices)
    most = HOPS_A_SECOND * FRAME_BYTES * 8 / max(busiest, float(plan.network.capacities.min()))
    decade = math.floor(math.log10(most))
    factor = max(factor for factor in _ROUND_FACTORS if factor * 10.0**decade <= most * (1 + 1e-9))
    return float(f"{factor}e{decade}")


def _scaled(network: Network, scale: float) -> Network:
    arcs = tuple(dataclasses.replace(arc, capacity=arc.capacity * scale) for arc in network.arcs)
    return dataclasses.replace(network, arcs=arcs)


def _with_static(plan: Plan) -> Plan:
    """A tree needs the best static split to be compared with, and a plan file may leave that out."""
    if plan.static or plan.is_static:
        return plan
    static = run_method("oblivious", Problem(plan.network, plan.pairs, plan.traffic_set))
    return dataclasses.replace(plan, static=static.regions[0])


def _typed_options(method_name: str, options: dict[str, object]) -> dict[str, object]:
    """The command line checks the types of a method's options; here they come from a file."""
    method = find_method(method_name)
    types = {field.name: field.type for field in dataclasses.fields(method.options)}
    typed = {}
    for name, value in options.items():
        key, place = name.replace("-", "_"), f"plan.options.{name}"
        if key not in types:
            raise InputError(
                f"the method {method.name} has no such option{suggestion(key, types)}", place=place
            )
        try:
            typed[key] = msgspec.convert(value, types[key])
        except (msgspec.ValidationError, TypeError) as error:
            raise InputError(str(error)[0].lower() + str(error)[1:], place=place) from None
    make_options(method, typed)
    return typed
