"""From rows of (time, source, target, rate) to a table of intervals by pairs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import InputError
from splitwood.formats.text.table import cell_text
from splitwood.formats.text.times import Stamps, parse_times
from splitwood.formats.text.units import Unit
from splitwood.formats.text.wording import counted, listed
from splitwood.formats.traffic.draft import Request, TrafficDraft, check_size
from splitwood.model import Floats, Indices


class _Numbering(dict[str, int]):
    """Numbers texts as they first appear. Spellings that differ only in padding share a number."""

    def __init__(self) -> None:
        self.texts: dict[str, int] = {}

    def __missing__(self, cell: str) -> int:
        self[cell] = self.texts.setdefault(cell_text(cell), len(self.texts))
        return self[cell]

    def of(self, cells: Sequence[str]) -> Indices:
        return np.fromiter(map(self.__getitem__, cells), np.intp, len(cells))


class _Rows(NamedTuple):
    """A batch of rows, in the smallest types that hold them."""

    first_line: int
    line_offsets: NDArray[np.integer]
    stamps: NDArray[np.integer]
    pairs: NDArray[np.integer]
    rates: Floats


class Pivot:
    def __init__(self) -> None:
        self._stamps, self._nodes = _Numbering(), _Numbering()
        self._stamp_lines: list[int] = []
        self._pairs: dict[int, int] = {}
        self._pair_lines: list[int] = []
        self._batches: list[_Rows] = []

    def add(
        self,
        lines: NDArray[np.int32],
        stamps: Sequence[str],
        sources: Sequence[str],
        targets: Sequence[str],
        rates: Floats,
    ) -> None:
        times = self._stamps.of(stamps)
        distinct, first = np.unique(times, return_index=True)
        self._stamp_lines += lines[first[distinct >= len(self._stamp_lines)]].tolist()
        codes = self._nodes.of(sources) << 32 | self._nodes.of(targets)
        distinct, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
        for row in np.sort(first).tolist():
            if (code := int(codes[row])) not in self._pairs:
                self._pairs[code] = len(self._pairs)
                self._pair_lines.append(int(lines[row]))
        pairs = np.array([self._pairs[code] for code in distinct.tolist()])[inverse]
        check_size(len(self._stamp_lines), len(self._pairs))
        self._batches.append(
            _Rows(int(lines[0]), _small(lines - lines[0]), _small(times), _small(pairs), rates)
        )

    def draft(self, unit: Unit, request: Request) -> TrafficDraft:
        if not self._batches:
            raise InputError("has no row of rates")
        interval_of, stamps = self._intervals(request)
        shape = (int(interval_of.max()) + 1, len(self._pairs))
        rates, lines = np.zeros(shape), np.zeros(shape, dtype=np.int32)
        repeats: list[int] = []
        self._batches.reverse()
        while self._batches:
            batch = self._batches.pop()
            cells = interval_of[batch.stamps] * shape[1] + batch.pairs
            at = batch.first_line + batch.line_offsets.astype(np.int32)
            fresh = np.zeros(len(cells), dtype=np.bool_)
            fresh[np.unique(cells, return_index=True)[1]] = True
            fresh &= lines.ravel()[cells] == 0
            rates.ravel()[cells[fresh]], lines.ravel()[cells[fresh]] = batch.rates[fresh], at[fresh]
            repeats += at[~fresh].tolist()
        if repeats:
            where = listed([f"line {line}" for line in repeats[:4]], len(repeats))
            request.note(f"left out {counted(len(repeats), 'row')} with a repeated time and pair: {where}")
        names = list(self._nodes.texts)
        pairs = [(names[code >> 32], names[code & 0xFFFFFFFF]) for code in self._pairs]
        places = [f"line {line}" for line in self._pair_lines]
        for pair, place in zip(pairs, places, strict=True):
            if not all(pair):
                raise InputError("expected a source and a target", place=place)
        return TrafficDraft(pairs, places, rates, lines, unit, stamps)

    def _intervals(self, request: Request) -> tuple[Indices, Stamps | None]:
        """The interval of each stamp's text. Two spellings of one time are one interval."""
        texts = list(self._stamps.texts)
        stamps = parse_times(texts, self._stamp_lines, request.options.date_order, request.note)
        if stamps is None:
            return np.arange(len(texts)), None
        order: dict[float, int] = {}
        intervals = np.array([order.setdefault(time, len(order)) for time in stamps.values.tolist()])
        return intervals, stamps._replace(values=np.array(list(order)))


def _small(values: NDArray[np.integer]) -> NDArray[np.integer]:
    return values.astype(np.min_scalar_type(values.max()))
