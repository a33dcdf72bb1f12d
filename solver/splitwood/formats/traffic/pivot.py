"""From rows of (time, source, target, rate) to a table of intervals by pairs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import InputError
from splitwood.formats.text.columns import Labels, distinct
from splitwood.formats.text.names import NodeNames
from splitwood.formats.text.table import cell_text
from splitwood.formats.text.times import Stamps, parse_times
from splitwood.formats.text.units import Unit
from splitwood.formats.text.wording import counted, listed
from splitwood.formats.traffic.draft import Request, TrafficDraft, check_size
from splitwood.model import Floats, Indices


def _numbered(labels: Labels, numbers: dict[str, int]) -> Indices:
    """Each row's number in `numbers`, which takes in new texts."""
    known = [numbers.setdefault(cell_text(text), len(numbers)) for text in labels.texts]
    return np.array(known, dtype=np.intp)[labels.which]


class _Rows(NamedTuple):
    """A batch of rows, in the smallest types that hold them."""

    first_line: int
    line_offsets: NDArray[np.integer]
    stamps: NDArray[np.integer]
    pairs: NDArray[np.integer]
    rates: Floats


class Pivot:
    def __init__(self, names: NodeNames) -> None:
        self._names = names
        self._stamps: dict[str, int] = {}
        self._nodes: dict[str, int] = {}
        self._stamp_lines: list[int] = []
        self._pairs: dict[int, int] = {}
        self._pair_lines: list[int] = []
        self._batches: list[_Rows] = []

    def add(
        self, lines: NDArray[np.int32], stamps: Labels, sources: Labels, targets: Labels, rates: Floats
    ) -> None:
        times = _numbered(stamps, self._stamps)
        highest = np.maximum.accumulate(np.append(len(self._stamp_lines) - 1, times))
        self._stamp_lines += lines[np.diff(highest) > 0].tolist()
        codes = self._node_numbers(sources) << 32 | self._node_numbers(targets)
        first, which = distinct(codes)
        for code, line in zip(codes[first].tolist(), lines[first].tolist(), strict=True):
            if code not in self._pairs:
                self._pairs[code] = len(self._pairs)
                self._pair_lines.append(line)
        pairs = np.array([self._pairs[code] for code in codes[first].tolist()])[which]
        check_size(len(self._stamp_lines), len(self._pairs))
        self._batches.append(
            _Rows(int(lines[0]), _small(lines - lines[0]), _small(times), _small(pairs), rates)
        )

    def _node_numbers(self, column: Labels) -> Indices:
        spelled = [self._names.find(cell_text(text)) or text for text in column.texts]
        return _numbered(Labels(spelled, column.which), self._nodes)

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
            lines.ravel()[cells[lines.ravel()[cells] == 0]] = np.iinfo(np.int32).max
            np.minimum.at(lines.ravel(), cells, at)
            fresh = lines.ravel()[cells] == at
            rates.ravel()[cells[fresh]] = batch.rates[fresh]
            repeats += at[~fresh].tolist()
        if repeats:
            where = listed([f"line {line}" for line in repeats[:4]], len(repeats))
            request.note(f"left out {counted(len(repeats), 'row')} with a repeated time and pair: {where}")
        names = list(self._nodes)
        pairs = [(names[code >> 32], names[code & 0xFFFFFFFF]) for code in self._pairs]
        places = [f"line {line}" for line in self._pair_lines]
        for pair, place in zip(pairs, places, strict=True):
            if not all(pair):
                raise InputError("expected a source and a target", place=place)
        return TrafficDraft(pairs, places, rates, lines, unit, stamps)

    def _intervals(self, request: Request) -> tuple[Indices, Stamps | None]:
        """The interval of each stamp's text. Two spellings of one time are one interval."""
        texts = list(self._stamps)
        stamps = parse_times(texts, self._stamp_lines, request.options.date_order, request.note)
        if stamps is None:
            return np.arange(len(texts)), None
        order: dict[float, int] = {}
        intervals = np.array([order.setdefault(time, len(order)) for time in stamps.values.tolist()])
        return intervals, stamps._replace(values=np.array(list(order)))


def _small(values: NDArray[np.integer]) -> NDArray[np.integer]:
    return values.astype(np.min_scalar_type(values.max()))
