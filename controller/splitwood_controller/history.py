"""The traffic that the controller has seen, for a new plan: five-minute means over the last week."""

import io
import zipfile

import numpy as np

from splitwood.errors import InputError
from splitwood.model import Floats, Traffic
from splitwood_controller.core.protocol.commands import Record

FILE, VERSION = "history.npz", 1
SECONDS = 300
# A large network gets fewer intervals, so that the history stays within 8 MB.
_MOST_INTERVALS, _MOST_RATES = 7 * 86400 // SECONDS, 2_000_000


class History:
    """`intervals` maps the start of each to its mean rates, one for each of `pairs`."""

    def __init__(self) -> None:
        self.pairs: tuple[tuple[str, str], ...] = ()
        self.intervals: dict[float, Floats] = {}
        self._newest: Record | None = None
        self._count = 0

    def add(self, record: Record) -> None:
        if record.pairs != self.pairs:
            column = {ends: number for number, ends in enumerate(self.pairs)}
            columns = [column.get(ends, -1) for ends in record.pairs]
            self.intervals = {start: np.append(row, 0.0)[columns] for start, row in self.intervals.items()}
        start, self.pairs, self._newest = record.time // SECONDS * SECONDS, record.pairs, record
        mean = self.intervals.get(start, 0.0)
        self._count = self._count + 1 if start in self.intervals else 1
        self.intervals[start] = mean + (record.rates - mean) / self._count
        while len(self.intervals) > max(min(_MOST_INTERVALS, _MOST_RATES // len(self.pairs)), 1):
            del self.intervals[next(iter(self.intervals))]

    def traffic(self) -> Traffic | None:
        """The intervals, and after them the newest poll."""
        newest = [self._newest.rates] if self._newest else []
        return Traffic(self.pairs, np.array([*self.intervals.values(), *newest])) if self.intervals else None

    def encode(self) -> bytes:
        stream, rates = io.BytesIO(), np.array([*self.intervals.values()], dtype=np.float32)
        np.savez(stream, version=VERSION, pairs=np.array(self.pairs), times=[*self.intervals], rates=rates)
        return stream.getvalue()

    def decode(self, content: bytes) -> None:
        try:
            stored = np.load(io.BytesIO(content))
            if stored["version"] > VERSION:
                raise InputError(f"has version {stored['version']}, and this Splitwood reads up to {VERSION}")
            traffic = Traffic(stored["pairs"].tolist(), stored["rates"], stored["times"])
        except (ValueError, LookupError, EOFError, OSError, zipfile.BadZipFile) as error:
            raise InputError(f"is damaged ({error})") from None
        self.pairs = traffic.pairs
        self.intervals = dict(zip(stored["times"].tolist(), traffic.rates, strict=True))
