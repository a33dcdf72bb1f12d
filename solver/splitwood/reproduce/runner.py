"""Running an experiment's cases, keeping each so that a stopped run resumes, and writing the results."""

import contextlib
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from splitwood.errors import InputError, SplitwoodError
from splitwood.files import write_atomically
from splitwood.model import Network
from splitwood.reproduce.experiment import Case, Experiment, Measure, Row, Size
from splitwood.reproduce.plots import draw, summarise, to_csv
from splitwood.running.monitor import Monitor
from splitwood.running.workers import WorkerLostError, open_workers


@dataclass
class ExperimentResult:
    """`resumed` counts the cases that an earlier run had finished; `skipped` says why each other failed."""

    cases: int = 0
    resumed: int = 0
    stopped: bool = False
    skipped: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    summary: list[Row] = field(default_factory=list)


def run_experiment(
    experiment: Experiment,
    maps: Mapping[str, Network],
    size: Size,
    folder: Path,
    jobs: int = 1,
    monitor: Monitor | None = None,
) -> ExperimentResult:
    """Measure the cases that `folder` does not hold yet. After Ctrl-C, write those that are finished."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder: {error.strerror}", folder) from None
    journal = Journal(folder / f"{experiment.name}.jsonl")
    tasks = [
        (case_key(network, case), name, case)
        for name, network in maps.items()
        for case in experiment.cases(name, network, size)
    ]
    # Seed by seed, so that a run stopped early has every point of its plots.
    pending = [(key, name, case) for key, name, case in tasks if key not in journal.rows]
    pending.sort(key=lambda task: int(task[2].get("seed", 0)))
    outcome = ExperimentResult(cases=len(tasks), resumed=len(tasks) - len(pending))
    monitor, step = monitor or Monitor(), f"measuring {folder.name} {experiment.name}"
    monitor.step(step, outcome.resumed / max(len(tasks), 1))
    try:
        with open_workers(experiment.measure, min(jobs, len(pending)), None) as workers:
            results = workers.as_finished(_measure, [(maps[name], case) for _, name, case in pending])
            for done, (index, result) in enumerate(results, outcome.resumed + 1):
                key, name, case = pending[index]
                if isinstance(result, str):
                    columns = ", ".join(f"{column} {value}" for column, value in case.items())
                    outcome.skipped.append(f"{name}, {columns}: {result}")
                else:
                    journal.add(key, result)
                monitor.step(step, done / len(tasks))
    except WorkerLostError as error:
        raise WorkerLostError(f"{error}; the same command goes on from here") from None
    except KeyboardInterrupt:
        outcome.stopped = True
    rows = [{"map": name, **case, **row} for key, name, case in tasks for row in journal.rows.get(key, ())]
    if rows:
        outcome.summary = summarise(rows, experiment.group_by)
        contents: dict[str, str | bytes | None] = {
            f"{experiment.name}.csv": to_csv(rows),
            f"{experiment.name}-summary.csv": to_csv(outcome.summary),
            **{f"{plot.name}.png": draw(plot, rows) for plot in experiment.plots},
        }
        for file, content in contents.items():
            if content is not None:
                write_atomically(folder / file, content)
                outcome.files.append(folder / file)
    return outcome


def _measure(measure: Measure, network: Network, case: Case) -> list[Row] | str:
    try:
        return list(measure(network, case))
    except SplitwoodError as error:
        return str(error)


def case_key(network: Network, case: Case) -> str:
    """Names a case by what decides its result, so that an edited map is measured again."""
    content = [version("splitwood"), network.nodes, _arcs_text(network), network.undirected, dict(case)]
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=_plain).encode()).hexdigest()[:32]


def _arcs_text(network: Network) -> str:
    """Stored keys hold this very text, so it must not follow `Arc` as that gains fields."""
    fields = ("source", "target", "capacity", "weight", "delay", "failure_probability", "cost")
    arcs = [", ".join(f"{name}={getattr(arc, name)!r}" for name in fields) for arc in network.arcs]
    return "(" + ", ".join(f"Arc({arc})" for arc in arcs) + (",)" if len(arcs) == 1 else ")")


class Journal:
    """One line of JSON a case. A damaged line, as a stop can leave, only means that its case runs again."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.rows: dict[str, list[Row]] = {}
        try:
            lines = path.read_bytes().splitlines() if path.exists() else []
        except OSError as error:
            raise InputError(f"cannot read: {error.strerror}", path) from None
        for line in lines:
            with contextlib.suppress(ValueError, RecursionError):
                match json.loads(line):
                    case {"case": str(key), "rows": list(rows)} if all(map(_is_row, rows)):
                        self.rows[key] = rows

    def add(self, key: str, rows: Sequence[Row]) -> None:
        line = json.dumps({"case": key, "rows": [dict(row) for row in rows]}, default=_plain)
        self.rows[key] = json.loads(line)["rows"]
        try:
            with self._path.open("a", encoding="utf-8") as stream:
                stream.write(f"\n{line}")
        except OSError as error:
            raise InputError(f"cannot write: {error.strerror}", self._path) from None


def _is_row(row: Any) -> bool:
    return isinstance(row, dict) and not any(isinstance(value, list | dict) for value in row.values())


def _plain(value: Any) -> Any:
    return value.item()
