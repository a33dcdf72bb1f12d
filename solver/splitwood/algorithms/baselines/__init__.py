"""What networks do without Splitwood, and what perfect knowledge would do."""

from splitwood.algorithms.baselines.balancer import Balancer
from splitwood.algorithms.method import Method

METHODS = (
    Method("shortest-path", "One shortest path a pair.", f"{__name__}.igp:shortest_path", baseline=True),
    Method("ecmp", "Equal splits at each hop, on the IGP weights.", f"{__name__}.igp:ecmp", baseline=True),
    Method(
        "ecmp-inverse-capacity",
        "Equal splits at each hop, with weights of 1/capacity.",
        f"{__name__}.igp:inverse_capacity",
        baseline=True,
    ),
)

_AFRESH = f"{__name__}.balancer:solve_afresh"
BALANCERS = (
    Balancer("re-solve", "The best split for the last matrix measured.", _AFRESH),
    Balancer("optimum", "The best split for each matrix, known ahead.", _AFRESH, foresight=True),
    Balancer(
        "adaptive-k",
        "The best split on 20 shortest paths for each matrix, known ahead.",
        _AFRESH,
        "shortest:20",
        foresight=True,
    ),
)
