"""What a running controller writes: its log, the decision log and the record of the traffic."""

import contextlib
import csv
import dataclasses
import json
import sys
import time
import traceback
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from splitwood.errors import InputError
from splitwood.files import check_writable, csv_text, spreadsheet_text
from splitwood.printing import printable
from splitwood_controller.api import Decision
from splitwood_controller.core.protocol.commands import Record
from splitwood_controller.history import History

_EPOCH = time.time() - time.monotonic()


def now() -> float:
    """Seconds since 1970, but never set back or forward."""
    return _EPOCH + time.monotonic()


def log(kind: str, text: str, at: float | None = None) -> None:
    """One line on standard error. A closed terminal must not stop the controller."""
    line = printable(f"{_stamp(at)} {kind:<8} {text}").replace("\n", "\\n")
    with contextlib.suppress(OSError):
        print(line, file=sys.stderr, flush=True)


def log_fault(doing: str) -> None:
    """Log the exception in hand, which is a fault of ours that the controller outlives."""
    log("error", f"internal error {doing}: {traceback.format_exc()}")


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


class Records:
    """Where decisions and traffic go. A standby turns `to_files` off, as the files may be the leader's."""

    def __init__(self, decisions: Path | None = None, record: Path | None = None) -> None:
        self.to_files, self.history = True, History()
        self._decisions = _AppendedFile(decisions) if decisions else None
        if decisions and not _is_new_or_begins(decisions, '{"id": '):
            raise InputError("exists, and is not a decision log; name another file", decisions)
        self._recorder = Recorder(record) if record else None

    def write(self, entry: Decision | Record) -> None:
        if isinstance(entry, Decision):
            log(entry.kind, entry.text, entry.time)
            if self._decisions and self.to_files:
                self._decisions.append(json.dumps(dataclasses.asdict(entry)) + "\n")
        else:
            self.history.add(entry)
            if self._recorder and self.to_files:
                self._recorder.write(entry)


class Recorder:
    """A traffic CSV in bit/s. An existing record is continued if it has the same pairs, in any order."""

    def __init__(self, path: Path) -> None:
        self._first, self._file = path, _AppendedFile(path)
        self._pairs: Sequence[tuple[str, str]] = ()
        self._order: list[int] = []
        if not _is_new_or_begins(path, "time,") or not all("->" in label for label in _columns(path)):
            raise InputError("exists, and is not a record of traffic; name another file", path)
        if path.suffix == ".gz":
            raise InputError("a record is plain CSV; name it without .gz", path)

    def write(self, record: Record) -> None:
        if record.pairs is not self._pairs or np.delete(record.rates, self._order).any():
            self._follow(record)
        rates = ",".join(f"{rate:.0f}" for rate in record.rates[self._order].tolist())
        self._file.append(f"{_stamp(record.time)},{rates}\n", self._header)

    def _follow(self, record: Record) -> None:
        """A pair that sends and has no column needs a new file."""
        pairs = record.pairs
        labels = {spreadsheet_text("->".join(ends)): number for number, ends in enumerate(pairs)}
        path, number = self._first, 1
        sending = {label for label, number in labels.items() if record.rates[number]}
        while not (
            _is_new_or_begins(path, "time,")
            and sending <= {*(columns := _columns(path) or [*labels])} <= {*labels}
        ):
            number += 1
            path = self._first.with_stem(f"{self._first.stem}-{number}")
        if path != self._file.path:
            log("note", f"the network has other pairs than {self._file.path}: recording to {path}")
        self._pairs, self._file.path, self._header = pairs, path, csv_text([["time", *columns]])
        self._order = [labels[label] for label in columns]


def _is_new_or_begins(path: Path, text: str) -> bool:
    """Whether appending to `path` would continue a file of ours, rather than spoil another."""
    try:
        if not path.is_file():
            return not path.is_dir()
        with path.open("rb") as stream:
            return stream.read(len(text.encode())) in (b"", text.encode())
    except OSError:
        return False


def _columns(path: Path) -> list[str]:
    """The pairs of the record at `path`, if there is one."""
    if not path.is_file():
        return []
    with path.open(encoding="utf-8", errors="replace", newline="") as stream:
        return next(csv.reader(stream), [""])[1:]


def _stamp(at: float | None) -> str:
    moment = datetime.now(UTC) if at is None else datetime.fromtimestamp(at, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
