"""Time and memory to stream flow records, in the layouts of pmacct and of nfdump, and a quarter as many.

Usage: python -m benchmarks.flows [--records N] [pmacct|nfdump ...]
N is a multiple of 400,000. There are 12 sites of 256 prefixes each, and addresses repeat only after
100,000 records, which is more than the reader holds at a time.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.reading import measure_file
from splitwood.formats import read_network

BATCH = 100_000
NO_MAC, NO_LABEL = "00:00:00:00:00:00", "0-0-0"
HEADERS = {
    "pmacct": "PEER_SRC_IP,SRC_IP,DST_IP,SRC_PORT,DST_PORT,PROTOCOL,"
    "TIMESTAMP_START,TIMESTAMP_END,PACKETS,BYTES",
    "nfdump": "ts,te,td,sa,da,sp,dp,pr,flg,fwd,stos,ipkt,ibyt,opkt,obyt,in,out,sas,das,smk,dmk,dtos,"
    "dir,nh,nhb,svln,dvln,ismc,odmc,idmc,osmc,"
    + ",".join(f"mpls{n}" for n in range(1, 11))
    + ",cl,sl,al,ra,eng,exid,tr",
}
ROWS = {
    "pmacct": "192.0.2.{site},{source},{target},40000,443,tcp,{start}000,{end}000,9,{size}\n",
    "nfdump": "{start:.19},{end:.19},20.000,{source},{target},40000,443,TCP,...AP...,0,0,9,{size},"
    "0,0,1,2,0,0,0,0,0,0,0.0.0.0,0.0.0.0,0,0,"
    + ",".join([NO_MAC] * 4 + [NO_LABEL] * 10 + ["    0.000"] * 3)
    + ",192.0.2.{site},17/1,1,{end}\n",
}


def addresses(sites, rng):
    return [
        f"10.{site}.{a}.{b}"
        for site, (a, b) in zip(sites, rng.integers(0, 256, (len(sites), 2)).tolist(), strict=True)
    ]


def write_records(path, layout, records, site_count):
    """One batch of ten minutes is written again and again, each time with the next ten minutes' stamps."""
    rng, midnight = np.random.default_rng(0), np.datetime64("2024-03-01", "ms")
    ends = midnight + np.arange(BATCH) * 600_000 // BATCH
    starts = np.maximum(ends - rng.integers(0, 60_000, BATCH), midnight)
    stamps = (np.strings.replace(times.astype(str), "T", " ").tolist() for times in (starts, ends))
    sources, targets = rng.integers(0, site_count, (2, BATCH)).tolist()
    sizes = rng.integers(40, 10**7, BATCH).tolist()
    columns = sources, addresses(sources, rng), addresses(targets, rng), *stamps, sizes
    batch = "".join(
        ROWS[layout].format(site=site, source=source, target=target, start=start, end=end, size=size)
        for site, source, target, start, end, size in zip(*columns, strict=True)
    )
    with path.open("w") as stream:
        stream.write(HEADERS[layout] + "\n")
        for number in range(records // BATCH):
            ten_minutes = str(midnight + 600_000 * number)[:15].replace("T", " ")
            stream.write(batch.replace("2024-03-01 00:0", ten_minutes))


def measure(layout, records):
    nodes = read_network("abilene").nodes
    with tempfile.TemporaryDirectory() as folder:
        flows, sites = Path(folder, "flows.csv"), Path(folder, "sites.csv")
        prefixes = [f"10.{at}.{part}.0/24,{node}\n" for at, node in enumerate(nodes) for part in range(256)]
        sites.write_text("".join(prefixes + [f"192.0.2.{at},{node}\n" for at, node in enumerate(nodes)]))
        write_records(flows, layout, records, len(nodes))
        return flows.stat().st_size, *measure_file(flows, sites)[1:]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("layouts", nargs="*", default=list(HEADERS))
    parser.add_argument("--records", type=int, default=10_000_000)
    arguments = parser.parse_args()
    print(
        f"{'layout':8}{'records':>12}{'file MB':>9}{'CPU s':>7}{'peak MB':>9}  whole / quarter: time, memory"
    )
    for layout in arguments.layouts:
        _, few_seconds, few_megabytes = measure(layout, arguments.records // 4)
        size, seconds, megabytes = measure(layout, arguments.records)
        ratios = f"{seconds / few_seconds:.1f}, {megabytes / few_megabytes:.1f}"
        print(
            f"{layout:8}{arguments.records:12,}{size / 1e6:9,.0f}{seconds:7.1f}{megabytes:9.0f}  {ratios}",
            flush=True,
        )


if __name__ == "__main__":
    main()
