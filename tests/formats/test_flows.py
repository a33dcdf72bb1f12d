"""Flow records. The real collectors read a capture that is written here, so the right rates are known."""

import os
import shutil
import socket
import subprocess

import dpkt
import numpy as np
import pytest

from splitwood.errors import InputError
from splitwood.formats import TrafficOptions, read_traffic
from splitwood.formats.text import columns

NOON = 1_709_294_400
# Source, target and the size of the IP packet, which is sent every 2 s for 3 minutes.
STREAMS = [
    ("10.1.0.5", "10.2.0.9", 1000),
    ("10.2.0.9", "10.1.0.7", 500),
    ("2001:db8:1::1", "2001:db8:2::1", 300),
]
STRAY = ("10.1.0.5", "203.0.113.1", 200)
RATES = {("Oslo", "Bern"): 4000, ("Bern", "Oslo"): 2000, ("Oslo", "Riga"): 1200}


def run(*command):
    if not (program := shutil.which(command[0], path=os.environ["PATH"] + ":/usr/sbin")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{command[0]} is not installed")
    arguments = [program, *map(str, command[1:])]
    return subprocess.run(
        arguments, env={"TZ": "Europe/Oslo"}, check=True, capture_output=True, timeout=100
    ).stdout


def frame(source, target, size, port):
    is_ipv6 = ":" in source
    ends = (socket.inet_pton(socket.AF_INET6 if is_ipv6 else socket.AF_INET, end) for end in (source, target))
    fields, length = dict(zip(("src", "dst"), ends, strict=True)), size - (40 if is_ipv6 else 20)
    udp = dpkt.udp.UDP(sport=port, dport=9, ulen=length, data=bytes(length - 8))
    ip = (
        dpkt.ip6.IP6(nxt=17, hlim=9, plen=length, data=udp, **fields)
        if is_ipv6
        else dpkt.ip.IP(p=17, data=udp, **fields)
    )
    return bytes(dpkt.ethernet.Ethernet(type=0x86DD if is_ipv6 else 0x800, data=ip))


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    path = tmp_path_factory.mktemp("capture") / "packets.pcap"
    with path.open("wb") as stream:
        writer = dpkt.pcap.Writer(stream)
        for second in range(1, 180, 2):
            for source, target, size in [*STREAMS, STRAY]:
                writer.writepkt(frame(source, target, size, 1000 + second // 60), NOON + second)
    return path


@pytest.fixture
def read(samples, saved, notes):
    def read(source, sites=None, **options):
        sites = saved(sites, "sites") if sites else samples / "sites.csv"
        path = saved(source) if isinstance(source, str) else source
        return read_traffic(path, None, TrafficOptions(sites=sites, **options), notes)

    return read


def by_pair(traffic):
    return {pair: traffic.rates[:, at].round(6).tolist() for at, pair in enumerate(traffic.pairs)}


def test_nfdump(capture, read, saved, tmp_path, notes):
    (tmp_path / "flows").mkdir()
    run("nfpcapd", "-r", capture, "-w", tmp_path / "flows", "-t", 60)
    export = saved(run("nfdump", "-R", tmp_path / "flows", "-o", "csv"))
    traffic = read(export, step=60, timezone="Europe/Oslo", sampling_rate=100)
    assert by_pair(traffic) == {pair: [100 * rate] * 3 for pair, rate in RATES.items()}
    assert traffic.times.tolist() == [NOON, NOON + 60, NOON + 120]
    assert notes.warns("10% of the bytes map to no site", "203.0.113.1")
    both_ways = saved(run("nfdump", "-R", tmp_path / "flows", "-b", "-o", "csv"))
    assert by_pair(read(both_ways, step=3600)) == {pair: [rate / 20] for pair, rate in RATES.items()}


@pytest.mark.slow
def test_pmacct(capture, read, tmp_path, notes):
    (tmp_path / "minutes").mkdir()
    settings = {
        "pcap_savefile": capture,
        "plugins": "print[stamped], print[binned]",
        "print_output": "csv",
        "print_refresh_time": 3600,  # pmacctd drops packets if a purge falls in its start-up pause
        "aggregate[stamped]": "src_host, dst_host, timestamp_start, timestamp_end, sampling_rate",
        "print_output_file[stamped]": tmp_path / "stamped.csv",
        "print_output_file_append": "true",
        "print_markers[stamped]": "true",
        "aggregate[binned]": "src_host, dst_host, proto",
        "print_history[binned]": "1m",
        "print_history_roundoff[binned]": "m",
        "print_output_file[binned]": tmp_path / "minutes/%Y%m%d-%H%M.csv",
    }
    (tmp_path / "pmacctd.conf").write_text("".join(f"{key}: {value}\n" for key, value in settings.items()))
    run("pmacctd", "-f", tmp_path / "pmacctd.conf")
    for name, step in (("stamped.csv", 60), ("minutes", None)):
        traffic = read(tmp_path / name, timezone="Europe/Oslo", step=step)
        assert by_pair(traffic) == {pair: [rate] * 3 for pair, rate in RATES.items()}
        assert traffic.times[0] == NOON
    assert by_pair(read(tmp_path / "minutes", step=180)) == {pair: [rate] for pair, rate in RATES.items()}
    assert notes.warns("10% of the bytes")


def test_a_long_flow_is_spread_over_its_intervals_and_files(read, saved):
    header = "firstSeen,duration,srcAddr,dstAddr,bytes\n"
    saved(header + "2024-03-01 12:00:30.000,120,10.1.0.1,10.2.0.1,900\n", "day/1.csv")
    last = saved(header + "2024-03-01 12:02:10.000,0,10.1.0.1,10.2.0.1,75\n", "day/2.csv")
    assert by_pair(read(last.parent, step=60, strict=True)) == {("Oslo", "Bern"): [30, 60, 40]}


def test_the_longest_prefix_wins(read):
    sites = (
        "Site;Prefixes\nA;10.0.0.0/8\nB;10.1.0.0/16 10.3.0.0/16\nC;10.1.255.255\nW;0.0.0.0/0\nZ;192.0.2.1\n"
    )
    expected = {"10.0.255.255": "A", "10.1.0.0": "B", "10.1.255.255": "C", "10.2.0.0": "A", "11.0.0.0": "W"}
    for address, site in expected.items():
        assert read(f"SRC_IP,DST_IP,BYTES\n{address},192.0.2.1,9\n", sites, step=1).pairs == ((site, "Z"),)
    with pytest.raises(InputError, match=r"no traffic has both ends.*2001:db8::1"):
        read("SRC_IP,DST_IP,BYTES\n2001:db8::1,192.0.2.1,9\n", sites, step=1)


def test_routers_name_the_ends_and_a_flow_counts_once(read, notes):
    sites = "192.0.2.1,A\n192.0.2.2,B\n192.0.2.3,C\n10.1.0.0/16,A\n"
    text = "PEER_SRC_IP,PEER_DST_IP,SRC_IP,DST_IP,SAMPLING_RATE,BYTES\n"
    text += "192.0.2.2,192.0.2.1,8.8.8.8,9.9.9.9,10,1\n"
    text += "".join(f"192.0.2.{router},192.0.2.3,10.1.0.1,9.9.9.9,100,2\n" for router in "12")
    assert by_pair(read(text, sites, step=8, strict=True)) == {("A", "C"): [200], ("B", "A"): [10]}
    read(text, "192.0.2.3,C\n10.1.0.0/16,A\n", step=8)
    assert notes.warns("counted twice", "A->C")


def test_the_repeated_hour(read, notes):
    rows = [
        f"2023-10-29 {time}:00,10.1.0.1,10.2.0.1,450\n"
        for time in ("01:10", "02:10", "02:50", "02:10", "03:10")
    ]
    traffic = read("ts,sa,da,ibyt\n" + "".join(rows), step=3600, timezone="Europe/Oslo")
    assert traffic.rates.ravel().tolist() == [1, 2, 1, 1]


def test_many_records_against_a_plain_sum(read, monkeypatch):
    monkeypatch.setattr(columns, "_BLOCKS_A_BATCH", 1)
    rng = np.random.default_rng(0)
    seconds, sources, sizes = rng.integers([0, 1, 40], [600, 4, 9999], (20_000, 3)).T
    rows = [
        f"{NOON + second}.5,10.{source}.{size % 256}.7,10.{source % 2 + 1}.0.1,{size}\n"
        for second, source, size in zip(seconds.tolist(), sources.tolist(), sizes.tolist(), strict=True)
    ]
    rates = by_pair(read("TIMESTAMP_START,SRC_IP,DST_IP,BYTES\n" + "".join(rows)))
    assert rates["Bern", "Oslo"] == pytest.approx(
        np.bincount(seconds // 300, sizes * (sources == 2)) * 8 / 300
    )


@pytest.mark.parametrize(
    ("text", "sites", "pattern"),
    [
        ("SRC_IP,DST_IP,BYTES\n10.1.0.1,10.2.0.1,9\n", None, "--step"),
        (
            "ts,sa,da,ibyt\n2024-03-01 12:00,10.1.0.256,10.2.0.1,9\n",
            None,
            "input: line 2: expected an IP address",
        ),
        ("ts,sa,da,ibyt\n2024-03-01 12:00,10.1.0.1,10.2.0.1,-9\n", None, "line 2: the bytes"),
        ("ts,sa,da,ibyt\n2024-03-01 12:00,10.1.0.1,10.2", None, "line 2: expected 4 cells"),
        (
            "ts,te,sa,da,ibyt\n1970-01-01 00:00,2024-03-01 12:00,10.1.0.1,10.2.0.1,9\n",
            None,
            "line 2: the flow lasts",
        ),
        ("ts,x,sa,da,ibyt\n", None, "no flow record"),
        ("ts,sa,da,ibyt\nNo matching flows\n", None, "no flow record"),
        ("ts,sa,da,ibyt\n", "10.1.0.0/33,A\n", "sites: line 1: expected a prefix"),
        ("ts,sa,da,ibyt\n", "10.1.0.0/16,A\n10.1.0.0/16,B\n", "sites: line 2: .* another site"),
    ],
)
def test_faults(text, sites, pattern, read):
    with pytest.raises(InputError, match=pattern):
        read(text, sites)


def test_the_command_line(cli, samples):
    cli("inspect", samples / "nfdump.csv").assert_refused("--sites")
    flags = ("--sites", samples / "sites.csv", "--step", "1min", "--sampling-rate", "1:10", "--json")
    assert cli("inspect", samples / "nfdump.csv", *flags).json["mean_total"] == 60_000
    cli("inspect", samples / "nfdump.csv", "--step", "0").assert_refused("--step")


GOOD = [f"2024-03-01 12:00:{second:02},10.1.0.1,10.2.0.1,1500\n" for second in range(50)]


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ("2024-03-01 12:00:07,10.1.0.256,10.2.0.1,9", "expected an IP address"),
        (f"2024-03-01 12:00:07,10.1.0.1{' ' * 70}7,10.2.0.1,9", "expected an IP address"),
        ("2024-03-01 12:00:07,10,10.2.0.1,9", "expected an IP address"),
        ("2024-03-01 12:00:07,10.1.0.1,10.2.0.1,-9", "the bytes"),
        ("2024-03-01 12:00:07,10.1.0.1,10.2.0.1,many", "the bytes"),
        ("2024-03-01 12:61:07,10.1.0.1,10.2.0.1,9", "12:61"),
        ("2024-03-01 12:00:07,10.1.0.1,10.2", "expected 4 cells"),
    ],
)
@pytest.mark.parametrize("at", [0, 20, 50])
def test_one_malformed_record_is_named_and_left_out(record, cause, at, read, notes):
    text = "".join(["ts,sa,da,ibyt\n", *GOOD[:at], record + "\n", *GOOD[at:]])
    assert by_pair(read(text)) == {("Oslo", "Bern"): [2000]}
    assert notes.warns("left out 1 record", f"line {at + 2}", cause)


@pytest.mark.parametrize("count", [6, 200])
def test_many_malformed_records_refuse_the_file(count, read):
    with pytest.raises(InputError, match="input: line 52: expected an IP address"):
        read("".join(["ts,sa,da,ibyt\n", *GOOD, "2024-03-01 12:00:07,Oslo,10.2.0.1,9\n" * count]))


def test_malformed_and_mistimed_records_share_one_limit(read, notes):
    faulty = ["2024-03-01 12:00:07,Oslo,10.2.0.1,9\n", "1970-01-01 00:00:07,10.1.0.1,10.2.0.1,9\n"]
    assert by_pair(read("".join(["ts,sa,da,ibyt\n", *GOOD, *faulty * 2]))) == {("Oslo", "Bern"): [2000]}
    assert notes.warns("left out 4 records", "line 52", "line 53")
    with pytest.raises(InputError, match=r"line 52: .*faulty records: 8 of 58"):
        read("".join(["ts,sa,da,ibyt\n", *GOOD, *faulty * 4]))


def test_mistimed_records_are_all_counted_and_the_first_named(read, notes):
    read("".join(["ts,sa,da,ibyt\n", *GOOD * 2, "1970-01-01 00:00:07,10.1.0.1,10.2.0.1,9\n" * 7]))
    assert notes.warns("left out 7 records", "line 102", "line 105", "and 3 more")
