"""The splits that a plan offers for an estimate, and how long each may stay once it is in force."""

import functools
from typing import NamedTuple, cast

import numpy as np

from splitwood.model import Blend, Cut, Floats, Leaf, Plan, Side, Surge
from splitwood.model.pairs import spare_thin_paths
from splitwood.switching.change import installed_slopes, worst_nearby
from splitwood.switching.wording import routing_name, side_text


class Choice(NamedTuple):
    """A split and its `peak` utilisation at the estimate. `region` is None for the static split.

    A blended split has the `weights` of its vertices, and counts as region 0.
    """

    region: int | None
    split: Floats
    peak: float
    weights: Floats | None = None

    def same_as(self, other: "Choice") -> bool:
        return self.region == other.region and self.weights is other.weights


class TreeChoices:
    """One split for each region of the tree."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._band = functools.cache(lambda index: plan.band(cast(Cut, plan.tree.nodes[index]), 1.0))
        self._last_walk: list[Side] = []
        self._last_rates: Floats | None = None

    def of_region(self, region: int | None, rates: Floats) -> Choice:
        plan = self._plan
        routing = plan.static if region is None else plan.regions[region]
        assert routing is not None
        return self._at(
            region, routing.split_at(plan.table, plan.clamp(rates) if routing.affine else rates), rates
        )

    def prescribed(self, rates: Floats) -> Choice:
        return self.of_region(self._plan.region_of(rates), rates)

    def kept(self, choice: Choice, rates: Floats) -> Choice:
        """What `choice` comes to if it stays at the new estimate `rates`."""
        return self.of_region(choice.region, rates)

    def is_near(self, choice: Choice, rates: Floats, hysteresis: float) -> bool:
        """Whether a walk could reach the region of `choice` if every cut gave way by `hysteresis`."""
        plan, clamped, pending = self._plan, self._plan.clamp(rates), [0]
        while pending:
            node = plan.tree.nodes[index := pending.pop()]
            if isinstance(node, Leaf):
                if node.region == choice.region:
                    return True
                continue
            excess, band = node.value(clamped) - node.threshold, hysteresis * self._band(index)
            if excess <= band:
                pending.append(node.low)
            if excess > -band:
                pending.append(node.high)
        return False

    def name(self, choice: Choice) -> str:
        return routing_name(choice.region)

    def why(self, choice: Choice) -> str:
        return f"traffic is in region {choice.region}"

    def why_near(self, prescribed: Choice) -> str:
        return f"traffic is only just inside region {prescribed.region}"

    def why_changed(self, choice: Choice, rates: Floats) -> str:
        """Names the first cut at which the walk parts from the one that led to the last change."""
        clamped = self._plan.clamp(rates)
        walk = self._plan.tree.walk(clamped)[0]
        parted = [side for side, old in zip(walk, self._last_walk, strict=False) if side.high != old.high]
        sides = parted[:1] or [side for side in walk if side.high][:1] or walk[-1:]
        cuts = "".join(f": {side_text(self._plan, side, clamped, self._last_rates)}" for side in sides)
        self._last_walk, self._last_rates = walk, clamped
        return self.why(choice) + cuts

    def _at(self, region: int | None, split: Floats, rates: Floats, weights: Floats | None = None) -> Choice:
        return Choice(region, split, float(self._plan.table.utilisation(split, rates).max()), weights)


class BlendChoices(TreeChoices):
    """The ordinary split, and a blend for each estimate that it would carry badly."""

    def __init__(self, plan: Plan, blend: Blend, surge: Surge) -> None:
        super().__init__(plan)
        self._blend, self._surge = blend, surge

    def prescribed(self, rates: Floats) -> Choice:
        table, ordinary = self._plan.table, self._plan.ordinary_split
        if self._plan.keeps_ordinary(rates):
            return self._at(0, ordinary, rates)
        weights = self._blend.weights(self._surge, rates)
        split = self._blend.mixed(table, self._surge, ordinary, weights)
        if self._blend.tight:
            split = spare_thin_paths(table, split, self._plan.buckets)
        return self._at(0, split, rates, weights)

    def kept(self, choice: Choice, rates: Floats) -> Choice:
        return self._at(choice.region, choice.split, rates, choice.weights)

    def is_near(self, choice: Choice, rates: Floats, hysteresis: float) -> bool:
        """Whether the weights have moved by at most `hysteresis`, and the blend still keeps the live bound.

        That is checked here, at the estimate, so the hysteresis adds nothing to the bound.
        """
        plan = self._plan
        if choice.weights is None:
            return False
        moved = np.abs(self._blend.weights(self._surge, rates) - choice.weights).sum()
        # The second limit lets even the smallest blend end when its surge does.
        if moved > min(hysteresis, choice.weights.sum() / 2):
            return False
        if plan.live_bound is None:
            return True
        return bool(worst_nearby(plan, installed_slopes(plan, choice.split), rates).max() <= plan.live_bound)

    def name(self, choice: Choice) -> str:
        if choice.region is None:
            return routing_name(None)
        return "the ordinary split" if choice.weights is None else "the blend"

    def why(self, choice: Choice) -> str:
        if choice.weights is None:
            return f"the ordinary split loads no link above {choice.peak:.1%}"
        pair, others = int(choice.weights.argmax()), int(np.count_nonzero(choice.weights)) - 1
        share = choice.weights[pair] * self._surge.budget
        more = f", and for {others:,} smaller rise{'s' * (others > 1)}" if others > 0 else ""
        return f"blending for {self._plan.pairs[pair].label} at {share:.0%} of its surge{more}"

    def why_near(self, prescribed: Choice) -> str:
        return "the surges have hardly changed"

    def why_changed(self, choice: Choice, rates: Floats) -> str:
        return self.why(choice)


def choices_of(plan: Plan) -> TreeChoices:
    surge = plan.clamping_surge
    return BlendChoices(plan, plan.blend, surge) if plan.blend and surge else TreeChoices(plan)
