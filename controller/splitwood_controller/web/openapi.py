"""The OpenAPI 3.1 description of the REST operations."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import msgspec

from splitwood_controller.web.documents import Refusal
from splitwood_controller.web.operations import JSON, Operation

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


def describe(operations: Sequence[Operation]) -> dict[str, Any]:
    layouts = [Refusal, *(layout for each in operations for layout in (each.result, each.body) if layout)]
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
    def content(layout: Any, content_type: str = JSON) -> dict[str, Any]:
        return {"content": {content_type: {"schema": schema_of[layout]}}}

    is_read = operation.method == "GET"
    refusals = sorted((*_ANY_REFUSALS, *(() if is_read else _WRITE_REFUSALS), *operation.refusals))
    entry: dict[str, Any] = {
        "operationId": operation.handle.__name__,
        "summary": operation.handle.__doc__ or "",
        "security": [{"token": []}, {}] if is_read else [{"token": []}],
        "parameters": [
            {"name": name, "in": "query", "schema": {"type": "integer"}} for name in operation.query
        ],
        "responses": {
            "200": {"description": "Done.", **content(operation.result, operation.content_type)},
            **{str(status): {"description": meaning, **content(Refusal)} for status, meaning in refusals},
        },
    }
    if operation.body:
        entry["requestBody"] = {"required": True, **content(operation.body)}
    return entry
