"""The tree search on a suite of problems, beside another checkout of Splitwood.

    python -m benchmarks.tree_suite CHECKOUT [--time-limit 20] [--only NAME...] [--keep FILE]

Each problem is solved to 64 regions, or 16 from 100 pairs up, or else for the time limit. Gain is the static
bound minus the tree's bound. Times are CPU seconds of the whole command, with no drift and no backups.
"""

import argparse
import json
import statistics
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.runs import header, row
from benchmarks.tree_runs import command


class Entry(NamedTuple):
    network: str
    pairs: int
    kind: str
    seed: int
    paths: str = "disjoint:2"

    @property
    def name(self):
        return f"{self.network}-{self.pairs}-{self.kind}"

    def arguments(self, folder):
        chosen = ["--pairs", f"random:{self.pairs}", "--seed", self.seed, "--paths", self.paths]
        if self.kind != "surge":
            return [self.network, *chosen, "--set", self.kind]
        traffic = folder / f"{self.name}.csv"
        command("generate", self.network, *chosen, "--daily", "-o", traffic)
        return [self.network, "--paths", self.paths, "--traffic", traffic]


SUITE = (
    Entry("abilene", 7, "routable", 1),
    Entry("nsfnet", 10, "routable", 2),
    Entry("sprint", 12, "hose", 6),
    Entry("geant", 14, "routable", 3),
    Entry("att", 21, "routable", 4),
    Entry("uunet", 30, "hose", 7),
    Entry("abilene", 30, "surge", 1, "shortest:3"),
    Entry("germany50", 40, "routable", 5),
    Entry("geant", 100, "routable", 8),
    Entry("nsfnet", 182, "surge", 2),
    Entry("bt-north-america", 300, "hose", 9),
    Entry("att", 600, "routable", 10),
    Entry("uunet", 1000, "hose", 11),
)


def compare(entry, options, folder, kept):
    """This checkout's figures and the other's."""
    regions = ["--regions", 64 if entry.pairs < 100 else 16]
    limit = ["--time-limit", options.time_limit] if options.time_limit else regions
    arguments = ["solve", *entry.arguments(folder), *limit]
    key = " ".join(map(str, [entry.name, *limit]))
    if key not in kept:
        kept[key] = command(*arguments, checkout=options.checkout)
        if options.keep:
            options.keep.write_text(json.dumps(kept))
    return command(*arguments, "--drift", 0, "--protect", "none"), kept[key]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("checkout", type=Path, help="the checkout to compare with")
    parser.add_argument("--time-limit", type=float, help="in place of the limit on regions")
    parser.add_argument("--only", nargs="+", choices=[entry.name for entry in SUITE], metavar="NAME")
    parser.add_argument(
        "--keep", type=Path, help="a file that keeps the other checkout's figures between runs"
    )
    options = parser.parse_args()
    kept = json.loads(options.keep.read_text()) if options.keep and options.keep.exists() else {}
    header(
        "Problem", "Static", "Bound", "Other's", "Gain, of other's", "CPU s", "Other's", "Time, of other's"
    )
    gains, times = [], []
    with tempfile.TemporaryDirectory() as folder:
        for entry in (entry for entry in SUITE if not options.only or entry.name in options.only):
            ours, other = compare(entry, options, Path(folder), kept)
            static, gain = other["static_bound"], "no gain"
            if static - other["bound"] > 1e-6:
                gains.append((static - ours["bound"]) / (static - other["bound"]))
                gain = f"{gains[-1]:.0%}"
            times.append(ours["cpu"] / other["cpu"])
            bounds = (f"{bound:.4f}" for bound in (static, ours["bound"], other["bound"]))
            row(entry.name, *bounds, gain, f"{ours['cpu']:.1f}", f"{other['cpu']:.1f}", f"{times[-1]:.2f}")
    print(
        f"\nmean gain {statistics.fmean(gains or [1]):.1%}, median gain {statistics.median(gains or [1]):.1%}"
    )
    print(f"geometric mean of the times {statistics.geometric_mean(times):.2f}, slowest {max(times):.2f}")


if __name__ == "__main__":
    main()
