"""Dicts, series and data frames go by the names of their pairs, and never by position."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from splitwood.errors import InputError

Ends: TypeAlias = tuple[str, str]


class Labelled(tuple[float, ...]):
    """One rate for each of `labels`, in a value that does not know the order of the pairs yet."""

    labels: list[Ends]

    def items(self) -> Iterable[tuple[Ends, float]]:
        return zip(self.labels, self, strict=True)


def ends_of(pair: Any) -> Ends:
    """A pair given as ``"A->B"``, as ``("A", "B")`` or as a `Pair`."""
    if hasattr(pair, "paths"):
        return pair.source, pair.target
    parts = [part.strip() for part in pair.split("->")] if isinstance(pair, str) else pair
    if not isinstance(parts, Sequence | np.ndarray) or len(parts) != 2:
        raise InputError(f'a pair is written "A->B" or ("A", "B"), not {pair!r:.60}')
    return str(parts[0]), str(parts[1])


def by_pair(given: Any) -> dict[Ends, Any] | Any:
    """A dict, if `given` has labels. Whole numbers only order the values, and give a list."""
    if not hasattr(given, "items"):
        return given
    by_row = hasattr(given, "iterrows") and not all(map(names_pair, given.columns))
    items = list(given.iterrows() if by_row else given.items())
    if 0 < len(items) == len({label for label, _ in items if isinstance(label, Integral)}):
        return [value for _, value in sorted(items, key=lambda item: item[0])]
    found: dict[Ends, Any] = {}
    for label, value in items:
        if (ends := ends_of(label)) in found:
            raise InputError("is given twice", place=f"pair {'->'.join(ends)}")
        found[ends] = value
    return found


def names_pair(label: Any) -> bool:
    return "->" in label if isinstance(label, str) else isinstance(label, tuple) and len(label) == 2


def in_order(given: Any, pairs: Sequence[Any], defaults: Mapping[Ends, Any] | None = None) -> Any:
    """`given` in the order of `pairs`. If it has labels, they must name each pair that has no default."""
    if not isinstance(given := by_pair(given), dict):
        return given
    wanted, given = [*map(ends_of, pairs)], {**(defaults or {}), **given}
    for ends in sorted(given.keys() ^ set(wanted), key=lambda ends: (ends not in given, ends)):
        raise InputError(
            f"{'there is no' if ends in given else 'nothing is given for the'} pair {'->'.join(ends)}"
        )
    return [given[ends] for ends in wanted]


def store_rates(value: object, *names: str) -> None:
    """Replace each field of `value` in `names`, unless it is None, by a tuple that keeps any labels."""
    for name in names:
        if (given := by_pair(getattr(value, name))) is None:
            continue
        try:
            rates = tuple(map(float, given.values() if isinstance(given, dict) else given))
        except (TypeError, ValueError):
            raise InputError("must be a list of numbers", place=f"{type(value).__name__}.{name}") from None
        if isinstance(given, dict):
            rates = Labelled(rates)
            rates.labels = list(given)
        object.__setattr__(value, name, rates)
