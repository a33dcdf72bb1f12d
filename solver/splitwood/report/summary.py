"""The top of the report: what it advises and why, the key figures, and what they rest on."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from splitwood.evaluate.replay import Replay
from splitwood.report.charts import replay_series
from splitwood.report.evaluation import Evaluation
from splitwood.report.presentation import is_overload, percent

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


def recommend(evaluation: Evaluation) -> Recommendation:
    """The gravest finding decides."""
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


def lead(evaluation: Evaluation) -> str:
    """How the plan compares with ECMP, in the worst case and on the measured traffic."""
    ours, rival = evaluation.ours, evaluation.rival
    sentences = []
    if rival:
        sentences.append(
            f"With ECMP, the usual routing, the worst case is {percent(rival.worst.utilisation)}."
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
    yield Tile("Worst case", "fullest link, guaranteed", worst)
    if failure := evaluation.worst_link_failure:
        links = [impact.responses for impact in evaluation.impacts if impact.failure.kind == "link"]
        bars = _bars(
            ("This plan", "ours", failure.outcome),
            ("ECMP", "rival", max(responses.igp for responses in links)),
            ("Optimum", "best", max(responses.best for responses in links)),
        )
        surge = ", with no surge" if ours.plan.traffic_set.surge else ""
        yield Tile("Worst link failure", f"fullest link{surge}", bars)


def cautions(evaluation: Evaluation) -> Iterator[tuple[str, str]]:
    """What a reader must know before relying on the bound: a lead-in, and the rest of the sentence."""
    verdict, replay = evaluation.verdict, evaluation.ours.replay
    if verdict.stale_bound > evaluation.guaranteed * (1 + _SAME):
        onset, stale = percent(verdict.onset_bound or verdict.stale_bound), percent(verdict.stale_bound)
        text = f"A surge that arrives between two polls can fill a link to {onset} until the next poll"
        yield (
            "Reaction time.",
            text + ("." if onset == stale else f", or {stale} if it follows another surge."),
        )
    if replay and (outside := int(replay.trace.outside.sum())):
        share = f"{outside:,} of {len(replay.utilisation):,} measured intervals"
        yield "Not covered.", f"{share} lie outside the traffic that the bound covers."
    if failure := evaluation.worst_link_failure:
        backups = (
            "once its backup split is in" if evaluation.ours.plan.protection else "as the plan has no backups"
        )
        yield (
            "Failures.",
            f"Losing {failure.failure.label} fills a link to {percent(failure.outcome)}, {backups}.",
        )
    for warning in evaluation.ours.plan.warnings:
        yield "Assumed.", warning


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
