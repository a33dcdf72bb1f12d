"""The best split for one estimate, on the paths that the switches hold.

As a process, it serves the controller: it reads a plan file, then questions, and answers, all in pickles.
"""

import contextlib
import gc
import pickle
import sys

import numpy as np

from splitwood.model import DEFAULT_DRIFT, Floats, PathTable, Surge, TrafficSet
from splitwood.planfile import parse_plan
from splitwood.programs.worst_case import TrafficRange
from splitwood.rerouting.choices import Choices, ratios_by_pair
from splitwood.rerouting.least_peak import least_worst_case
from splitwood.switching.adaptation import Question
from splitwood.switching.failover import Failover

# The first rounds make most of the room for the drift, and the surge goes on while the answer is awaited.
_DRIFT_ROUNDS = 2


class Rebalancer:
    def __init__(self, failover: Failover) -> None:
        self._failover = failover
        self._made_for: tuple[bytes, bytes] | None = None

    def answer(self, question: Question) -> Floats:
        """The split with the least peak, then the most room for the drift, then the least traffic moved.

        It is in whole buckets. Pairs that have none of their paths left count as fixed load.
        """
        failover, conditions, plan = self._failover, question.conditions, self._failover.plan
        usable = failover.usable(conditions.out_of_use, conditions.blocked)
        if (made_for := (usable.tobytes(), np.asarray(conditions.capacity_left).tobytes())) != self._made_for:
            left = failover.surviving(conditions)
            self._choices = Choices(left, only={number: pair.paths for number, pair in enumerate(left.pairs)})
            self._made_for = made_for
        choices, table = self._choices, failover.table
        movable = np.logical_or.reduceat(usable, table.starts)
        rates = question.rates * movable
        in_force = failover.avoiding(question.split, conditions).rounded(plan.buckets)
        fixed = conditions.utilisation(in_force, question.rates - rates)
        background, before = fixed[choices.graph.first_arcs], ratios_by_pair(table, in_force.split)
        best = least_worst_case(
            choices, TrafficRange(rates), before, least_change=True, background=background
        )
        rises = (plan.drift or DEFAULT_DRIFT) * (rates if plan.pair_ranges is None else plan.pair_ranges)
        drift = Surge(tuple(rates), tuple(rises * movable), 1.0)
        nearby = TrafficRange.of_set(table, TrafficSet(surge=drift))
        routing = least_worst_case(
            choices, nearby, best.routing, background=background, keep_floor=True, rounds=_DRIFT_ROUNDS
        ).routing
        split = [
            ratios.pop(path, 0.0)
            for ratios, pair in zip(routing, table.pairs, strict=True)
            for path in pair.paths
        ]
        rounded = _in_buckets(
            table, np.array(split) * usable, rates, fixed, choices.table.network.capacities, plan.buckets
        )
        return np.where(movable[table.pair_of_path], rounded, question.split)


def _in_buckets(
    table: PathTable, split: Floats, rates: Floats, fixed: Floats, capacities: Floats, buckets: int
) -> Floats:
    """Each spare bucket goes where it fills a link least, as one of a large pair can fill a thin link."""
    exact = np.round(split * buckets, 6)
    counts, (arcs, paths) = np.floor(exact), table.crossings
    utilisation = fixed + table.loads(split, rates) / capacities
    for pair in sorted(np.unique(table.pair_of_path[exact > counts]).tolist(), key=lambda pair: -rates[pair]):
        span = table.span(pair)
        steps = np.zeros((span.stop - span.start, len(fixed)))
        own = (paths >= span.start) & (paths < span.stop)
        np.add.at(steps, (paths[own] - span.start, arcs[own]), rates[pair] / buckets / capacities[arcs[own]])
        parts = exact[span] - counts[span]
        utilisation = utilisation - parts @ steps
        for _ in range(round(parts.sum())):
            after = np.where(steps > 0, utilisation + steps, 0.0).max(axis=1)
            path = int(np.where(parts > 0, after, np.inf).argmin())
            counts[span.start + path] += 1
            utilisation = utilisation + steps[path]
    return counts / buckets


if __name__ == "__main__":
    with contextlib.suppress(EOFError):
        rebalancer = Rebalancer(Failover(parse_plan(pickle.load(sys.stdin.buffer))))
        gc.freeze()
        while True:
            pickle.dump(rebalancer.answer(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
            sys.stdout.buffer.flush()
