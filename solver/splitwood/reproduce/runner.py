"""Running an experiment's cases, and writing what they measured."""

import multiprocessing
import signal
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from splitwood.errors import InputError, SplitwoodError
from splitwood.files import write_atomically
from splitwood.model import Network
from splitwood.reproduce.experiment import Case, Experiment, Row, Size
from splitwood.reproduce.journal import Journal, case_key
from splitwood.reproduce.plots import draw
from splitwood.reproduce.tables import summarise, to_csv


@dataclass
class Outcome:
    """`resumed` counts the cases that an earlier run had finished; `skipped` says why each other failed."""

    cases: int = 0
    resumed: int = 0
    stopped: bool = False
    skipped: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    summary: list[Row] = field(default_factory=list)


@dataclass(frozen=True)
class _Task:
    key: str
    map_name: str
    network: Network
    case: Case
    measure: Callable[[Network, Case], Iterable[Row]]


def run_experiment(
    experiment: Experiment,
    maps: Mapping[str, Network],
    size: Size,
    folder: Path,
    jobs: int = 1,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Outcome:
    """Measure the cases that `folder` does not hold yet. After Ctrl-C, write those that are finished."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder: {error.strerror}", folder) from None
    journal = Journal(folder / f"{experiment.name}.jsonl")
    tasks = [
        _Task(case_key(network, case), name, network, case, experiment.measure)
        for name, network in maps.items()
        for case in experiment.cases(name, network, size)
    ]
    # Seed by seed, so that a run stopped early has every point of its plots.
    pending = sorted((task for task in tasks if task.key not in journal.rows), key=_seed)
    outcome = Outcome(cases=len(tasks), resumed=len(tasks) - len(pending))
    progress(outcome.resumed, len(tasks))
    try:
        for done, (task, result) in enumerate(_results(pending, jobs), outcome.resumed + 1):
            if isinstance(result, str):
                case = ", ".join(f"{name} {value}" for name, value in task.case.items())
                outcome.skipped.append(f"{task.map_name}, {case}: {result}")
            else:
                journal.add(task.key, result)
            progress(done, len(tasks))
    except KeyboardInterrupt:
        outcome.stopped = True
    rows = [
        {"map": task.map_name, **task.case, **row} for task in tasks for row in journal.rows.get(task.key, ())
    ]
    if rows:
        outcome.summary = summarise(rows, experiment.group_by)
        outcome.files = _write(experiment, rows, outcome.summary, folder)
    return outcome


def _seed(task: _Task) -> int:
    return int(task.case.get("seed", 0))


def _results(tasks: Sequence[_Task], jobs: int) -> Iterator[tuple[_Task, list[Row] | str]]:
    if jobs == 1 or len(tasks) < 2:
        yield from map(_measure, tasks)
        return
    context = multiprocessing.get_context("spawn")
    with context.Pool(min(jobs, len(tasks)), signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.imap_unordered(_measure, tasks)


def _measure(task: _Task) -> tuple[_Task, list[Row] | str]:
    try:
        return task, list(task.measure(task.network, task.case))
    except SplitwoodError as error:
        return task, str(error)


def _write(experiment: Experiment, rows: Sequence[Row], summary: Sequence[Row], folder: Path) -> list[Path]:
    contents: dict[str, str | bytes | None] = {
        f"{experiment.name}.csv": to_csv(rows),
        f"{experiment.name}-summary.csv": to_csv(summary),
        **{f"{plot.name}.png": draw(plot, rows) for plot in experiment.plots},
    }
    written = []
    for name, content in contents.items():
        if content is not None:
            write_atomically(folder / name, content)
            written.append(folder / name)
    return written
