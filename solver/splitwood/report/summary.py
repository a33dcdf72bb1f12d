"""The top of the report: the verdict in sentences, and the key figures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from splitwood.evaluate.replay import Replay
from splitwood.report.evaluation import Evaluation

# Closer than this, two utilisations are called the same.
_SAME = 0.01


@dataclass(frozen=True)
class Bar:
    """`kind` picks the colour, and `width` is a share of the longest bar."""

    label: str
    kind: str
    value: float
    width: float


@dataclass(frozen=True)
class Tile:
    title: str
    figure: str
    caption: str
    bars: tuple[Bar, ...]


def percent(share: float) -> str:
    """A whole percentage, with decimals only where rounding would hide an overload or a small value."""
    if 0 < share < 0.001:
        return f"{100 * share:.1g}%" if share >= 1e-5 else "<0.001%"
    detailed = 0 < share < 0.0995 or 1e-6 < abs(share - 1) < 0.005
    return f"{share:.1%}" if detailed else f"{share:,.0%}"


def headline(evaluation: Evaluation) -> str:
    bound = evaluation.verdict.bound
    if not evaluation.verdict.ok:
        return "This plan does not keep its claims. Do not deploy it."
    if bound <= 1 + 1e-6:
        return f"No traffic that this plan covers overloads a link: the fullest reaches {percent(bound)}."
    return f"The worst traffic that this plan covers fills a link to {percent(bound)} of its capacity."


def lead(evaluation: Evaluation) -> str:
    """How that compares with ECMP, in the worst case and on the measured traffic."""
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
        yield from _replay_tiles(ours.replay, rival.replay if rival else None, verdict.bound)
    static = verdict.static if len(ours.plan.regions) > 1 else None
    least = next((row.bound for row in evaluation.rows if row.method == "optimum"), None)
    worst = [
        ("This plan", "ours", verdict.bound),
        ("ECMP", "rival", rival.worst.utilisation if rival else None),
        ("One split", "static", static.utilisation if static and not ours.replay else None),
        ("Optimum", "best", least),
    ]
    yield Tile("Worst case", percent(verdict.bound), "fullest link, for all traffic covered", _bars(worst))
    if not ours.replay and evaluation.damages:
        kinds = [(f"A {kind}", "ours", _worst_of(evaluation, kind)) for kind in ("link", "node", "group")]
        peak = percent(evaluation.damages[0].utilisation)
        yield Tile("Worst case with a failure", peak, "fullest link, once traffic is rescaled", _bars(kinds))


def cautions(evaluation: Evaluation) -> Iterator[tuple[str, str]]:
    """What a reader must know before relying on the bound: a lead-in, and the rest of the sentence."""
    verdict, replay = evaluation.verdict, evaluation.ours.replay
    if verdict.stale_bound > verdict.bound * (1 + _SAME):
        stale = percent(verdict.stale_bound)
        yield "Reaction time.", f"Until the controller has seen a sudden change, a link can reach {stale}."
    if replay and (outside := int(replay.trace.outside.sum())):
        share = f"{outside:,} of {len(replay.utilisation):,} measured intervals"
        yield "Not covered.", f"{share} lie outside the traffic that the bound covers."
    if verdict.installed_bound > verdict.bound * 1.001:
        installed = f"{verdict.installed_bound:.1%}"
        yield (
            "Rounding.",
            f"Switches round ratios to {verdict.buckets} buckets, for a worst case of {installed}.",
        )
    if damages := evaluation.damages:
        worst = damages[0]
        text = (
            f"Losing {worst.failure.kind} {worst.failure.name} gives at worst {percent(worst.utilisation)}."
        )
        if stranding := sum(bool(damage.stranded) for damage in damages):
            text += (
                f" {stranding} of the {len(damages)} failures studied leave some pairs with no planned path."
            )
        yield "Failures.", text


def _replay_tiles(ours: Replay, rival: Replay | None, bound: float) -> Iterator[Tile]:
    peak, circumstance = int(ours.utilisation.argmax()), "at its highest"
    if ours.utilisation[peak] > bound * (1 + 1e-6):
        circumstance = (
            "on traffic that is not covered" if ours.trace.outside[peak] else "before the plan reacted"
        )
    for title, caption, statistic in (
        ("Ordinary day", "fullest link, on average", "mean"),
        ("Busiest moment", f"fullest link, {circumstance}", "max"),
    ):
        series = [
            ("This plan", "ours", ours.utilisation),
            *([("ECMP", "rival", rival.utilisation)] if rival else []),
            ("Optimum", "best", ours.trace.optimum),
        ]
        bars = _bars([(label, kind, float(getattr(values, statistic)())) for label, kind, values in series])
        yield Tile(title, percent(bars[0].value), caption, bars)


def _worst_of(evaluation: Evaluation, kind: str) -> float | None:
    return next((damage.utilisation for damage in evaluation.damages if damage.failure.kind == kind), None)


def _bars(entries: Sequence[tuple[str, str, float | None]]) -> tuple[Bar, ...]:
    known = [(label, kind, value) for label, kind, value in entries if value is not None]
    longest = max(value for _, _, value in known) or 1.0
    return tuple(Bar(label, kind, value, value / longest) for label, kind, value in known)
