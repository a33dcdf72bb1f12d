"""JSON out and in."""

from typing import Any

import msgspec
import numpy as np

from splitwood.errors import InputError


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"cannot send a {type(value).__name__} as JSON")


# NaN becomes null.
encode = msgspec.json.Encoder(enc_hook=_plain).encode


def decode(body: bytes, layout: Any) -> Any:
    try:
        return msgspec.json.decode(body, type=layout)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(str(error), place="request body") from None
