"""When the plan is solved again, and when the plan that it stood in for returns."""

import functools
import math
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
    """If `automatic`, it says when a new plan is due. It never asks twice for the same reason."""

    def __init__(self, runner: EngineRunner, sources: Sources, automatic: bool) -> None:
        self._runner, self._engine, self._sources, self._automatic = runner, runner.engine, sources, automatic
        self._reason: object = None
        self._due_at = math.inf
        self._returned_from: Plan | None = None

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
        """Whether it is time to "return" to the earlier plan or to "replan". Under a pin it never is."""
        engine, (reason, polls) = self._engine, self._reason_now()
        if reason != self._reason:
            self._reason, self._due_at = reason, now() + polls * engine.context.options.interval
        if now() < self._due_at or engine.replanning or engine.deployment.steering.pinned is not None:
            return None
        self._due_at = math.inf
        if reason == "return":
            self._returned_from = engine.plans.current.plan
        return "return" if reason == "return" else "replan"

    def _reason_now(self) -> tuple[object, float]:
        """What calls for a change of plan, and for how many polls it must last."""
        engine, plan = self._engine, self._engine.plans.current.plan
        if not (engine.lifecycle.rules.ready and engine.lifecycle.rules.writes):
            return None, math.inf
        if earlier := self._stood_in_for():
            if not self._network(earlier.plan).fits(earlier.plan):
                self._returned_from = None
            elif plan is not self._returned_from:
                return "return", _NETWORK_POLLS
        if not self._automatic:
            return None, math.inf
        network, deployment = self._network(plan), engine.deployment
        if not network.fits(plan) or (earlier and not network.out_of_use.issuperset(plan.recipe.avoided)):
            return network, _NETWORK_POLLS
        crowded = np.max(
            deployment.installer.routing.adaptation.conditions.other_loads / plan.network.capacities
        )
        if crowded > NOISE or (deployment.monitor.estimate is not None and not deployment.steering.inside):
            return "traffic", _TRAFFIC_POLLS
        return None, math.inf

    def _stood_in_for(self) -> NamedPlan | None:
        current, previous = self._engine.plans.current, self._engine.plans.previous
        is_named = previous and current.plan.recipe.stands_in_for == self._sources.plans.digest(previous.plan)
        return previous if is_named else None

    def _network(self, plan: Plan) -> _Network:
        loop, binding = self._engine.loop, self._engine.deployment.binding
        binding = binding if plan is binding.plan else _binding(plan, binding.fabric)
        out_of_use = binding.arcs_on(loop.dataplane.down | loop.drains.links)
        return _Network(out_of_use, tuple(loop.capacities.stated_for(binding).tolist()))
