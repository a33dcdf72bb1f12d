"""Time and memory to load a year of 5-minute matrices for 132 pairs, and a quarter of one.

Usage: python -m benchmarks.reading [wide|wide.gz|wide-decimal-comma|flat|long ...]
Each file is read in a new process, with its network, so that cleaning counts too.
"""

import gzip
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from splitwood.formats import read_network

YEAR = 365 * 288
LAYOUTS = ("wide", "wide.gz", "wide-decimal-comma", "flat", "long")
MEASURE = """
import json, re, sys, time
from splitwood.formats import TrafficOptions, read_network, read_traffic
traffic = read_traffic(sys.argv[1], read_network("abilene"), TrafficOptions(sites=sys.argv[2] or None))
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())
print(json.dumps([traffic.rates.size, time.process_time(), int(peak[1]) / 1024]))
"""


def lines(layout, intervals):
    nodes = read_network("abilene").nodes
    pairs = [(a, b) for a in nodes for b in nodes if a != b or layout == "flat"]
    day = np.random.default_rng(0).lognormal(18, 0.5, (288, len(pairs))).round(2)
    cells = [[f"{rate:.2f}" for rate in row] for row in day]
    stamps = np.datetime64("2024-01-01T00:00:00") + 300 * np.arange(intervals)
    if layout == "long":
        yield "time,source,target,rate\n"
        rows = [
            ["", *(f",{a},{b},{cell}\n" for (a, b), cell in zip(pairs, row, strict=True))] for row in cells
        ]
        yield from (str(stamp).join(rows[index % 288]) for index, stamp in enumerate(stamps))
    elif layout == "flat":
        rows = [" ".join(row) + "\n" for row in cells]
        yield from (rows[index % 288] for index in range(intervals))
    else:
        separator, mark = ";," if "comma" in layout else ",."
        yield separator.join(["time", *map("->".join, pairs)]) + "\n"
        rows = [separator.join(row).replace(".", mark) for row in cells]
        yield from (f"{stamp}{separator}{rows[index % 288]}\n" for index, stamp in enumerate(stamps))


def measure(layout, intervals):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / layout
        with gzip.open(path, "wt", compresslevel=1) if layout.endswith(".gz") else path.open("w") as stream:
            stream.writelines(lines(layout, intervals))
        return measure_file(path)


def measure_file(path, sites=""):
    """The number of rates, the CPU seconds and the peak megabytes of reading `path` in a new process."""
    done = subprocess.run([sys.executable, "-c", MEASURE, path, sites], check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout)


def main():
    print(f"{'layout':20}{'rates':>12}{'CPU s':>8}{'peak MB':>9}{'time, year / quarter':>22}")
    for layout in sys.argv[1:] or LAYOUTS:
        _, quarter, _ = measure(layout, YEAR // 4)
        rates, seconds, megabytes = measure(layout, YEAR)
        print(f"{layout:20}{rates:12,}{seconds:8.1f}{megabytes:9.0f}{seconds / quarter:22.1f}", flush=True)


if __name__ == "__main__":
    main()
