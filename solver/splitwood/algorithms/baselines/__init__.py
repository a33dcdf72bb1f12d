"""What networks do without Splitwood, and what perfect knowledge would do."""

from splitwood.algorithms.baselines.balancer import Balancer
from splitwood.algorithms.method import Method

METHODS = (
    Method("shortest-path", "one shortest path a pair", f"{__name__}.ecmp:shortest_path", baseline=True),
    Method("ecmp", "equal splits at each hop, on the IGP weights", f"{__name__}.ecmp:ecmp", baseline=True),
    Method(
        "ecmp-inverse-capacity",
        "equal splits at each hop, with weights of 1/capacity",
        f"{__name__}.ecmp:inverse_capacity",
        baseline=True,
    ),
)

BALANCERS = (
    Balancer("re-solve", "the best split for the last matrix measured", f"{__name__}.resolve:start"),
    Balancer(
        "optimum", "the best split for each matrix, known ahead", f"{__name__}.resolve:start", foresight=True
    ),
)
