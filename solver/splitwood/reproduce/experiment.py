"""How a paper describes its experiments.

An experiment lists *cases* and measures each one. The runner keeps every finished case, so that a
stopped run resumes; it then writes the rows, their means and the plots.
"""

import dataclasses
import importlib
import pkgutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from splitwood.formats import NetworkOptions, read_network
from splitwood.formats.reading import examine_network
from splitwood.model import Network
from splitwood.reproduce import papers as _papers

# Both are flat and hold only text, numbers and None.
Case: TypeAlias = Mapping[str, Any]
Row: TypeAlias = Mapping[str, Any]
Cases: TypeAlias = Callable[[str, Network, "Size"], Iterable[Case]]
Measure: TypeAlias = Callable[[Network, Case], Iterable[Row]]


@dataclass(frozen=True)
class Size:
    """How much to run. `seeds` is what the user asked for, if anything."""

    quick: bool = False
    seeds: int | None = None

    def seed_range(self, quick: int, full: int) -> range:
        return range(self.seeds or (quick if self.quick else full))


@dataclass(frozen=True)
class Plot:
    """Column `y` against column `x`, averaged over the rows that agree on `x`, `series` and `panels`.

    Each value of `series` is a line (a bar where `x` is text), and each value of `panels` a panel.
    With two `panels` columns, the first runs across and the second down.
    """

    name: str
    title: str
    x: str
    y: str
    series: tuple[str, ...] = ()
    panels: tuple[str, ...] = ("map",)
    x_label: str = ""
    y_label: str = ""
    log_y: bool = False


@dataclass(frozen=True)
class Experiment:
    """`cases(name, network, size)` lists the work on one map; `measure(network, case)` does one case.

    Each row that `measure` gives is stored with the map's name under ``map`` and the case's columns.
    A case must hold everything that its result depends on. The summary averages the numeric columns
    over the rows that agree on `group_by`. A `SplitwoodError` skips the case with a note.
    """

    name: str
    title: str
    cases: Cases
    measure: Measure
    group_by: tuple[str, ...] = ("map",)
    plots: tuple[Plot, ...] = ()


@dataclass(frozen=True)
class Paper:
    """A paper's experiments, and the built-in maps to run them on when the user names none.

    Every map is read with `network_options` and then passed through `prepare`. Of the options,
    `pops` applies only to Rocketfuel maps. A paper with no `maps` draws graphs of its own, and is
    handed one empty network named ``random``.
    """

    name: str
    citation: str
    maps: tuple[str, ...] = ()
    quick_maps: tuple[str, ...] = ()
    network_options: NetworkOptions = field(default_factory=NetworkOptions)
    prepare: Callable[[Network], Network] = lambda network: network
    experiments: list[Experiment] = field(default_factory=list)

    def experiment(
        self, name: str, title: str, cases: Cases, group_by: tuple[str, ...], *plots: Plot
    ) -> Callable[[Measure], Measure]:
        """Decorates the function that measures one case of a further `Experiment`."""

        def add(measure: Measure) -> Measure:
            self.experiments.append(Experiment(name, title, cases, measure, group_by, plots))
            return measure

        return add


def papers() -> dict[str, Paper]:
    """Every paper, by name."""
    modules = pkgutil.iter_modules(_papers.__path__, f"{_papers.__name__}.")
    found = (getattr(importlib.import_module(module.name), "PAPER", None) for module in modules)
    return {paper.name: paper for paper in found if paper}


def read_maps(
    paper: Paper, sources: Sequence[str], options: NetworkOptions, note: Callable[[str], None]
) -> dict[str, Network]:
    """Each of `sources` by a short name. What `options` sets goes on top of the paper's own options."""
    if not sources:
        return {"random": Network((), (), "random")}
    plain = NetworkOptions()
    chosen = {name: value for name, value in vars(options).items() if value != getattr(plain, name)}
    maps: dict[str, Network] = {}
    for source in dict.fromkeys(sources):
        name, own = _short_name(source), paper.network_options
        if own.pops and examine_network(source, options).format != "Rocketfuel":
            own = dataclasses.replace(own, pops=False)
        network = read_network(source, dataclasses.replace(own, **chosen), note)
        maps[source if name in maps else name] = paper.prepare(network)
    return maps


def _short_name(source: str) -> str:
    path = Path(source)
    stem = path.name.partition(".")[0] or path.name
    # These say nothing about the map; its folder does.
    name = path.absolute().parent.name if stem in ("network", "weights", "topology") else stem
    return f"AS{name}" if name.isdigit() else name
