"""The layout of a plan file, version 1.

What a reader must not ignore, such as affine regions or a blend, is named in `requires`, so that a
reader that does not know it fails instead of misreading the plan. It can ignore `protection`.
"""

from typing import Annotated, Any, Final, Literal

import msgspec
from msgspec import Meta, Struct

from splitwood.model.problem import Recipe
from splitwood.model.protection import Level

FORMAT: Final = "splitwood-plan"
VERSION: Final = 1
FEATURES = ("affine", "weighted-cuts", "undirected", "blend", "tight-blend")


Index = Annotated[int, Meta(ge=0)]
# For each of a backup's bounds, its key in the file.
BOUND_KEYS = {
    "bound": "bound",
    "installed": "installed_bound",
    "first_moment": "first_moment_bound",
    "surge": "surge_bound",
    "lost": "first_moment_lost",
}


class Header(Struct):
    """What is read first, to tell a foreign or newer file from a damaged one."""

    format: Any = None
    version: Any = None
    requires: list[str] = []


class ArcEntry(Struct, omit_defaults=True):
    """One direction of a link. Capacity is in bit/s, delay in ms."""

    source: str
    target: str
    capacity: Annotated[float, Meta(gt=0)]
    weight: float | None = None
    delay: float | None = None
    failure_probability: float | None = None
    cost: float | None = None
    risk_groups: tuple[str, ...] = ()


class NetworkEntry(Struct, omit_defaults=True):
    """Positions are (longitude, latitude). Where undirected, both directions share a link's capacity."""

    nodes: tuple[str, ...]
    arcs: list[ArcEntry]
    name: str = ""
    positions: dict[str, tuple[float, float]] = {}
    undirected: bool = False


class PairEntry(Struct):
    """A path is a list of indices into the network's arcs."""

    source: str
    target: str
    paths: tuple[tuple[Index, ...], ...]


class RowEntry(Struct, forbid_unknown_fields=True):
    """The weighted sum of these pairs' rates is at most the limit."""

    pairs: list[Index]
    weights: list[float]
    limit: float


class SurgeEntry(Struct, forbid_unknown_fields=True):
    """rate[k] <= base[k] + z[k] * size[k], with 0 <= z <= 1 and sum(z) <= budget."""

    base: list[float]
    size: list[float]
    budget: float


class TrafficSetEntry(Struct, omit_defaults=True, forbid_unknown_fields=True):
    """The matrices that meet every key present."""

    routable: bool = False
    lower: list[float] | None = None
    upper: list[float] | None = None
    rows: list[RowEntry] = []
    surge: SurgeEntry | None = None
    routable_share: float = 1.0


class NodeEntry(Struct, omit_defaults=True, forbid_unknown_fields=True):
    """A leaf names its region. A cut goes low when the sum over pairs (or terms) is at most threshold."""

    region: Index | None = None
    pairs: list[Index] | None = None
    terms: list[tuple[Index, float]] | None = None
    threshold: float | None = None
    low: Index | None = None
    high: Index | None = None


class AffineEntry(Struct, omit_defaults=True, forbid_unknown_fields=True):
    """Flow = slope * own rate + offset, or gains . all rates + offset. Lists go by pair, then by path."""

    offsets: list[list[float]]
    idle_ratios: list[list[float]]
    slopes: list[list[float]] | None = None
    gains: list[list[list[float]]] | None = None


class RegionEntry(Struct, omit_defaults=True, kw_only=True):
    """Either ratios (by pair, then by path) or an affine function, and the worst utilisation here."""

    ratios: list[list[float]] | None = None
    affine: AffineEntry | None = None
    bound: float


class VertexEntry(Struct, forbid_unknown_fields=True):
    """The ratios that differ from the ordinary split's. Paths are numbered through all pairs, from 0."""

    paths: list[Annotated[int, Meta(ge=0, lt=2**31)]]
    ratios: list[float]


class BlendEntry(Struct, forbid_unknown_fields=True):
    """One vertex a pair. The ordinary split stays while it loads no link above keep_level."""

    keep_level: float
    vertices: list[VertexEntry]


class FailureEntry(Struct, omit_defaults=True, kw_only=True):
    """What fails: a link, a node or a shared-risk group, with all the arcs that go down."""

    kind: Literal["link", "node", "group"]
    name: str
    arcs: list[Index]
    nodes: list[str] = []


class BackupEntry(FailureEntry, omit_defaults=True, kw_only=True):
    """Each change is a pair with the (path, ratio) that it uses; none if the failure disconnects it.

    A pair's paths are numbered from 0: first those under `pairs`, then its backup paths.
    """

    bound: float
    installed_bound: float
    first_moment_bound: float
    first_moment_lost: float
    surge_bound: float
    beyond_limits: list[Index] = []
    changes: list[tuple[Index, list[tuple[Index, float]]]]


class ProtectionEntry(Struct, omit_defaults=True):
    """Backup splits as changes to the `ordinary` ratios. `paths` lists the backup paths as (pair, arcs)."""

    version: Literal[1]
    level: Level
    failure_bound: float
    ordinary: list[list[float]]
    paths: list[tuple[Index, list[Index]]]
    backups: Annotated[list[BackupEntry], Meta(min_length=1)]
    unfinished: list[FailureEntry] = []


class PlanFile(Struct, omit_defaults=True, kw_only=True):
    """A Splitwood plan. Rates are in bit/s. Refuse a plan that requires a feature you do not know."""

    format: Literal["splitwood-plan"]
    version: Literal[1]
    requires: list[str] = []
    method: str = ""
    bound: float
    installed_bound: float | None = None
    stale_bound: float | None = None
    live_bound: float | None = None
    drift: float = 0.0
    hysteresis: float = 0.0
    onset_bound: float | None = None
    static_installed_bound: float | None = None
    buckets: Annotated[int, Meta(ge=1)] | None = None
    limits: dict[str, float] = {}
    pair_limits: dict[str, tuple[float | None, ...]] = {}
    figures: dict[str, Any] = {}
    network: NetworkEntry
    pairs: list[PairEntry]
    traffic_set: TrafficSetEntry
    ranges: tuple[float, ...] | None = None
    tree: list[NodeEntry]
    regions: list[RegionEntry]
    usual_region: Index | None = None
    blend: BlendEntry | None = None
    static: RegionEntry | None = None
    growth: tuple[tuple[int, float], ...] = ()
    protection: ProtectionEntry | None = None
    warnings: tuple[str, ...] = ()
    recipe: Recipe | None = None


def plain_fields(source: object) -> dict[str, Any]:
    """What a plan and its file hold alike, from either of them."""
    names = [name for name in PlanFile.__struct_fields__ if name.endswith("bound")]
    names += ["method", "drift", "hysteresis", "usual_region", "ranges", "growth", "warnings"]
    tables = {name: dict(getattr(source, name)) for name in ("limits", "pair_limits", "figures")}
    return {name: getattr(source, name) for name in names} | tables


def plan_schema() -> dict[str, Any]:
    """The JSON Schema of a plan file."""
    layout = msgspec.json.decode(msgspec.json.encode(msgspec.json.schema(PlanFile)))  # with no tuples
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **layout}
