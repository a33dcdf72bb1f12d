"""NumPy's ``.npy`` and ``.npz``: one matrix, or a series of them. Pickled objects are never loaded."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import Caution, InputError
from splitwood.formats.text import listed
from splitwood.formats.text.document import Document, check_expansion
from splitwood.formats.text.headers import choices, find_columns
from splitwood.formats.text.times import Stamps, numeric_stamps, parse_times
from splitwood.formats.traffic.draft import Request, TrafficDraft, check_size
from splitwood.formats.traffic.flat import NodeOrder, node_order

_NODE_ARRAYS = ("nodes", "names", "node_names")


def read(document: Document, request: Request) -> TrafficDraft:
    arrays = _load(document)
    names = next((arrays.pop(name) for name in _NODE_ARRAYS if name in arrays), None)
    times = next((arrays.pop(name) for name in ("times", "time", "timestamps") if name in arrays), None)
    values = _traffic_array(arrays, request)
    if names is None or request.options.node_order:
        order = node_order(document, request)
    else:
        order = NodeOrder([str(name) for name in names.astype(str).ravel()], is_certain=True)
    matrices, size = _as_rows(values, order, request)
    nodes = order.fitting(size, None, request)
    has_diagonal = matrices.shape[1] == size * size
    pairs = [(source, target) for source in nodes for target in nodes if has_diagonal or source != target]
    unit, rows = request.unit(None), np.arange(1, len(matrices) + 1, dtype=np.int32)
    places = [f"entry {number}" for number in range(1, len(pairs) + 1)]
    rates = np.multiply(matrices, unit.factor, dtype=np.float64)
    stamps = None if times is None else _stamps(times, rows, request)
    return TrafficDraft(pairs, places, rates, rows[:, None], unit, stamps, row_word="matrix")


def _load(document: Document) -> dict[str, NDArray[Any]]:
    with document.binary() as stream, warnings.catch_warnings(action="ignore"):
        check_expansion(sum(document.zip_members().values()), document.size)
        try:
            loaded = np.load(stream, allow_pickle=False)
            arrays = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
        except Exception as error:  # numpy passes on whatever a damaged header makes Python's parser raise
            is_pickled = "allow_pickle" in str(error)
            cause = "holds pickled objects, which could run code" if is_pickled else str(error)[:200]
            raise InputError(f"cannot read the array: {cause}; save plain numbers with numpy.save") from None
    return {name: array for name, array in arrays.items() if isinstance(array, np.ndarray)}


def _traffic_array(arrays: dict[str, NDArray[Any]], request: Request) -> NDArray[Any]:
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "fiu" and array.size > 1}
    names, chosen = tuple(numeric), choices(request.options)
    tables = [name for name in names if numeric[name].ndim > 1] or list(names)
    named = find_columns(names, ("rate",), chosen).get("rate")
    if not tables or (named is None and len(tables) > 1):
        among = f" among {listed(list(map(repr, tables)), shown=12)}; give --columns rate=NAME"
        raise InputError(f"expected one array of numbers{among if tables else ''}")
    name = tables[0] if named is None else names[named]
    if others := [repr(other) for other in arrays if other != name]:
        request.note(f"the rates are those of {name!r}; arrays not used: {listed(others)}")
    check_size(1, numeric[name].size)
    return numeric[name]


def _as_rows(values: NDArray[Any], order: NodeOrder, request: Request) -> tuple[NDArray[Any], int]:
    """A row for each matrix, with or without its diagonal, and the number of nodes."""
    if values.ndim == 3 and values.shape[1] in (values.shape[0], values.shape[2]):
        is_cube = len(set(values.shape)) == 1
        first, last = (not np.diagonal(values, 0, axis, axis + 1).any() for axis in (1, 0))
        if (last and not first) if is_cube else values.shape[1] != values.shape[2]:
            request.note("the array's last axis is taken as time")
            values = np.moveaxis(values, 2, 0)
        elif is_cube and not first:
            request.note(
                Caution("the array's axes are taken as time, source and target; all are equally long")
            )
        return values.reshape(len(values), -1), values.shape[1]
    rows = np.atleast_2d(values)
    width, size = rows.shape[-1], math.isqrt(rows.shape[-1])
    if rows.ndim == 2 and len(rows) == width and order.is_one_matrix(rows, request):
        return rows.reshape(1, -1), width
    if rows.ndim == 2 and width in (size * size, size * (size + 1)):
        return rows, size if width == size * size else size + 1
    raise InputError(f"expected the shape (n, n), (T, n, n), (T, n*n) or (T, n*(n-1)), not {values.shape}")


def _stamps(times: NDArray[Any], rows: NDArray[np.int32], request: Request) -> Stamps | None:
    if times.shape != rows.shape:
        raise InputError(f"expected a time for each of the {len(rows):,} matrices, not {times.shape}")
    if times.dtype.kind in "fiu" and np.isfinite(times).all():
        return numeric_stamps(times.astype(np.float64))
    return parse_times(times.astype(str).tolist(), rows.tolist(), request.options, request.note)
