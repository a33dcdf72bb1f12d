"""The result of a demo, as JSON and in words."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from splitwood.model import PathTable, format_rate
from splitwood.paths import select_paths
from splitwood.switching.wording import percent_above
from splitwood_scenarios.lab import FRAME_BYTES
from splitwood_scenarios.measures import Figures, Recording
from splitwood_scenarios.programmes.programme import static_peak
from splitwood_scenarios.staging import Stage, Variant

_SKIPPED_SHARE = 0.01
_BACKLOG_SECONDS = 0.1
_COARSE_PACKETS = 100
_SHORT_SECONDS = 6.0
_NEAR_A_CHANGE_SECONDS = 0.5


class Backend(NamedTuple):
    name: str
    reason: str

    def __str__(self) -> str:
        what = "Mininet and Open vSwitch" if self.name == "mininet" else "simulated switches"
        return f"{what} ({self.reason})"


class Run(NamedTuple):
    recording: Recording
    figures: Figures


@dataclass(frozen=True, eq=False)
class DemoResult:
    """A static plan has no run under the static split: `static` is then the same run as `adaptive`."""

    stage: Stage
    backend: Backend
    by_variant: Mapping[Variant, Run]

    @property
    def adaptive(self) -> Run:
        return self.by_variant["adaptive"]

    @property
    def static(self) -> Run:
        return self.by_variant.get("static", self.adaptive)

    @property
    def runs(self) -> dict[str, Run]:
        """The runs by name."""
        return {name: self.by_variant[variant] for variant, name in self.stage.variants.items()}

    def bound(self, variant: Variant) -> float:
        """What the plan guarantees for a run, with buckets, while no link is cut."""
        plan = self.stage.plan
        if variant == "static" and plan.static:
            return plan.static_installed_bound or plan.static.bound
        return plan.promise

    @property
    def gain(self) -> float:
        static = self.static.figures.peak
        return 1 - self.adaptive.figures.peak / static if static else 0.0

    @cached_property
    def predicted(self) -> dict[str, float]:
        """Peaks computed for the programme, with the traffic known at once and no link cut."""
        plan, matrices = self.stage.plan, self.stage.matrices
        ends = [(pair.source, pair.target) for pair in plan.pairs]
        direct = PathTable(plan.network, select_paths(plan.network, ends, "shortest:1"))
        return {
            "adaptive": max(plan.peak_at(rates) for rates in matrices),
            "static": max(static_peak(plan, rates) for rates in matrices),
            "shortest_paths": float(direct.utilisation(np.ones(len(ends)), matrices).max()),
        }

    def to_json(self) -> dict[str, Any]:
        stage, figures = self.stage, self.adaptive.figures
        return {
            "scenario": stage.scenario.title,
            "backend": self.backend.name,
            "backend_reason": self.backend.reason,
            "switches": len(self.adaptive.recording.changes),
            "peak": {"adaptive": figures.peak, "static": self.static.figures.peak},
            "predicted_peak": self.predicted,
            "window": float(figures.link_windows.min()),
            "sent": figures.sent,
            "received": figures.received,
            "split_error": figures.split_error,
            "load_error": figures.load_error,
            "scale": stage.scale,
            "duration": stage.programme.duration,
            "estimator": stage.scenario.controller.estimator,
            "nodes": len(stage.plan.network.nodes),
            "pairs": len(stage.plan.pairs),
            "regions": len(stage.plan.regions),
            "bound": stage.plan.bound,
            "static_bound": (stage.plan.static or stage.plan).bound,
            "live_bound": stage.plan.live_bound,
            "drift": stage.plan.drift,
            "failure_bound": stage.plan.protection and stage.plan.protection.bound,
            "runs": {
                key: self._run_json(run) for key, run in {"static": self.static, **self.by_variant}.items()
            },
            "warnings": list(self.warnings()),
        }

    def table(self) -> list[list[str]]:
        """A header, then a row a figure with a column a run."""
        runs = list(self.runs.values())
        bounds = [percent_above(self.bound(variant)) for variant in self.stage.variants]
        has_cut = self.adaptive.figures.failure_peak is not None

        def row(name: str, cell: Callable[[Run], str]) -> list[str]:
            return [name, *map(cell, runs)]

        udp = "UDP " if self.stage.scenario.tcp and self.backend.name == "mininet" else ""
        rows = [
            ["", *self.runs],
            row("peak link load, measured", lambda run: _percent(run.figures.intact_peak)),
            row("peak link load, computed", lambda run: _percent(run.figures.computed_peak)),
            ["live bound" if self.stage.plan.live_bound else "proven bound", *bounds],
            *[row("with a link cut, measured", lambda run: _percent(run.figures.failure_peak))] * has_cut,
            row("changes of split", lambda run: f"{len(run.recording.changes)}"),
            row(f"{udp}packets sent", lambda run: f"{run.figures.sent:,}"),
            row(f"{udp}packets received", lambda run: f"{run.figures.received:,}"),
            row("dropped by full links", lambda run: f"{run.figures.shed:,}"),
        ]
        if not self.stage.scenario.tcp:
            return [*rows, row("lost in any other way", lambda run: f"{run.figures.lost_otherwise:,}")]
        tcp = [self._tcp_json(run) for run in runs]
        rows.append(["TCP goodput", *(format_rate(result["goodput"]) for result in tcp)])
        for name, key in (
            ("TCP retransmissions", "retransmissions"),
            ("  near a region change", "near_changes"),
        ):
            rows.append([name, *("not simulated" if r[key] is None else f"{r[key]:,}" for r in tcp)])
        return rows

    def sentences(self) -> Iterator[str]:
        stage, figures = self.stage, self.adaptive.figures
        yield self._verdict()
        yield from self._against_the_bound()
        yield (
            f"A measured peak is the most that a switch port offered its link in any {figures.window_text}, "
            "moments of change included. A link drops what exceeds 100%. The computed peak is that of the "
            "offered traffic under the splits in force."
        )
        if figures.failure_peak is not None:
            yield "The first three rows are for the time with no link cut."
        if figures.split_error is not None:
            yield f"Measured splits were within {100 * figures.split_error:.1f} points of the plan's."
        if figures.load_error is not None:
            yield f"Measured link loads were within {100 * figures.load_error:.1f} points of the plan's."
        if tcp := stage.scenario.tcp:
            yield f"{tcp.flows} TCP flows of {tcp.pair} tried to send {format_rate(tcp.rate)} in all."
        yield f"Back end: {self.backend}. Rates and capacities were scaled by {stage.scale:g}."

    def _verdict(self) -> str:
        figures = self.adaptive.figures
        if unprotected := self.by_variant.get("unprotected"):
            return (
                f"With a link cut, the busiest link reached {_percent(figures.failure_peak)} with the "
                f"plan's backups, and {_percent(unprotected.figures.failure_peak)} without them."
            )
        if self.stage.plan.is_static:
            direct = self.predicted["shortest_paths"]
            return f"The peak is {figures.peak:.0%}, where shortest paths would give {direct:.0%} (computed)."
        name, side = self.stage.variants["adaptive"], "below" if self.gain >= 0 else "above"
        return f"The {name}'s peak is {abs(self.gain):.0%} {side} the static split's."

    def _against_the_bound(self) -> Iterator[str]:
        plan, figures = self.stage.plan, self.adaptive.figures
        if not plan.is_static and plan.live_bound is not None and figures.drift is not None:
            excess = 100 * (figures.intact_peak - plan.live_bound)
            side = (
                f"passed the live bound by {excess:.1f} points"
                if excess > 0
                else "stayed under the live bound"
            )
            yield (
                f"The measured peak {side}. That bound allows for a drift of {plan.drift:g}, and the most "
                f"seen was {figures.drift:.2f}."
            )
        if flows := self.stage.scenario.udp.flows:
            yield f"Each pair sent as {flows} flows, which no hash splits as exactly as the bound assumes."

    def warnings(self) -> Iterator[str]:
        for name, (_, figures) in self.runs.items():
            if figures.skipped > _SKIPPED_SHARE * (figures.sent + figures.skipped):
                share = figures.skipped / (figures.sent + figures.skipped)
                yield f"in the run '{name}', the senders could not keep their rate: {share:.1%} was not sent"
            if figures.backlog_seconds > _BACKLOG_SECONDS:
                yield (
                    f"in the run '{name}', the switches fell {figures.backlog_seconds:.1f} s behind, which "
                    "can raise the measured peak; is the machine busy?"
                )
        if not self.stage.plan.is_static and self.stage.programme.duration < _SHORT_SECONDS:
            yield "in so short a run, traffic shifts faster than the controller can follow"
        arc = int(self.adaptive.figures.link_peaks.argmax())
        busiest = self.stage.wiring.network.arcs[arc]
        packets = busiest.capacity * self.adaptive.figures.link_windows[arc] / (8 * FRAME_BYTES)
        if packets < _COARSE_PACKETS and self.backend.name == "mininet":
            yield f"the peak is coarse: scaled, link {busiest.label} holds {packets:.0f} packets a window"
        if any(entry.kind == "viewer" for run in self.runs.values() for entry in run.recording.entries):
            yield "the traffic was changed from the dashboard, so the figures are not those of the scenario"

    def _run_json(self, run: Run) -> dict[str, Any]:
        figures, arcs = run.figures, self.stage.plan.network.arcs
        return {
            "peak": figures.peak,
            "intact_peak": figures.intact_peak,
            "failure_peak": figures.failure_peak,
            "computed_peak": figures.computed_peak,
            "drift": figures.drift,
            "busiest_link": arcs[int(figures.link_peaks.argmax())].label,
            "links": [
                {"link": arc.label, "peak": peak, "mean": mean, "window": window}
                for arc, peak, mean, window in zip(
                    arcs, figures.link_peaks, figures.link_means, figures.link_windows, strict=True
                )
            ],
            "switches": len(run.recording.changes),
            "sent": figures.sent,
            "received": figures.received,
            "dropped_by_full_links": figures.shed,
            "lost_otherwise": None if run.recording.tcp else figures.lost_otherwise,
            "not_sent": figures.skipped,
            "split_error": figures.split_error,
            "load_error": figures.load_error,
            "tcp": self._tcp_json(run) if run.recording.tcp else None,
            "log": [entry._asdict() for entry in run.recording.entries],
        }

    def _tcp_json(self, run: Run) -> dict[str, Any]:
        tcp, changes = run.recording.tcp, run.recording.changes
        assert tcp
        result: dict[str, Any] = {
            "goodput": tcp.goodput / self.stage.scale,
            "retransmissions": None,
            "near_changes": None,
        }
        if tcp.retransmissions is not None:
            result["retransmissions"] = sum(count for _, _, count in tcp.retransmissions)
            result["near_changes"] = sum(
                count
                for start, end, count in tcp.retransmissions
                if any(start - _NEAR_A_CHANGE_SECONDS <= change <= end for change in changes)
            )
        return result


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"
