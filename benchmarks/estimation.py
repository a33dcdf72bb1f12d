"""How well each estimator recovers measured traffic, and what its errors cost.

    python -m benchmarks.estimation abilene [PLAN]

The loop is closed: counters are computed from the second week's matrices under the split that the
estimator's own last decision put in force. Port readings get 1% of noise. Flow readings get 5%, and
half of each is still the poll before, as their two-second window makes it. Each matrix is polled twice.
"""

import sys
import tempfile
import time

import numpy as np

from benchmarks.common import SHARED
from splitwood.cli.main import cli
from splitwood.formats import read_traffic
from splitwood.model import round_to_buckets
from splitwood.planfile import load_plan
from splitwood.printing import print_table
from splitwood.switching import Switcher, SwitchingOptions
from splitwood_controller.config import config_from
from splitwood_controller.core.forwarding.routing import Routing
from splitwood_controller.core.telemetry.estimator import Estimator
from splitwood_controller.core.telemetry.observations import Observations
from splitwood_controller.core.telemetry.poller import Readings
from splitwood_controller.core.topology.binding import Binding
from splitwood_controller.core.topology.fabric import Fabric
from splitwood_scenarios.wiring import Wiring

PORT_NOISE, FLOW_NOISE = 0.01, 0.05
MATRICES = 300


class Loop:
    """An estimator and the switching policy, or with `kind` None the policy on the true rates."""

    def __init__(self, model, kind, history):
        self.model, self.plan, self.kind = model, model.binding.plan, kind
        self.estimator = Estimator(model, kind, history)
        self.switcher = Switcher(self.plan, SwitchingOptions(hold_down=0))
        self.split = self.switcher.decide(None, 0).split
        self.before = None
        self.random = np.random.default_rng(0)

    def poll(self, rates):
        estimate = rates.copy() if self.kind is None else self.estimate(rates)
        self.split = round_to_buckets(
            self.plan.table, self.switcher.decide(estimate, 0).split, self.plan.buckets
        )
        return estimate

    def estimate(self, rates):
        matrix = self.model.matrix(self.split, {})
        counted = matrix[:, : len(rates)] @ rates * self.random.normal(1, PORT_NOISE, matrix.shape[0])
        lanes, nodes = len(self.model.capacities), len(self.model.binding.fabric.nodes)
        unknown = np.full(len(rates), np.nan)
        lagging = (rates + (rates if self.before is None else self.before)) / 2
        flows = unknown if self.kind == "ports" else lagging * self.random.normal(1, FLOW_NOISE, len(rates))
        self.before = rates
        return self.estimator.estimate(
            Readings(*np.split(counted, [lanes, lanes + nodes]), unknown, flows), matrix
        )

    def settle(self, rates):
        """The estimate after two polls, whether it is in the true region, and the resulting utilisation."""
        self.poll(rates)
        estimate = self.poll(rates)
        right = self.plan.region_of(estimate) == self.plan.region_of(rates)
        return estimate, right, self.plan.table.utilisation(self.split, rates).max()


def ordinary(loop, matrices):
    results = [loop.settle(rates) for rates in matrices]
    error = np.abs([estimate for estimate, *_ in results] - matrices).sum() / matrices.sum()
    return error, *np.mean([result[1:] for result in results], axis=0)


def surges(loop, matrices):
    """Each pair in turn rises from a measured matrix, by 25 to 100% of what the plan's set allows it."""
    results = []
    sizes = loop.plan.traffic_set.surge.size
    for pair, size in enumerate(sizes * np.random.default_rng(1).uniform(0.25, 1, len(sizes))):
        rates = matrices[pair % len(matrices)].copy()
        calm, *_ = loop.settle(rates)
        rates[pair] += size
        estimate, right, utilisation = loop.settle(rates)
        risen = estimate - calm
        singled_out = np.argmax(risen) == pair and abs(risen[pair] - size) <= 0.2 * size
        results.append((risen[pair] >= 0.5 * size, singled_out, right, utilisation))
    return np.mean(results, axis=0)


def solved(case):
    with tempfile.TemporaryDirectory() as folder:
        inputs = [case / "network.json", "--paths", case / "paths.json", "--traffic", case / "train.csv.gz"]
        cli.main(
            ["solve", *map(str, inputs), "--regions", "16", "-o", f"{folder}/plan"], standalone_mode=False
        )
        return load_plan(f"{folder}/plan")


def main(name, plan_file=None):
    case = SHARED / "cases" / name
    plan = load_plan(plan_file) if plan_file else solved(case)
    history, week = (read_traffic(case / file, plan.network) for file in ("train.csv.gz", "test.csv.gz"))
    matrices = week.for_pairs(plan.pairs)
    matrices = matrices[:: max(1, len(matrices) // MATRICES)]
    model = Observations(
        Routing(Binding(plan, Fabric(config_from(Wiring(plan.network, plan.pairs).config()))))
    )
    rows, perfect = [], None
    for title, kind, prior in [
        ("perfect", None, None),
        ("ports", "ports", None),
        ("ports, history", "ports", history),
        ("flows", "flows", None),
        ("fused", "fused", None),
    ]:
        began = time.process_time()
        error, right, utilisation = ordinary(Loop(model, kind, prior), matrices)
        seconds = (time.process_time() - began) / (2 * len(matrices))
        detected, singled_out, right_in_surge, in_surge = surges(Loop(model, kind, prior), matrices)
        perfect = perfect or (utilisation, in_surge)
        shares = (
            error,
            right,
            utilisation / perfect[0] - 1,
            detected,
            singled_out,
            right_in_surge,
            in_surge / perfect[1] - 1,
        )
        rows.append([title, *(f"{share:.1%}" for share in shares), f"{1000 * seconds:.1f}"])
    print(f"{name}: {len(plan.pairs)} pairs, {len(plan.regions)} regions, {len(matrices)} matrices")
    of_surges = ["surges detected", "singled out", "true region", "cost"]
    print_table(["estimator", "error", "true region", "cost", *of_surges, "ms a poll"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
