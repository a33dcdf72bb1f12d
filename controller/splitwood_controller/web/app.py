"""The Flask application: routes, limits, refusals and the dashboard's files."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import msgspec
from flask import Flask, Response, request, send_from_directory
from werkzeug.exceptions import HTTPException, LengthRequired, RequestEntityTooLarge

from splitwood.errors import InputError, SplitwoodError, suggestion
from splitwood.planfile.schema import PlanFile
from splitwood_controller.control import Control, NotLeader, NotStored, Unconfirmed
from splitwood_controller.web.access import Access, CrossSite, WrongToken
from splitwood_controller.web.documents import Refusal, encode
from splitwood_controller.web.feed import Feed
from splitwood_controller.web.openapi import JSON, Operation, describe
from splitwood_controller.web.operations import MOST_PLAN_BYTES, OPERATIONS, Handlers
from splitwood_controller.web.pace import Turns, in_pieces, read_at_most

_MOST_BODY_BYTES = 16 << 10
_TRUTH = {"": True, "1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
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
    """`sleep` is how a long request waits without holding up the controller."""
    app = Flask(__name__, static_folder=None)
    description = Operation("GET", "/openapi.json", functools.cache(lambda _: describe(OPERATIONS)))
    dispatcher = _Dispatcher(Handlers(control, feed, sleep), access, sleep)
    for operation in (*OPERATIONS, description):
        name, view = f"{operation.method} {operation.path}", functools.partial(dispatcher.answer, operation)
        rule = operation.path.replace("{", "<path:").replace("}", ">")
        app.add_url_rule(rule, name, view, methods=[operation.method])
    # The page's own files hold no data and need no token, so that the page can ask for one.
    app.add_url_rule("/", "page", functools.partial(_file, "index.html"))
    app.add_url_rule("/static/<path:name>", "file", _file)
    app.register_error_handler(SplitwoodError, _refuse)
    app.register_error_handler(HTTPException, _refuse)
    app.after_request(_add_headers)
    return app


class _Dispatcher:
    """Turns a request into a call of its operation, and the result into a response."""

    def __init__(self, handlers: Handlers, access: Access, sleep: Callable[[float], object]) -> None:
        self._handlers, self._access, self._sleep, self._turns = handlers, access, sleep, Turns()

    def answer(self, operation: Operation, /, **from_path: str) -> Response:
        self._access.check(request)
        parameters = _query(operation) | from_path
        arguments = []
        if operation.body is PlanFile:
            arguments.append(self._body(MOST_PLAN_BYTES))
        elif operation.body:
            arguments.append(_decoded(self._body(_MOST_BODY_BYTES), operation.body))
        # A write spends its time waiting for a verifier or a disk, and must not keep the turn meanwhile.
        queues = operation.method == "GET" and not operation.urgent
        with self._turns.take() if queues else contextlib.nullcontext():
            result = operation.handle(self._handlers, *arguments, **parameters)
            content = result if isinstance(result, bytes | Iterator) else encode(result) + b"\n"
        if isinstance(content, Iterator):
            return Response(content, content_type=operation.content_type)
        length = {"Content-Length": str(len(content))}
        return Response(in_pieces(content, self._sleep), headers=length, content_type=operation.content_type)

    def _body(self, limit: int) -> bytes:
        if "Transfer-Encoding" in request.headers:
            raise LengthRequired("send the body with a Content-Length, not in chunks")
        if (request.content_length or 0) > limit:
            raise RequestEntityTooLarge(f"the body is larger than the limit of {limit} bytes")
        return read_at_most(limit, request.stream.read, self._sleep)


def _query(operation: Operation) -> dict[str, Any]:
    """A write refuses what it does not know, since a misspelt `preview` would make the change."""
    known = {name: kind for name, kind in operation.parameters.items() if not operation.in_path(name)}
    values = {}
    for name, text in request.args.items():
        if name in known:
            values[name] = _converted(name, text, known[name])
        elif operation.method != "GET":
            raise InputError(f"this request takes no parameter {name!r}{suggestion(name, known)}")
    return values


def _converted(name: str, text: str, kind: type) -> Any:
    try:
        return _TRUTH[text.lower()] if kind is bool else kind(text)
    except (KeyError, ValueError):
        expected = "true or false" if kind is bool else "a whole number"
        raise InputError(f"must be {expected}, not {text!r}", place=name) from None


def _decoded(body: bytes, layout: Any) -> Any:
    try:
        return msgspec.json.decode(body, type=layout)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(str(error), place="request body") from None


def _refuse(error: Exception) -> Response:
    refusal, status, headers = Refusal(str(error)), 400, []
    if isinstance(error, NotLeader):
        name, url = (error.leader.name, error.leader.url) if error.leader else (None, None)
        refusal, status = Refusal(str(error), name, url), 503
    elif isinstance(error, Unconfirmed):
        refusal, status = Refusal(str(error), prediction=error.prediction), 409
    elif isinstance(error, WrongToken):
        status, headers = 401, [("WWW-Authenticate", 'Bearer realm="splitwood"')]
    elif isinstance(error, CrossSite | NotStored):
        status = 403 if isinstance(error, CrossSite) else 507
    elif isinstance(error, HTTPException):
        status, headers = error.code or 500, error.get_headers()
        nothing = "there is nothing here; /openapi.json lists what there is"
        refusal = Refusal(nothing if status == 404 else error.description or error.name)
    return Response(encode(refusal) + b"\n", status, headers, content_type=JSON)


def _file(name: str) -> Response:
    return send_from_directory(_FILES, name, mimetype=_FILE_TYPES.get(Path(name).suffix))


def _add_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    return response
