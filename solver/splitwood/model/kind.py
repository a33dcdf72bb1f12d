"""What kind of routing function and tree a plan has, in the main paper's words."""

from typing import NamedTuple

from splitwood.model.plan import Plan
from splitwood.model.tree import Cut

_FUNCTIONS = {
    "static": "one static split",
    "blend": "a blend of precomputed splits",
    "linear": "a block-diagonal linear function (fixed ratios in each region)",
    "affine": "a block-diagonal affine function (a pair's ratios follow its own rate)",
    "centralized": "a centralized affine function (a pair's ratios follow every rate)",
}
_TREES = {
    "orthogonal": "an orthogonal tree (each cut tests one pair's rate)",
    "sums": "a tree that also cuts on sums of rates",
    "general": "a tree that cuts on weighted sums of rates",
}


class PlanKind(NamedTuple):
    """`function` is a key of `_FUNCTIONS`, and `tree` one of `_TREES`, or None without any cut."""

    function: str
    tree: str | None

    def __str__(self) -> str:
        return _FUNCTIONS[self.function] + (f" on {_TREES[self.tree]}" if self.tree else "")


def plan_kind(plan: Plan) -> PlanKind:
    cuts = [node for node in plan.tree.nodes if isinstance(node, Cut)]
    if all(len(cut.pairs) == 1 for cut in cuts):
        tree = "orthogonal" if cuts else None
    else:
        tree = "sums" if all(cut.weights is None for cut in cuts) else "general"
    if plan.blend or plan.is_static:
        return PlanKind("blend" if plan.blend else "static", tree)
    if any(region.affine and region.affine.slopes.ndim > 1 for region in plan.regions):
        return PlanKind("centralized", tree)
    return PlanKind("affine" if plan.is_affine else "linear", tree)
