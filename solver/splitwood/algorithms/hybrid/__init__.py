"""Rate-adaptive routing by a decision tree (Németh and Rétvári), and its one-region case."""

from splitwood.algorithms.hybrid.options import HybridOptions, ObliviousOptions
from splitwood.algorithms.method import Method

# All pairs of 80 nodes. At this size even one region takes minutes.
MOST_PAIRS = 6500

METHODS = (
    Method(
        "hybrid",
        "A tree of traffic regions, each with its own split.",
        "splitwood.algorithms.hybrid.solve:solve_hybrid",
        HybridOptions,
        most_pairs=MOST_PAIRS,
    ),
    Method(
        "oblivious",
        "The one split with the least worst case.",
        "splitwood.algorithms.hybrid.solve:solve_oblivious",
        ObliviousOptions,
        most_pairs=MOST_PAIRS,
    ),
)
