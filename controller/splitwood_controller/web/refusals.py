"""How a refused request is answered."""

from flask import Response
from msgspec import UNSET, Struct, UnsetType
from werkzeug.exceptions import HTTPException

from splitwood_controller.api import Prediction
from splitwood_controller.control import NotLeader
from splitwood_controller.web.encoding import encode
from splitwood_controller.web.operations import JSON
from splitwood_controller.web.orders import UnsafeDrain


class Refusal(Struct):
    """Why a request was refused. Nothing has changed.

    A controller that does not lead names the `leader`, and an unsafe drain comes with its `prediction`.
    """

    error: str
    leader: str | UnsetType | None = UNSET
    leader_url: str | UnsetType | None = UNSET
    prediction: Prediction | UnsetType = UNSET


def refuse(error: Exception) -> Response:
    refusal, status, headers = Refusal(str(error)), 400, []
    if isinstance(error, NotLeader):
        name, url = (error.leader.name, error.leader.url) if error.leader else (None, None)
        refusal, status = Refusal(str(error), name, url), 503
    elif isinstance(error, HTTPException):
        status, headers = error.code or 500, error.get_headers()
        nothing = "there is nothing here; /openapi.json lists what there is"
        cause = nothing if status == 404 else error.description or error.name
        refusal = Refusal(cause, prediction=error.prediction if isinstance(error, UnsafeDrain) else UNSET)
    return Response(encode(refusal) + b"\n", status, headers, content_type=JSON)
