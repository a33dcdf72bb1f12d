"""The top of the report: what it advises and why, the key figures, and what they rest on."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from splitwood.errors import some
from splitwood.evaluate.failures import FailureImpact
from splitwood.evaluate.replay import Replay
from splitwood.model import Plan
from splitwood.report.charts import replay_series
from splitwood.report.evaluation import Evaluation
from splitwood.report.presentation import BOUND, LOAD, Style, is_overload, percent
from splitwood.switching.wording import percent_above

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


class Bar(NamedTuple):
    """`kind` picks the colour."""

    label: str
    kind: str
    value: float


class Tile(NamedTuple):
    """The first of its `bars` is the plan's."""

    title: str
    caption: str
    bars: list[Bar]
    style: Style = LOAD


def recommend(evaluation: Evaluation) -> Recommendation:
    """The gravest finding decides."""
    return next(_findings(evaluation))


def _findings(evaluation: Evaluation) -> Iterator[Recommendation]:
    """Gravest first. The last one always applies."""
    if not evaluation.verdict.ok:
        yield Recommendation("bad", "Do not deploy this plan.", "It does not keep its claims.")
    if evaluation.ours.replay:
        yield from _from_measured_traffic(evaluation.ours.replay, evaluation)
    worst = percent_above(evaluation.guaranteed)
    if _ecmp_does_as_well(evaluation):
        yield Recommendation("caution", "Keep ECMP.", "This plan does no better on the traffic studied here.")
    if is_overload(evaluation.guaranteed):
        advice = "Deploy this plan if some loss in the worst case is acceptable."
        remedy = "solve --lossless finds the largest surges that cause no loss."
        yield Recommendation(
            "caution", advice, f"The worst traffic that it covers fills a link to {worst}; {remedy}"
        )
    safe = f"No traffic that it covers overloads a link: the fullest reaches {worst}."
    if evaluation.impacts and is_overload(after := evaluation.impacts[0].responses.answer):
        risk = f"But losing {evaluation.impacts[0].failure.label} fills one to {percent(after)}."
        yield Recommendation("caution", "Deploy this plan, and prepare for failures.", f"{safe} {risk}")
    yield Recommendation("good", "Deploy this plan.", safe)


def _from_measured_traffic(replay: Replay, evaluation: Evaluation) -> Iterator[Recommendation]:
    figures, outside = replay.summary(), int(replay.trace.outside.sum())
    total, peak, least = figures["intervals"], figures["max_utilisation"], figures["max_optimum"]
    overloads = (
        f"The measured traffic overloads a link in {figures['overloaded']:,} of {total:,} intervals, "
        f"filling it to {percent(peak)} at most."
    )
    uncovered = f"{outside:,} of {total:,} measured intervals lie outside the traffic that the plan covers."
    reasons = " ".join([overloads] * is_overload(peak) + [uncovered] * bool(outside))
    meanwhile = _meanwhile(replay, evaluation.rival.replay if evaluation.rival else None)
    if is_overload(least):
        best = f"Even the best split over these paths reaches {percent(least)}"
        cure = ", which the upgrade listed below cures" * bool(
            evaluation.upgrade and evaluation.upgrade.checked
        )
        yield Recommendation(
            "bad", "Add capacity before relying on this plan.", f"{reasons} {best}{cure}.{meanwhile}"
        )
    if outside > _MOST_OUTSIDE * total:
        yield Recommendation("bad", "Solve again with this traffic before deploying.", reasons + meanwhile)
    if is_overload(peak):
        yield Recommendation(
            "caution", "Deploy this plan only if brief loss is acceptable.", reasons + meanwhile
        )


def _meanwhile(ours: Replay, rival: Replay | None) -> str:
    if rival is None:
        return ""
    own, other = (
        [replay.summary()[name] for name in ("overloaded", "max_utilisation")] for replay in (ours, rival)
    )
    better, worse = (
        any(a * (1 + _SAME) < b for a, b in zip(*sides, strict=True))
        for sides in ((own, other), (other, own))
    )
    verdict = (
        "beats" if better and not worse else "does worse than" if worse and not better else "is no surer than"
    )
    figures = f"overloads a link in {other[0]:,} of them and reaches {percent(other[1])}"
    return f" Meanwhile this plan {verdict} ECMP, which {figures}."


def _ecmp_does_as_well(evaluation: Evaluation) -> bool:
    ours, rival = evaluation.ours, evaluation.rival
    if rival is None or rival.worst.utilisation > evaluation.guaranteed * (1 + _SAME):
        return False
    if ours.replay is None or rival.replay is None:
        return True
    return bool(rival.replay.utilisation.mean() <= ours.replay.utilisation.mean() * (1 + _SAME))


