"""Which routing is in force, poll after poll, once no proof covers the moment.

A precomputed split comes first. If that leaves a link above `BUSY`, a question goes to a linear program,
which is not here: the controller has a child process answer it, and `replay` and `drill` answer it at once.
"""

from dataclasses import dataclass

import numpy as np

from splitwood.model import DEFAULT_HYSTERESIS, Floats
from splitwood.switching.failover import Conditions, Failover, Rerouting

# Bursts overflow a queue before the mean rate fills the link.
BUSY = 0.8
# A split gives way at once only to one that lowers the peak by more than the counters' noise.
_REAL_GAIN = DEFAULT_HYSTERESIS
# The return to the plan waits for this many polls, so that traffic at the edge of its set causes no flapping.
_CALM_POLLS = 5
_IN_FORCE = {
    "backup": "a backup is in force, rescaled",
    "static": "the static split is in force, rescaled",
    "earlier": "the split from before stays",
    "rebalanced": "rebalanced for the present traffic",
}


@dataclass(frozen=True, eq=False)
class Question:
    """Which split is best for the estimate `rates` under `conditions`, starting from the one in force."""

    split: Floats
    rates: Floats
    conditions: Conditions


class Adaptation:
    """`routing` is in force. `peak` is its predicted utilisation with buckets, unless a proof applies."""

    def __init__(self, failover: Failover, split: Floats) -> None:
        self.routing = failover.avoiding(split, Conditions())
        self.peak: float | None = None
        self._failover, self.conditions = failover, Conditions()
        self._rates: Floats | None = None
        self._may_ask, self._calm = False, 0

    def choose(
        self,
        split: Floats,
        rates: Floats | None,
        conditions: Conditions,
        *,
        inside: bool,
        pinned: bool = False,
    ) -> Rerouting:
        """Take in a poll, or a change of the network.

        `split` is what the switching policy wants, and `inside` says that `rates` is in the plan's set.
        """
        failover, changed = self._failover, not _same_paths(conditions, self.conditions)
        polled, self._rates, self.conditions = rates is not self._rates, rates, conditions
        offers = [failover.avoiding(split, conditions)] if pinned else failover.offers(split, conditions)
        intact = failover.is_intact(conditions)
        if pinned or rates is None:
            # Blind, it is no safer to leave a split that was chosen for this very failure.
            self.routing = offers[0] if pinned or changed or intact else self._kept(offers, changed)
            self._may_ask, self._calm = False, 0
            self.peak = None if rates is None else self._peak(self.routing)
            return self.routing
        whole = intact and not conditions.weakened(failover.plan).any()
        proven = inside and (whole or bool(failover.is_made_for(offers[0], conditions, rates)))
        wanted = offers[int(failover.pick(offers, conditions, rates))] if offers[1:] else offers[0]
        if wanted.source == self.routing.source and not changed:
            self.routing, self._calm = wanted, 0
        else:
            self._weigh(wanted, self._kept(offers, changed), proven, changed, polled)
        self.peak = None if proven and self.routing is wanted else self._peak(self.routing)
        self._may_ask = not proven
        return self.routing

    def resume(self, split: Floats, found: Floats, conditions: Conditions) -> None:
        """Take the ratios `found` on the switches as those in force, while the policy wants `split`."""
        failover, table, self.conditions = self._failover, self._failover.table, conditions
        whole = (table.pair_sums(found) > 1 - 1e-9)[table.pair_of_path]
        self.routing = failover.avoiding(np.where(whole, found, failover.widen(split)), conditions, "earlier")
        # During a failure `split` is itself what was found, so only a backup can be told from a rebalance.
        offers = [o for o in failover.offers(split, conditions) if o.backup or failover.is_intact(conditions)]
        same = (o for o in offers if np.abs(o.split - self.routing.split).max() < 1 / failover.plan.buckets)
        self.routing, self.peak, self._may_ask = next(same, self.routing), None, False

    @property
    def reason(self) -> str:
        """What is in force in place of the split that the policy wants, in words. Empty if nothing is."""
        routing = self.routing
        if routing.backup:
            return f"the backup for {routing.backup.failure.label} is in force"
        if routing.source == "plan":
            return ""
        peak = "" if self.peak is None else f", with a predicted peak of {self.peak:.0%}"
        return _IN_FORCE[routing.source] + peak

    @property
    def question(self) -> Question | None:
        """What to solve, if anything."""
        if not self._may_ask or self._rates is None or (self.peak or 0.0) <= BUSY:
            return None
        return Question(self.routing.split, self._rates, self.conditions)

    def take(self, question: Question, answer: Floats) -> bool:
        """Put `answer` in force if it is a real gain at the newest estimate, and say whether it was."""
        if self.question is None or not _same_paths(question.conditions, self.conditions):
            return False
        routing = self._failover.avoiding(answer, self.conditions, "rebalanced")
        if gains := (peak := self._peak(routing)) < (self.peak or 0.0) * (1 - _REAL_GAIN):
            self.routing, self.peak, self._calm = routing, peak, 0
        return gains

    def _kept(self, offers: list[Rerouting], changed: bool) -> Rerouting:
        """What the routing in force comes to if it stays."""
        source = self.routing.source
        if not changed and (same := [offer for offer in offers if offer.source == source]):
            return same[0]
        return self._failover.avoiding(
            self.routing.split, self.conditions, "rebalanced" if source == "rebalanced" else "earlier"
        )

    def _weigh(self, wanted: Rerouting, kept: Rerouting, proven: bool, changed: bool, polled: bool) -> None:
        ours, theirs = self._peak(kept), self._peak(wanted)
        improvised = kept.source in ("earlier", "rebalanced")
        suffices = proven or (improvised and theirs <= BUSY * (1 - _REAL_GAIN))
        self._calm = (self._calm + polled) * suffices
        # Hysteresis is for a split that was chosen on these very links.
        afresh = changed or kept.source == "earlier"
        moves = theirs <= ours * (1 + 1e-9 if proven or afresh else 1 - _REAL_GAIN) or (proven and afresh)
        # A split that was solved for one estimate is not kept for traffic that moves away from it.
        moves |= proven and improvised and ours > (self.peak or ours) * (1 + _REAL_GAIN)
        self.routing = wanted if moves or self._calm >= _CALM_POLLS else kept

    def _peak(self, routing: Rerouting) -> float:
        assert self._rates is not None
        installed = routing.rounded(self._failover.plan.buckets)
        return float(self.conditions.utilisation(installed, self._rates).max())


def _same_paths(one: Conditions, other: Conditions) -> bool:
    """Whether the same paths can be used under both."""
    same_arcs = (one.down, one.drained) == (other.down, other.drained)
    return same_arcs and np.array_equal(np.asarray(one.blocked), np.asarray(other.blocked))
