"""An option is declared once, as a field of a dataclass. Python takes it by name, and a command as a flag."""

import dataclasses
import math
import re
import typing
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

from splitwood.errors import InputError, suggestion

Value = TypeVar("Value")

_NUMBERS: dict[type, tuple[type, str]] = {int: (Integral, "a whole number"), float: (Real, "a number")}


def option(
    default: Value,
    help: str,
    *,
    choices: Sequence[str] = (),
    least: float | None = None,
    metavar: str | None = None,
    spelling: str | None = None,
) -> Value:
    """A field that the command line offers as ``--its-name``, or else as `spelling`."""
    about = {
        "help": help,
        "choices": tuple(choices),
        "least": least,
        "metavar": metavar,
        "spelling": spelling,
    }
    # Options stay hashable, though the value of one may be a dict.
    return dataclasses.field(default=default, metadata=about, hash=False)


def option_type(field: dataclasses.Field[Any]) -> type:
    """What the command line turns the option's text into: `bool`, `float`, `int` or `str`."""
    if isinstance(field.type, str):
        named = re.findall(r"\w+", field.type)
    else:
        named = [getattr(kind, "__name__", "") for kind in typing.get_args(field.type) or (field.type,)]
    return str if "str" in named else next((k for k in (bool, float, int) if k.__name__ in named), str)


def flag(name: str) -> str:
    """The command line's spelling of the option `name`."""
    return "--" + name.replace("_", "-")


def declared(kind: Any) -> dict[str, dataclasses.Field[Any]]:
    """The fields that `option` made in the dataclass `kind`, and in the dataclasses that it holds."""
    found = {}
    for field in dataclasses.fields(kind):
        if "help" in field.metadata:
            found[field.name] = field
        elif dataclasses.is_dataclass(field.default_factory):
            found |= declared(field.default_factory)
    return found


def check_option(field: dataclasses.Field[Any], value: Any) -> None:
    """Refuse a `value` that is no number where `field` takes one, or is not among those that it allows."""
    if value is None:
        return
    name, kind = flag(field.name), option_type(field)
    if kind is bool and value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}")
    if kind in _NUMBERS and not isinstance(value, _NUMBERS[kind][0]):
        raise InputError(f"{name} must be {_NUMBERS[kind][1]}, not {value!r}")
    if (choices := field.metadata.get("choices")) and value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{name} must be a number, not {value}")
    if (least := field.metadata.get("least")) is not None and value < least:
        raise InputError(f"{name} must be at least {least:g}, not {value:g}")


def configured(options: Value, settings: Mapping[str, Any]) -> Value:
    """`options` with `settings` in place of its `declared` fields. A setting of None changes nothing."""
    known = declared(options)
    for name, value in settings.items():
        if name not in known:
            raise InputError(
                f"unknown option {name!r}{suggestion(name, known)}; choose from {', '.join(known)}"
            )
        if option_type(known[name]) is str and not isinstance(value, str | None):
            raise InputError(f"{flag(name)} must be a name, not {value!r}")
        check_option(known[name], value)
    return _replaced(options, {name: value for name, value in settings.items() if value is not None})


def _replaced(options: Value, given: Mapping[str, Any]) -> Value:
    changes = {}
    for name, value in vars(options).items():
        changes[name] = _replaced(value, given) if dataclasses.is_dataclass(value) else given.get(name, value)
    return dataclasses.replace(options, **changes)  # type: ignore[type-var]
