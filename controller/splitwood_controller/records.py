"""What a running controller writes: its log, the decision log and the record of estimates."""

import csv
import dataclasses
import io
import json
import sys
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from splitwood.errors import InputError
from splitwood.files import check_writable, spreadsheet_text
from splitwood.model import Pair
from splitwood.printing import printable
from splitwood_controller.api import Decision
from splitwood_controller.core.protocol.commands import Record


def log(kind: str, text: str, time: float | None = None) -> None:
    """One line on standard error. A closed terminal must not stop the controller."""
    line = printable(f"{_stamp(time)} {kind:<8} {text}").replace("\n", "\\n")
    try:
        print(line, file=sys.stderr, flush=True)
    except OSError:
        return


class _AppendedFile:
    """Opened for each line, so that it can be rotated at any time. A full disk loses only lines."""

    def __init__(self, path: Path) -> None:
        check_writable(path)
        self.path = path
        self._failing = False

    def append(self, line: str, header: str = "") -> None:
        try:
            with self.path.open("ab", buffering=0) as stream:
                size = stream.tell() if stream.seekable() else 0
                data = (line if size else header + line).encode()
                if stream.write(data) < len(data):
                    stream.truncate(size)
                    raise OSError(0, "the disk is full")
            self._failing = False
        except OSError as error:
            if not self._failing:
                log("alarm", f"{self.path}: cannot write: {error.strerror}")
            self._failing = True


class DecisionLog:
    def __init__(self, path: Path) -> None:
        self._file = _AppendedFile(path)
        if not _is_new_or_begins(path, '{"id": '):
            raise InputError("exists, and is not a decision log; name another file", path)

    def write(self, decision: Decision) -> None:
        self._file.append(json.dumps(dataclasses.asdict(decision)) + "\n")


class Recorder:
    """A traffic CSV in bit/s. An existing record is continued if it has the same pairs."""

    def __init__(self, path: Path, pairs: Sequence[Pair]) -> None:
        self._first = path
        self._file, self._header = _AppendedFile(path), _header(pairs)
        self._pairs = pairs
        if not _is_new_or_begins(path, self._header):
            raise InputError("exists, and is not a record of this plan's pairs; name another file", path)
        if path.suffix == ".gz":
            raise InputError("a record is plain CSV; name it without .gz", path)

    def write(self, record: Record) -> None:
        if record.pairs is not self._pairs:
            self._follow(record.pairs)
        rates = ",".join(f"{rate:.0f}" for rate in record.rates.tolist())
        self._file.append(f"{_stamp(record.time)},{rates}\n", self._header)

    def _follow(self, pairs: Sequence[Pair]) -> None:
        """A plan with other pairs needs other columns, and so a file of its own."""
        self._pairs, self._header = pairs, _header(pairs)
        path, number = self._first, 1
        while not _is_new_or_begins(path, self._header):
            number += 1
            path = self._first.with_stem(f"{self._first.stem}-{number}")
        if path != self._file.path:
            log("note", f"the plan has other pairs: recording to {path}")
            self._file.path = path


def _is_new_or_begins(path: Path, text: str) -> bool:
    """Whether appending to `path` would continue a file of ours, rather than spoil another."""
    try:
        if not path.is_file():
            return not path.is_dir()
        with path.open("rb") as stream:
            return stream.read(len(text.encode())) in (b"", text.encode())
    except OSError:
        return False


def _header(pairs: Sequence[Pair]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(
        ["time", *(spreadsheet_text(pair.label) for pair in pairs)]
    )
    return line.getvalue()


def _stamp(time: float | None) -> str:
    moment = datetime.now(UTC) if time is None else datetime.fromtimestamp(time, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
