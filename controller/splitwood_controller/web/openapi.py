"""What a REST operation is, and the OpenAPI 3.1 description of a list of them."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from typing import Any, get_args, get_type_hints

import msgspec

from splitwood_controller.web.documents import Refusal

JSON = "application/json"
_ABOUT = (
    "Rates are in bit/s, utilisation is load over capacity, and times are seconds since 1970. "
    "Writes need the bearer token. Reads need it unless the controller listens on loopback."
)
_ANY_REFUSALS = (
    (400, "The request is malformed or cannot be honoured."),
    (401, "The token is missing or wrong."),
)
_WRITE_REFUSALS = (
    (403, "The request came from a page of another site."),
    (411, "The body has no Content-Length."),
    (413, "The body is too large."),
)


@dataclass(frozen=True)
class Operation:
    """`handle` takes the decoded `body`, if any, and returns a document or an encoded `result`.

    Its keyword-only parameters come from the path where that names them in braces, else from the query.
    `refusals` lists (status, meaning) beyond those that any request can meet. A read that is `urgent`
    costs nothing, and does not queue behind the others.
    """

    method: str
    path: str
    handle: Callable[..., Any]
    refusals: tuple[tuple[int, str], ...] = ()
    body: Any = None
    result: Any = None
    content_type: str = JSON
    urgent: bool = False

    @cached_property
    def parameters(self) -> dict[str, type]:
        listed = inspect.signature(self.handle).parameters.values()
        named = {each.name: each.annotation for each in listed if each.kind is each.KEYWORD_ONLY}
        shared = [get_args(each.annotation)[0] for each in listed if each.kind is each.VAR_KEYWORD]
        return named | (get_type_hints(shared[0]) if shared else {})

    @property
    def results(self) -> tuple[Any, ...]:
        returned = self.result or inspect.signature(self.handle).return_annotation
        return get_args(returned) or (returned,)

    def in_path(self, parameter: str) -> bool:
        return f"{{{parameter}}}" in self.path


def describe(operations: Sequence[Operation]) -> dict[str, Any]:
    layouts = [Refusal, *(layout for each in operations for layout in (*each.results, each.body) if layout)]
    schemas, components = msgspec.json.schema_components(layouts, ref_template="#/components/schemas/{name}")
    schema_of = dict(zip(layouts, schemas, strict=True))
    paths: dict[str, dict[str, Any]] = {}
    for operation in operations:
        paths.setdefault(operation.path, {})[operation.method.lower()] = _entry(operation, schema_of)
    return {
        "openapi": "3.1.0",
        "info": {"title": "Splitwood controller", "version": version("splitwood"), "description": _ABOUT},
        "paths": paths,
        "components": {
            "schemas": components,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _entry(operation: Operation, schema_of: dict[Any, Any]) -> dict[str, Any]:
    def content(*layouts: Any, content_type: str = JSON) -> dict[str, Any]:
        schemas = [schema_of[layout] for layout in layouts]
        return {"content": {content_type: {"schema": {"anyOf": schemas} if schemas[1:] else schemas[0]}}}

    is_read = operation.method == "GET"
    refusals = sorted((*_ANY_REFUSALS, *(() if is_read else _WRITE_REFUSALS), *operation.refusals))
    entry: dict[str, Any] = {
        "operationId": operation.handle.__name__,
        "summary": operation.handle.__doc__ or "",
        "security": [{"token": []}, {}] if is_read else [{"token": []}],
        "parameters": [
            {
                "name": name,
                "in": "path" if operation.in_path(name) else "query",
                "required": operation.in_path(name),
                "schema": msgspec.json.schema(kind),
            }
            for name, kind in operation.parameters.items()
        ],
        "responses": {
            "200": {
                "description": "Done.",
                **content(*operation.results, content_type=operation.content_type),
            },
            **{str(status): {"description": meaning, **content(Refusal)} for status, meaning in refusals},
        },
    }
    if operation.body:
        entry["requestBody"] = {"required": True, **content(operation.body)}
    return entry
