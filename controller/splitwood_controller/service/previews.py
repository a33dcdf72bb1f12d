"""Ties a change to the state in which it was previewed."""

import dataclasses
import re

from splitwood.errors import InputError
from splitwood_controller.api import Prediction
from splitwood_controller.control import Unconfirmed
from splitwood_controller.service.plans import digest_of

# Measured traffic never stands still, so a predicted peak may rise by this many points.
_POINTS = 5


def with_basis(prediction: Prediction, *state: object) -> Prediction:
    """`state` is all that the prediction rests on besides the traffic."""
    digest = digest_of(ascii((state, prediction.cut_off, prediction.peak is None)).encode())[:12]
    risk = f"{'safe' if prediction.safe else 'unsafe'}-{100 * (prediction.peak or 0.0):.0f}"
    return dataclasses.replace(prediction, basis=f"{digest}-{risk}")


def require_basis(now: Prediction, basis: str) -> None:
    if not (earlier := re.fullmatch(r"(\w+)-(safe|unsafe)-(\d{1,30})", basis)):
        raise InputError("must be copied from the prediction of a preview", place="basis")
    if not now.basis.startswith(f"{earlier[1]}-"):
        raise Unconfirmed("the plan, the network or another setting has changed since the preview", now)
    if 100 * (now.peak or 0.0) > int(earlier[3]) + _POINTS or (earlier[2] == "safe" and not now.safe):
        raise Unconfirmed(f"the traffic has changed since the preview, which predicted {earlier[3]}%", now)
