"""What centralized routing minimises: ``linear @ u + u @ quadratic @ u / 2``, for path flows u in bit/s."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from splitwood.errors import InputError, suggestion
from splitwood.files import read_text
from splitwood.graph.arcs import path_sums
from splitwood.model import Floats, PathTable
from splitwood.paths.limits import arc_values
from splitwood.programs.optimum import unit_utilisation

NAMES = ("weight", "delay", "cost", "hops", "squared-flow", "squared-utilisation")
# Eigenvalues below this share of the largest count as zero.
_SINGULAR = 1e-9
# A singular matrix leaves ties, which this share of the squared flows breaks.
_TIE_BREAK = 1e-4


@dataclass(frozen=True, eq=False)
class Objective:
    """`linear` has one value a path. `quadratic` is paths by paths and positive definite, or None."""

    linear: Floats
    quadratic: Floats | None = None

    @property
    def kind(self) -> str:
        return "linear" if self.quadratic is None else "quadratic"


class _ObjectiveFile(msgspec.Struct, forbid_unknown_fields=True):
    version: int = 1
    linear: list[float] | None = None
    quadratic: list[float | list[float]] | None = None


def objective_of(table: PathTable, given: str | os.PathLike[str] | Mapping[str, Any]) -> Objective:
    """The objective that one of `NAMES`, a JSON file, or a mapping with the file's keys describes."""
    if isinstance(given, Mapping):
        return _of_terms(table, given)
    if given in ("squared-flow", "squared-utilisation"):
        use = np.eye(len(table.paths)) if given == "squared-flow" else unit_utilisation(table).toarray()
        return Objective(np.zeros(len(table.paths)), _definite(use.T @ use))
    if given == "hops":
        return Objective(path_sums(table.paths, np.ones(len(table.network.arcs))))
    if given in NAMES:
        values = arc_values(table.network, str(given), f"--objective {given}")
        return Objective(path_sums(table.paths, values))
    if not Path(given).exists():
        cause = f"--objective must be {', '.join(NAMES)} or a JSON file, and there is no such file"
        raise InputError(cause + suggestion(os.fspath(given), NAMES), given)
    try:
        terms = msgspec.json.decode(read_text(given), type=_ObjectiveFile)
        return _of_terms(table, msgspec.structs.asdict(terms))
    except msgspec.DecodeError as error:
        raise InputError(str(error), given) from None
    except InputError as error:
        raise error.in_file(given) from None


def _of_terms(table: PathTable, terms: Mapping[str, Any]) -> Objective:
    given = {name: value for name, value in terms.items() if value is not None}
    if given.pop("version", 1) != 1:
        raise InputError("this release reads only version 1 of an objective", place="version")
    if not given or given.keys() - {"linear", "quadratic"}:
        raise InputError("an objective has the keys linear, quadratic or both")
    count = len(table.paths)
    linear = _numbers(given.get("linear", np.zeros(count)), "linear", [(count,)])
    quadratic = _numbers(given.get("quadratic", np.zeros(count)), "quadratic", [(count,), (count, count)])
    quadratic = np.diag(quadratic) if quadratic.ndim == 1 else (quadratic + quadratic.T) / 2
    return Objective(linear, _definite(quadratic) if quadratic.any() else None)


def _numbers(values: Any, name: str, shapes: list[tuple[int, ...]]) -> Floats:
    wanted = " or ".join(" by ".join(map(str, shape)) for shape in shapes)
    refusal = InputError(
        f"needs {wanted} numbers, for the paths in the order that export lists them", place=name
    )
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise refusal from None
    if array.shape not in shapes or not np.isfinite(array).all():
        raise refusal
    return array


def _definite(matrix: Floats) -> Floats:
    least, *_, largest = np.repeat(np.linalg.eigvalsh(matrix), 2)
    if least < -_SINGULAR * abs(largest):
        raise InputError("must be convex: it has a negative eigenvalue", place="quadratic")
    return matrix if least > _SINGULAR * largest else matrix + _TIE_BREAK * largest * np.eye(len(matrix))
