"""The Flask application: routes, limits, refusals and the dashboard's files."""

import functools
from collections.abc import Callable, Iterator
from pathlib import Path

from flask import Flask, Response, request, send_from_directory
from werkzeug.exceptions import HTTPException, LengthRequired, RequestEntityTooLarge

from splitwood.errors import InputError
from splitwood.planfile.schema import PlanFile
from splitwood_controller.api import Control
from splitwood_controller.web.access import Access
from splitwood_controller.web.documents import Refusal
from splitwood_controller.web.encoding import decode, encode
from splitwood_controller.web.feed import Feed
from splitwood_controller.web.openapi import describe
from splitwood_controller.web.operations import JSON, MOST_PLAN_BYTES, Handlers, Operation

_MOST_BODY_BYTES = 16 << 10
_FILES = Path(__file__).with_name("static")
# Stated here because a browser refuses a module whose type the system's tables get wrong.
_FILE_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml", ".html": "text/html"}
_CONTENT_POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
_HEADERS = {
    "Content-Security-Policy": _CONTENT_POLICY,
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Accel-Buffering": "no",
}


def create_app(control: Control, feed: Feed, access: Access, sleep: Callable[[float], object]) -> Flask:
    """`sleep` is how an event stream waits without holding up the controller."""
    app = Flask(__name__, static_folder=None)
    operations = Handlers(control, feed, sleep).operations()
    description = Operation("GET", "/openapi.json", functools.cache(lambda: describe(operations)), dict)
    for operation in (*operations, description):
        name, view = f"{operation.method} {operation.path}", functools.partial(_answer, operation, access)
        app.add_url_rule(operation.path, name, view, methods=[operation.method])
    # The page's own files hold no data and need no token, so that the page can ask for one.
    app.add_url_rule("/", "page", functools.partial(_file, "index.html"))
    app.add_url_rule("/static/<path:name>", "file", _file)
    app.register_error_handler(InputError, _refuse_input)
    app.register_error_handler(HTTPException, _refuse_request)
    app.after_request(_add_headers)
    return app


def _answer(operation: Operation, access: Access) -> Response:
    access.check(request)
    arguments = []
    if operation.body is PlanFile:
        arguments.append(_body(MOST_PLAN_BYTES))
    elif operation.body:
        arguments.append(decode(_body(_MOST_BODY_BYTES), operation.body))
    query = {name: _whole_number(name) for name in operation.query if name in request.args}
    result = operation.handle(*arguments, **query)
    content = result if isinstance(result, bytes | Iterator) else encode(result) + b"\n"
    return Response(content, content_type=operation.content_type)


def _body(limit: int) -> bytes:
    if "Transfer-Encoding" in request.headers:
        raise LengthRequired("send the body with a Content-Length, not in chunks")
    if (request.content_length or 0) > limit:
        raise RequestEntityTooLarge(f"the body is larger than the limit of {limit} bytes")
    return request.get_data()


def _whole_number(name: str) -> int:
    try:
        return int(request.args[name])
    except ValueError:
        raise InputError(f"must be a whole number, not {request.args[name]!r}", place=name) from None


def _file(name: str) -> Response:
    return send_from_directory(_FILES, name, mimetype=_FILE_TYPES.get(Path(name).suffix))


def _refuse_input(error: InputError) -> Response:
    return Response(encode(Refusal(str(error))) + b"\n", 400, content_type=JSON)


def _refuse_request(error: HTTPException) -> Response:
    cause = (
        "there is nothing here; /openapi.json lists what there is" if error.code == 404 else error.description
    )
    return Response(
        encode(Refusal(cause or error.name)) + b"\n", error.code, error.get_headers(), content_type=JSON
    )


def _add_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    return response
