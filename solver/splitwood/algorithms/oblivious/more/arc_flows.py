"""Optimal oblivious routing on arcs (Applegate and Cohen's LP, the paper's (16)), and its paths."""

import time
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse

from splitwood.algorithms.oblivious.more.linear import LinearRouting, best_linear_routing, has_linear_routing
from splitwood.algorithms.oblivious.more.lower_bound import rising_floors
from splitwood.algorithms.oblivious.more.ratio_program import RatioProgram, require_room_for_arcs
from splitwood.algorithms.oblivious.more.routings import Routings
from splitwood.graph.arcs import Graph
from splitwood.graph.decomposition import paths_of_flow
from splitwood.lp import Program, solve_once
from splitwood.model import Floats, Indices, Path
from splitwood.running.monitor import Monitor

_PROOF_SECONDS = 30.0
_GAP = 1e-5


@dataclass(frozen=True, eq=False)
class ArcFlows:
    """A unit flow for each pair (pairs by arcs), its ratio, and a `floor` that no routing's ratio is below.

    `lengths` prove the ratio for all matrices; they are absent where it holds for a range only.
    """

    graph: Graph
    sources: Indices
    targets: Indices
    flows: Floats
    ratio: float
    floor: float
    lengths: Floats | None

    @classmethod
    def of_linear(cls, linear: LinearRouting, graph: Graph, sources: Indices, targets: Indices) -> "ArcFlows":
        flows = linear.arc_flows(sources, targets)
        return cls(graph, sources, targets, flows, linear.ratio, 1.0, linear.lengths(graph))

    def cheapest(self, costs: Floats, *, stretch: bool = False) -> "ArcFlows":
        """The flows of least cost (pairs by arcs) for which the same lengths still prove the ratio.

        With `stretch` the lengths, and with them the ratio, may grow by a common factor, and the sum of
        ratio and cost is minimised.
        """
        graph, routings = self.graph, Routings.on_arcs(self.graph, self.sources, self.targets)
        room = routings.shares @ self.flows.ravel()
        if self.lengths is not None:
            distances = [
                graph.distances(own[graph.link_of_arc])[self.sources, self.targets] for own in self.lengths
            ]
            room = np.maximum(room, (np.array(distances) * graph.scaled_capacities[:, None]).ravel())
        open_arcs = routings.shares.T @ (room > 1e-9)
        rest = (0, len(room))
        program = Program(
            np.append(costs, self.ratio),
            sparse.block_array(
                [[routings.equations, None], [routings.shares, sparse.csr_array(-room[:, None])]]
            ),
            np.pad(routings.totals, rest, constant_values=-np.inf),
            np.pad(routings.totals, rest),
            np.append(np.zeros(costs.size), 1.0),
            np.append(np.where(open_arcs, np.inf, 0.0), np.inf if stretch else 1.0),
        )
        solution = solve_once(program, "interior" if stretch else "dual")
        if not solution.optimal:  # Rounding can leave no room at all; the flows at hand are then as good.
            return self
        flows, factor = solution.values[:-1].reshape(costs.shape), float(solution.values[-1])
        lengths = None if self.lengths is None else self.lengths * factor
        return replace(self, flows=flows, ratio=self.ratio * factor, lengths=lengths)

    def paths(self) -> list[dict[Path, float]]:
        """Each pair's loop-free paths with their ratios, largest first."""
        ends = zip(self.sources.tolist(), self.targets.tolist(), self.flows, strict=True)
        return [
            paths_of_flow(self.graph, flow, source, {target: 1.0})[target] for source, target, flow in ends
        ]


def optimal_flows(
    graph: Graph,
    sources: Indices,
    targets: Indices,
    box: Floats | None,
    seconds: float | None,
    monitor: Monitor,
) -> ArcFlows:
    """The flows of least oblivious ratio.

    For all pairs of a symmetric network, the best linear routing is found first and then checked
    against a lower bound from constraint generation. Otherwise, or if that check shows a gap, the
    program is solved whole.
    """
    if box is None and _all_pairs(graph, sources, targets) and has_linear_routing(graph):
        deadline = time.process_time() + (_PROOF_SECONDS if seconds is None else seconds)
        linear = best_linear_routing(graph.network, seconds)
        for floor in rising_floors(linear):
            proven = floor >= linear.ratio * (1 - _GAP)
            if proven or monitor.should_stop() or time.process_time() > deadline:
                if not proven:
                    monitor.note(
                        f"the ratio {linear.ratio:.4f} holds; the proof that no routing does better "
                        f"had reached {floor:.4f} when it was stopped, and --time-limit gives it longer"
                    )
                return replace(ArcFlows.of_linear(linear, graph, sources, targets), floor=floor)
    return solve_whole(graph, sources, targets, box, seconds)


def solve_whole(
    graph: Graph,
    sources: Indices,
    targets: Indices,
    box: Floats | None,
    seconds: float | None,
    costs: Floats | None = None,
) -> ArcFlows:
    """LP (16) in one piece, or with `costs` (pairs by arcs) the penalty LP (17)."""
    require_room_for_arcs(graph, len(sources), seconds)
    program = RatioProgram(Routings.on_arcs(graph, sources, targets), box, seconds)
    best = program.solve(None if costs is None else costs.ravel())
    floor, lengths = best.ratio if costs is None else 1.0, best.lengths if box is None else None
    return ArcFlows(
        graph, sources, targets, best.routing.reshape(len(sources), -1), best.ratio, floor, lengths
    )


def _all_pairs(graph: Graph, sources: Indices, targets: Indices) -> bool:
    present = np.eye(graph.node_count, dtype=np.bool_)
    present[sources, targets] = True
    return bool((present | present.T if graph.network.undirected else present).all())
