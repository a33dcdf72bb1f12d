"""What the report advises, and why. The gravest finding decides."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from splitwood.evaluate.replay import Replay
from splitwood.report.evaluation import Evaluation
from splitwood.report.wording import is_overload, percent

# A set made from each pair's 95th percentile leaves a few intervals out even in its own history.
_MOST_OUTSIDE = 0.05
# Closer than this, two utilisations are called the same.
_SAME = 0.01


class Recommendation(NamedTuple):
    level: Literal["bad", "caution", "good"]
    advice: str
    reason: str

    @property
    def badge(self) -> str:
        return {"bad": "Not ready", "caution": "Usable, with a risk", "good": "Ready to deploy"}[self.level]

    def __str__(self) -> str:
        return f"{self.advice} {self.reason}"


def recommend(evaluation: Evaluation) -> Recommendation:
    return next(_findings(evaluation))


def _findings(evaluation: Evaluation) -> Iterator[Recommendation]:
    """Gravest first. The last one always applies."""
    if not evaluation.verdict.ok:
        yield Recommendation("bad", "Do not deploy this plan.", "It does not keep its claims.")
    if evaluation.ours.replay:
        yield from _from_measured_traffic(evaluation.ours.replay)
    worst = percent(evaluation.guaranteed)
    if _ecmp_does_as_well(evaluation):
        yield Recommendation("caution", "Keep ECMP.", "This plan does no better on the traffic studied here.")
    if is_overload(evaluation.guaranteed):
        advice = "Deploy this plan if some loss in the worst case is acceptable."
        yield Recommendation("caution", advice, f"The worst traffic that it covers fills a link to {worst}.")
    safe = f"No traffic that it covers overloads a link: the fullest reaches {worst}."
    if (damage := evaluation.worst_link_failure) and is_overload(after := damage.outcome):
        risk = f"But losing {damage.failure.label} fills one to {percent(after)}."
        yield Recommendation("caution", "Deploy this plan, and prepare for failures.", f"{safe} {risk}")
    yield Recommendation("good", "Deploy this plan.", safe)


def _from_measured_traffic(replay: Replay) -> Iterator[Recommendation]:
    figures, outside = replay.summary(), int(replay.trace.outside.sum())
    total, peak, least = figures["intervals"], figures["max_utilisation"], figures["max_optimum"]
    overloads = (
        f"The measured traffic overloads a link in {figures['overloaded']:,} of {total:,} intervals, "
        f"filling it to {percent(peak)} at most."
    )
    uncovered = f"{outside:,} of {total:,} measured intervals lie outside the traffic that the plan covers."
    reasons = " ".join([overloads] * is_overload(peak) + [uncovered] * bool(outside))
    if is_overload(least):
        best = f"Even the best split over these paths reaches {percent(least)}."
        yield Recommendation("bad", "Add capacity before relying on this plan.", f"{reasons} {best}")
    if outside > _MOST_OUTSIDE * total:
        yield Recommendation("bad", "Solve again with this traffic before deploying.", reasons)
    if is_overload(peak):
        yield Recommendation("caution", "Deploy this plan only if brief loss is acceptable.", reasons)


def _ecmp_does_as_well(evaluation: Evaluation) -> bool:
    ours, rival = evaluation.ours, evaluation.rival
    if rival is None or rival.worst.utilisation > evaluation.guaranteed * (1 + _SAME):
        return False
    if ours.replay is None or rival.replay is None:
        return True
    return bool(rival.replay.utilisation.mean() <= ours.replay.utilisation.mean() * (1 + _SAME))