def lead(evaluation: Evaluation) -> str:
    """How the plan compares with ECMP, in the worst case and on the measured traffic."""
    ours, rival = evaluation.ours, evaluation.rival
    sentences = []
    if rival:
        sentences.append(
            f"With ECMP, the usual routing, the worst case is {percent_above(rival.worst.utilisation)}."
        )
    if ours.replay:
        figures = ours.replay.summary()
        against = ""
        if rival and rival.replay:
            change = figures["mean_utilisation"] / float(rival.replay.utilisation.mean()) - 1
            direction = f"{percent(abs(change))} {'more' if change > 0 else 'less'} than with ECMP"
            against = f" {'about the same as with ECMP' if abs(change) < _SAME else direction}, and"
        excess = figures["mean"] - 1
        gap = "as little as" if excess < 0.0005 else f"{percent(excess)} more than"
        sentences.append(
            f"On the measured traffic, the fullest link carries on average{against} {gap} the best "
            "routing would with perfect foresight."
        )
    return " ".join(sentences)


def tiles(evaluation: Evaluation) -> Iterator[Tile]:
    ours, rival, verdict = evaluation.ours, evaluation.rival, evaluation.verdict
    if ours.replay:
        yield from _replay_tiles(ours.replay, rival.replay if rival else None, evaluation.guaranteed)
    static = None if ours.plan.is_static else verdict.static_installed
    least = next((row.bound for row in evaluation.rows if row.method == "optimum"), None)
    worst = _bars(
        ("This plan", "ours", evaluation.guaranteed),
        ("Static split", "static", static.utilisation if static else None),
        ("ECMP", "rival", rival.worst.utilisation if rival else None),
        ("Optimum", "best", least),
    )
    yield Tile("Worst case", "fullest link, guaranteed", worst, BOUND)
    for kind, title in (("link", "Worst link failure"), ("node", "Worst router failure")):
        if found := [impact.responses for impact in evaluation.impacts if impact.failure.kind == kind]:
            bars = _bars(
                ("This plan", "ours", found[0].answer),
                ("ECMP", "rival", max(responses.igp for responses in found)),
                ("Optimum", "best", max(responses.best for responses in found)),
            )
            yield Tile(title, "fullest link" + ", with no surge" * bool(ours.plan.traffic_set.surge), bars)


def cautions(evaluation: Evaluation) -> Iterator[tuple[str, str]]:
    """What a reader must know before relying on the bound: a lead-in, and the rest of the sentence."""
    replay = evaluation.ours.replay
    if evaluation.stale > evaluation.guaranteed * (1 + _SAME):
        onset, stale = percent_above(evaluation.sudden or evaluation.stale), percent_above(evaluation.stale)
        text = f"A sudden surge, which arrives between two polls, can fill a link to {onset} until the next"
        yield (
            "Reaction time.",
            text + ("." if onset == stale else f", or {stale} if it follows another surge."),
        )
    if replay and (outside := int(replay.trace.outside.sum())):
        share = f"{outside:,} of {len(replay.utilisation):,} measured intervals"
        yield "Not covered.", f"{share} lie outside the traffic that the bound covers."
    if evaluation.impacts:
        yield from _failure_cautions(evaluation.ours.plan, evaluation.impacts)
    for warning in evaluation.ours.plan.warnings:
        yield "Assumed.", warning


def _failure_cautions(plan: Plan, impacts: Sequence[FailureImpact]) -> Iterator[tuple[str, str]]:
    def loss(impact: FailureImpact) -> str:
        found = impact.responses
        when = "before rebalancing, as it has no backup" if found.backup is None else "with its backup"
        return f"Losing {impact.failure.label} fills a link to {percent(found.answer)} {when}"

    yield "Failures.", f"{loss(impacts[0])}."
    weakest = max(impacts, key=lambda impact: impact.responses.answer - max(impact.responses.igp, 1.0))
    if weakest.responses.answer > max(weakest.responses.igp, 1.0) * (1 + _SAME):
        yield "Worse than ECMP.", f"{loss(weakest)}, where ECMP reaches {percent(weakest.responses.igp)}."
    lost = {
        one.failure.label: len(one.failure.bystanders(plan.pairs, one.responses.disconnected))
        for one in impacts
    }
    if counts := [
        f"{label} cuts off {count:,} pair{'s' * (count > 1)}"
        for label, count in Counter(lost).most_common()
        if count
    ]:
        yield "Cut off.", f"Losing {some(counts)}. No routing can help that."


def _replay_tiles(ours: Replay, rival: Replay | None, bound: float) -> Iterator[Tile]:
    peak, circumstance = int(ours.utilisation.argmax()), "at its highest"
    if is_overload(ours.utilisation[peak] / (bound or 1.0)):
        circumstance = (
            "on traffic that is not covered" if ours.trace.outside[peak] else "before the plan reacted"
        )
    series = replay_series(ours, rival)
    means = [Bar(label, kind, float(values.mean())) for label, kind, values in series]
    highs = [Bar(label, kind, float(values.max())) for label, kind, values in series]
    yield Tile("Ordinary day", "fullest link, on average", means)
    yield Tile("Busiest moment", f"fullest link, {circumstance}", highs)


def _bars(*entries: tuple[str, str, float | None]) -> list[Bar]:
    return [Bar(label, kind, value) for label, kind, value in entries if value is not None]
