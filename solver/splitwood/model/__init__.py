"""Networks, traffic and plans: frozen values that need only numpy. Rates are in bit/s."""

from splitwood.model.blend import Blend, Vertex
from splitwood.model.network import Arc, Network
from splitwood.model.pairs import DEFAULT_BUCKETS, Pair, Path, PathTable, bucket_counts, round_to_buckets
from splitwood.model.plan import Affine, Plan, Region
from splitwood.model.problem import Problem, Traffic
from splitwood.model.traffic_set import DEFAULT_DRIFT, DEFAULT_HYSTERESIS, Row, Surge, TrafficSet
from splitwood.model.tree import Cut, Leaf, Side, Tree
from splitwood.model.values import Floats, Indices, format_rate

__all__ = [
    "DEFAULT_BUCKETS",
    "DEFAULT_DRIFT",
    "DEFAULT_HYSTERESIS",
    "Affine",
    "Arc",
    "Blend",
    "Cut",
    "Floats",
    "Indices",
    "Leaf",
    "Network",
    "Pair",
    "Path",
    "PathTable",
    "Plan",
    "Problem",
    "Region",
    "Row",
    "Side",
    "Surge",
    "Traffic",
    "TrafficSet",
    "Tree",
    "Vertex",
    "bucket_counts",
    "format_rate",
    "round_to_buckets",
]
