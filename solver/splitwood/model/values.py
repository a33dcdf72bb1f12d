"""What the frozen values share: array types, conversion of their fields, and brief displays."""

import html
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splitwood.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
_PREFIXES = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"))


def frozen(values: ArrayLike) -> Floats:
    """A read-only float copy of `values`."""
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array


def numbers(value: Any, what: str) -> Floats:
    try:
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers in rows of one length, not {value!r:.60}") from None


def store_tuples(value: object, convert: Callable[[Any], Any], *names: str) -> None:
    """Replace each field of `value` in `names`, unless it is None, by the tuple of its converted items."""
    for name in names:
        if (items := getattr(value, name)) is None:
            continue
        try:
            object.__setattr__(value, name, tuple(map(convert, items)))
        except (TypeError, ValueError):
            kind = "whole numbers" if convert is operator.index else "numbers"
            raise InputError(f"must be a list of {kind}", place=f"{type(value).__name__}.{name}") from None


def store_parts(value: object, name: str, *kinds: type) -> None:
    """Replace the field `name` of `value` by a tuple, whose items must be of these `kinds`."""
    items = getattr(value, name)
    if not isinstance(items, list | tuple) or not all(isinstance(item, kinds) for item in items):
        expected = " or ".join(kind.__name__ for kind in kinds)
        raise InputError(f"must be a list of {expected}", place=f"{type(value).__name__}.{name}")
    object.__setattr__(value, name, tuple(items))


class Summarised:
    """Shows a few facts in place of every field. A dataclass that inherits it needs ``repr=False``."""

    def _facts(self) -> Mapping[str, object]:
        """What to show, by name. None is left out."""
        raise NotImplementedError

    def __repr__(self) -> str:
        facts = (f"{name}={cell_text(value)}" for name, value in self._facts().items() if value is not None)
        return f"{type(self).__name__}({', '.join(facts)})"

    def _repr_html_(self) -> str:
        facts = [
            (name.replace("_", " "), value) for name, value in self._facts().items() if value is not None
        ]
        return html_table([type(self).__name__, ""], facts)


def cell_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    return "-" if value is None else str(value)


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell_text(cell))}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{line('th', header)}{''.join(line('td', row) for row in rows)}</table>"


def format_rate(rate: float) -> str:
    """A rate in bit/s to three significant digits.

    >>> format_rate(2.5e9)
    '2.5 Gbit/s'
    """
    rounded = float(f"{rate:.3g}")
    for factor, prefix in _PREFIXES:
        if abs(rounded) >= factor:
            return f"{rounded / factor:g} {prefix}bit/s"
    return f"{rounded:g} bit/s"
