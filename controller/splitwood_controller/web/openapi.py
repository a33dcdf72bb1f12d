"""The OpenAPI 3.1 description of the REST operations."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import msgspec

from splitwood_controller.web.operations import JSON, Operation
from splitwood_controller.web.refusals import Refusal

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
