"""Networks with two weeks of traffic: a built-in map with generated traffic, or a folder of prepared files.

Such a folder holds network.json and paths.json, and if it has traffic, train.csv.gz and test.csv.gz.
"""

import atexit
import functools
import shutil
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks.common import SHARED
from splitwood import load_problem, read_traffic
from splitwood.formats import write_traffic
from splitwood.traffic.synthetic import generate_traffic

HOURS = 168


@dataclass(frozen=True)
class Case:
    """The arguments of `splitwood solve`, and in `test` the week to replay."""

    network: str | Path
    paths: str | Path
    train: Path | None
    test: Path | None

    @property
    def arguments(self):
        return [self.network, "--paths", self.paths, *(("--traffic", self.train) if self.train else ())]

    def problem(self, **options):
        return load_problem(self.network, **{"paths": self.paths, "traffic": self.train, **options})

    def test_traffic(self, network):
        return read_traffic(self.test, network)


def folder_of(name):
    return next(
        (folder for folder in (Path(name), SHARED / name) if (folder / "network.json").is_file()), None
    )


@functools.cache
def case(name):
    """`name` is a built-in map such as abilene, a folder, or one in the shared folder such as cases/geant."""
    if folder := folder_of(name):
        weeks = (folder / f"{part}.csv.gz" for part in ("train", "test"))
        return Case(
            folder / "network.json", folder / "paths.json", *(w if w.exists() else None for w in weeks)
        )
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    made = Case(name, "shortest:4", folder / "train.csv.gz", folder / "test.csv.gz")
    problem = load_problem(name, paths=made.paths, pairs="all")
    weeks = generate_traffic(
        problem.network, problem.pairs, intervals=2 * HOURS, step=3600, daily=0.5, noise=0.2
    )
    for file, hours in ((made.train, slice(HOURS)), (made.test, slice(HOURS, None))):
        write_traffic(replace(weeks, rates=weeks.rates[hours], times=weeks.times[hours]), file)
    return made
