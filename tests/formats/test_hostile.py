"""Limits, and seeded fuzzing: whatever the bytes, only our own error may come out."""

import contextlib
import gzip
import io
import os
import random
import re
import tarfile
import warnings
import zipfile
from pathlib import Path

import pytest

from splitwood.errors import InputError
from splitwood.formats import (
    NetworkOptions,
    TrafficOptions,
    read_network,
    read_pairs,
    read_paths,
    read_traffic,
    sizes,
)
from splitwood.formats.registry import FORMATS
from splitwood.formats.survey import examine

ROUNDS = int(os.environ.get("SPLITWOOD_FUZZ_ROUNDS", "10"))
SAMPLES = {
    path.name: path
    for folder in ("samples", "inputs")
    for path in sorted((Path(__file__).parent / folder).iterdir())
}
FLOWS = ("nfdump.csv", "pmacct.csv")
SPLINTERS = [
    *"\"'[]{}()<>,;\t\n\r #\\-=.:\0%&",
    *[
        "",
        "0",
        "-1",
        "1e999",
        "1e308",
        "1e-320",
        "nan",
        "inf",
        "null",
        "true",
        "9" * 400,
        "\u00b2",
        "\u0663",
        "1,5",
    ],
    *[
        "[]",
        "{}",
        '""',
        "->",
        '"\\ud800"',
        "Total",
        "Gbps",
        "0001-01-01",
        "9999-12-31T23:59:59-23:00",
        "25:61",
    ],
]


def mutated(text, rng):
    pieces = re.findall(r"\w+|.", text, re.DOTALL) if rng.random() < 0.8 else text.splitlines(keepends=True)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(pieces) + 1)
        pieces[at : at + rng.choice([0, 1, 1, 1, 3, 10_000])] = [
            rng.choice(rng.choice([SPLINTERS, pieces or [""]]))
        ]
    return "".join(pieces)


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_fuzzed_samples(name, samples, saved, triangle):
    rng, text, read = random.Random(name), SAMPLES[name].read_text("latin-1"), 0
    flows = {"sites": samples / "sites.csv", "timezone": "Europe/Oslo"}
    for round in range(30 * ROUNDS):
        if read and round >= ROUNDS:
            break
        path = saved(mutated(text, rng))
        network = NetworkOptions(
            pops=rng.random() < 0.1, drop_leaves=rng.random() < 0.1, undirected=rng.random() < 0.1
        )
        attempts = [
            (examine, str(path), None, network, TrafficOptions()),
            (read_traffic, path, triangle, TrafficOptions(**(flows if name in FLOWS else {}))),
            *(
                [(read_traffic, samples / "nfdump.csv", None, TrafficOptions(sites=path))]
                * (name == "sites.csv")
            ),
            (read_network, path, NetworkOptions(rng.choice(list(FORMATS["network"])))),
            (read_traffic, path, None, TrafficOptions(rng.choice(list(FORMATS["traffic"])))),
            (rng.choice([read_pairs, read_paths]), path, triangle),
        ]
        for reader, *arguments in attempts:
            with (
                contextlib.suppress(InputError),
                warnings.catch_warnings(action="error", category=RuntimeWarning),
            ):
                reader(*arguments)
                read += 1
    assert read, "no mutant was readable, so the readers' later stages went untested"


def packed(kind, files):
    buffer = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as bundle:
            for name, content in files.items():
                bundle.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        return buffer.getvalue()
    with tarfile.open(fileobj=buffer, mode="w") as bundle:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            bundle.addfile(member, io.BytesIO(content))
    return gzip.compress(buffer.getvalue(), mtime=0) if kind == "tar.gz" else buffer.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["zip", "tar", "tar.gz"])
def test_fuzzed_archives(kind, samples, saved):
    whole = packed(kind, {name: (samples / name).read_bytes() for name in ("wide.csv", "long.csv")})
    rng, refused = random.Random(kind), 0
    for _ in range(5 * ROUNDS):
        damaged = bytearray(whole[: rng.choice([None, None, rng.randrange(1, len(whole))])])
        damaged[rng.randrange(min(len(damaged), 2500))] = rng.randrange(256)
        try:
            read_traffic(saved(bytes(damaged)))
        except InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize("declaration", ['<!ENTITY a "aaaa">', '<!ENTITY a SYSTEM "secret.txt">'])
def test_entities_are_not_expanded(declaration, saved):
    saved("hidden", "secret.txt")
    text = f'<?xml version="1.0"?>\n<!DOCTYPE graphml [{declaration}]>\n<graphml><graph>&a;</graph></graphml>'
    with pytest.raises(InputError, match="line 2: XML entities are not allowed"):
        read_network(saved(text))


@pytest.mark.parametrize(
    ("start", "opening"),
    [
        ("<graphml>", "<a>"),
        ("graph [", " a ["),
        ("digraph {", "{"),
        ('{"nodes":', "["),
        ("NODES (\n)\nX (", "("),
    ],
)
def test_deep_nesting(start, opening, saved):
    with pytest.raises(InputError, match="nested"):
        read_network(saved(start + opening * 100_000))


@pytest.mark.parametrize("kind", ["gz", "zip", "tar.gz"])
def test_compression_bombs(kind, saved, monkeypatch):
    monkeypatch.setattr(sizes, "EXPANSION_FREE_BYTES", 1 << 20)
    content = b"time,a->b\n1,5\n" + b"\n" * (3 << 20)
    with pytest.raises(InputError, match="500 times"):
        read_traffic(saved(gzip.compress(content) if kind == "gz" else packed(kind, {"a.csv": content})))


@pytest.mark.parametrize(
    ("limit", "name", "reader"),
    [
        ("NODES", "network.gml", read_network),
        ("ARCS", "network.csv", read_network),
        ("ELEMENTS", "network.graphml", read_network),
        ("TEXT_BYTES", "network.json", read_network),
        ("STREAM_BYTES", "wide.csv", read_traffic),
        ("LINE_CHARACTERS", "wide.csv", read_traffic),
        ("RATES", "wide.csv", read_traffic),
        ("RATES", "long.csv", read_traffic),
        ("FILES", ".", read_traffic),
    ],
)
def test_sizes(limit, name, reader, samples, monkeypatch):
    monkeypatch.setattr(sizes, limit, 2)
    with pytest.raises(InputError, match="the limit of"):
        reader(samples / name)


def test_a_bomb_is_refused_before_its_rows_are_parsed(saved):
    padding = gzip.compress(random.Random(0).randbytes(1 << 20), 1)
    bomb = gzip.compress(b"time,a->b\n1,wrong\n") + gzip.compress(b"\n" * (4 << 20)) * 50 + padding
    with pytest.raises(InputError, match="500 times"):
        read_traffic(saved(bomb))


def test_another_office_document_asks_for_csv(saved):
    with pytest.raises(InputError, match="save the sheet as CSV"):
        read_traffic(saved(packed("zip", {"[Content_Types].xml": b"<Types/>"})))
