"""How time and memory grow with pairs and regions: `python -m benchmarks.growth [PICTURE]`.

Runs give `--target 1`, which none can reach. So a small problem gets a quick tree and then the full search,
and a large one the quick tree alone.
"""

import sys

from matplotlib.figure import Figure

from benchmarks.runs import header, row, solve


def by_pairs():
    header("Pairs (as1239, 4 regions)", "Bound", "Time", "Memory")
    for pairs in (7, 21, 100, 300, 870):
        yield pairs, solve("as1239-all", "--pairs", f"random:{pairs}", "--regions", 4, "--target", 1)


def by_regions():
    header("Regions (as3257-k7)", "Bound", "Time", "Memory")
    for regions in (16, 64, 256, 1024, 4096):
        yield regions, solve("as3257-k7", "--regions", regions, "--target", 1)


def main(picture=None):
    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, name, series in zip(
        figure.subplots(1, 2), ("Pairs", "Regions"), (by_pairs, by_regions), strict=True
    ):
        points = []
        for size, found in series():
            row(
                f"{size:,}",
                f"{found['bound']:.4f}",
                f"{found['seconds']:.1f} s",
                f"{found['megabytes']:.0f} MB",
            )
            points.append((size, found["seconds"], found["megabytes"]))
        sizes, seconds, megabytes = zip(*points, strict=True)
        axes.loglog(sizes, seconds, "o-", label="time (s)")
        axes.loglog(sizes, megabytes, "s--", label="memory (MB)")
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
        axes.set_xlabel(name)
        axes.grid(alpha=0.3)
        axes.legend(loc="lower right")
    if picture:
        figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:])
