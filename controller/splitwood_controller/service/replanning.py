"""When the plan is solved again, and when the plan that it stood in for returns."""

import functools
import pickle
from typing import NamedTuple

import numpy as np

from splitwood.errors import InputError
from splitwood.model import Plan
from splitwood.switching.failover import NOISE
from splitwood_controller.api import NamedPlan
from splitwood_controller.control import LoadPlan
from splitwood_controller.core.topology.fabric import Binding
from splitwood_controller.records import now
from splitwood_controller.service.children import last_words
from splitwood_controller.service.runner import EngineRunner
from splitwood_controller.service.sources import Sources

# A change of the network counts as lasting after so many polls. Traffic takes longer, as surges come and go.
_NETWORK_POLLS, _TRAFFIC_POLLS = 10, 60
_NICENESS = 19
_SUFFIX = ", replanned"

_binding = functools.lru_cache(maxsize=2)(Binding)


class _Network(NamedTuple):
    """The network as it is, in the arcs of some plan."""

    out_of_use: frozenset[int]
    capacities: tuple[float, ...]

    def fits(self, plan: Plan) -> bool:
        whole = self.out_of_use.isdisjoint(plan.table.crossings[0].tolist()) if self.out_of_use else True
        return whole and bool((plan.network.capacities <= self.capacities).all())


class Replanner:
    """If `automatic`, it says when a new plan is due. It never asks twice, and so respects a rollback."""

    def __init__(self, runner: EngineRunner, sources: Sources, automatic: bool) -> None:
        self._runner, self._engine, self._sources, self._automatic = runner, runner.engine, sources, automatic
        self._network_was: object = None
        self._tried: set[tuple[str, str]] = set()
        self._reason, self._since = ("", ""), 0.0

    def solve(self) -> LoadPlan:
        """A verified plan for the network as it is. Raises `InputError` if there is none."""
        engine, plans = self._engine, self._sources.plans
        if engine.replanning:
            raise InputError("a new plan is being solved already")
        stood_in_for, generation = self._stood_in_for(), engine.plans.generation
        plan, name = stood_in_for or engine.plans.current
        network, name = self._network(plan), name.removesuffix(_SUFFIX) + _SUFFIX
        digest = None if network.fits(plan) else plans.digest(plan)
        job = (
            plans.content(plan),
            network.out_of_use,
            np.array(network.capacities),
            self._runner.records.history.traffic(),
            digest,
        )
        engine.replanning = True
        self._runner.note("solving the plan again for the network as it is", "plan")
        try:
            done = self._sources.children.run("splitwood.replanning", [], pickle.dumps(job), _NICENESS)
            if done.returncode:
                raise InputError(f"cannot be solved again: {last_words(done)}", name.removesuffix(_SUFFIX))
            new = plans.read(done.stdout, name)
            self._sources.verifier.require_true(new, name)
        finally:
            engine.replanning = False
            engine.context.changes.note()
        if (engine.plans.generation, self._network(plan)) != (generation, network):
            raise InputError("the plan or the network has changed while a new plan was solved")
        return LoadPlan(new, name, replaces=stood_in_for is not None)

    def due(self) -> str | None:
        """Why the plan should change now: "return", "network" or "traffic". Under a pin it never should."""
        engine, loop = self._engine, self._engine.loop
        if (
            network := (loop.dataplane.down | loop.drains.links, loop.capacities.by_name)
        ) != self._network_was:
            self._network_was, self._tried, self._since = network, set(), now()
        cause = self._cause() if engine.lifecycle.rules.ready and engine.lifecycle.rules.writes else ""
        if (reason := (cause, self._sources.plans.digest(engine.plans.current.plan))) != self._reason:
            self._reason, self._since = reason, now()
        polls = (now() - self._since) / engine.context.options.interval
        busy = engine.replanning or engine.deployment.steering.pinned is not None
        if (
            not cause
            or busy
            or reason in self._tried
            or polls < (_TRAFFIC_POLLS if cause == "traffic" else _NETWORK_POLLS)
        ):
            return None
        self._tried.add(reason)
        return cause

    def _cause(self) -> str:
        plan, deployment = self._engine.plans.current.plan, self._engine.deployment
        if (earlier := self._stood_in_for()) and self._network(earlier.plan).fits(earlier.plan):
            return "return"
        if not self._automatic:
            return ""
        network = self._network(plan)
        if not network.fits(plan) or (earlier and not network.out_of_use.issuperset(plan.recipe.avoided)):
            return "network"
        others = deployment.installer.routing.adaptation.conditions.other_loads / plan.network.capacities
        outside = deployment.monitor.estimate is not None and not deployment.steering.inside
        return "traffic" if outside or others.max() > NOISE else ""

    def _stood_in_for(self) -> NamedPlan | None:
        current, previous = self._engine.plans.current, self._engine.plans.previous
        is_named = previous and current.plan.recipe.stands_in_for == self._sources.plans.digest(previous.plan)
        return previous if is_named else None

    def _network(self, plan: Plan) -> _Network:
        loop, binding = self._engine.loop, self._engine.deployment.binding
        binding = binding if plan is binding.plan else _binding(plan, binding.fabric)
        out_of_use = binding.arcs_on(loop.dataplane.down | loop.drains.links)
        return _Network(out_of_use, tuple(loop.capacities.stated_for(binding).tolist()))
