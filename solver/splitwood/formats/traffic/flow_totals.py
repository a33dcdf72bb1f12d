"""The bits of flow records, added up by interval in memory that does not grow with the records."""

import numpy as np

from splitwood.formats.text.columns import distinct
from splitwood.formats.traffic.draft import check_size
from splitwood.model import Floats, Indices

_MOST_PIECES = 1_000_000  # of records cut at the intervals' borders, that are held at one time


class FlowTotals:
    """Intervals of `step` seconds, by keys that the caller chooses."""

    def __init__(self, step: float) -> None:
        self.step = step
        self._rows: dict[int, int] = {}
        self._columns: dict[int, int] = {}
        self._bits = np.zeros((1, 1))

    def add(self, starts: Floats, ends: Floats, keys: Indices, bits: Floats) -> None:
        """Each record's `bits` are spread evenly from its start to its end."""
        first = np.floor(starts / self.step).astype(np.intp)
        pieces = np.maximum(np.ceil(ends / self.step).astype(np.intp) - first, 1)
        if pieces.sum() > _MOST_PIECES and len(keys) > 1:
            for half in np.array_split(np.arange(len(keys)), 2):
                self.add(starts[half], ends[half], keys[half], bits[half])
        elif len(keys):
            record = np.repeat(np.arange(len(keys)), pieces)
            intervals = (first - np.cumsum(pieces) + pieces)[record] + np.arange(len(record))
            since = np.maximum(starts[record], intervals * self.step)
            within = np.minimum(ends[record], (intervals + 1) * self.step) - since
            shares = np.divide(
                within, (ends - starts)[record], out=np.ones(len(record)), where=pieces[record] > 1
            )
            cells = _numbered(intervals, self._rows), _numbered(keys, self._columns)[record]
            self._make_room()
            np.add.at(self._bits, cells, bits[record] * shares)

    def _make_room(self) -> None:
        check_size(len(self._rows), len(self._columns))
        needed = (len(self._rows), len(self._columns))
        more = [
            (0, need * 5 // 4 - have if need > have else 0)
            for need, have in zip(needed, self._bits.shape, strict=True)
        ]
        if any(after for _, after in more):
            self._bits = np.pad(self._bits, more)

    def table(self) -> tuple[Floats, Indices, Floats]:
        """The start of each interval in order, each key, and the bits by interval and key."""
        intervals, keys = np.array(list(self._rows)), np.array(list(self._columns), dtype=np.intp)
        order = np.argsort(intervals)
        return intervals[order] * self.step, keys, self._bits[order, : len(keys)]


def _numbered(values: Indices, numbers: dict[int, int]) -> Indices:
    first, which = distinct(values)
    return np.array([numbers.setdefault(value, len(numbers)) for value in values[first].tolist()])[which]
