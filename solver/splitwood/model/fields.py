"""Turning the lists and arrays that a caller passes into the tuples that frozen values hold."""

import operator
from collections.abc import Callable
from typing import Any

from splitwood.errors import InputError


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
