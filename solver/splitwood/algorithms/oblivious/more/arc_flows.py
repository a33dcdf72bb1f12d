"""Optimal oblivious routing on arcs (Applegate and Cohen's LP, the paper's (16)), and its paths."""

import time
from dataclasses import dataclass, replace

import numpy as np

from splitwood.algorithms.oblivious.more.linear import LinearRouting, best_linear_routing, has_linear_routing
from splitwood.algorithms.oblivious.more.lower_bound import rising_floors
from splitwood.algorithms.oblivious.more.ratio_program import RatioProgram, Routings, require_room
from splitwood.graph.arcs import Ends, Graph
from splitwood.graph.decomposition import paths_of_flow
from splitwood.lp import Program, solve_once
from splitwood.model import Floats, Path
from splitwood.running.monitor import Monitor

_PROOF_SECONDS = 30.0
_GAP = 1e-5


@dataclass(frozen=True, eq=False)
class ArcFlows:
    """A unit flow for each pair (pairs by arcs), its ratio, and a `floor` that no routing's ratio is below.

    `lengths` prove the ratio for all matrices; they are absent where it holds for a range only.
    """

    graph: Graph
    ends: Ends
    flows: Floats
    ratio: float
    floor: float
    lengths: Floats | None

    @classmethod
    def of_linear(cls, linear: LinearRouting, graph: Graph, ends: Ends) -> "ArcFlows":
        return cls(graph, ends, linear.arc_flows(*ends), linear.ratio, 1.0, linear.lengths(graph))

    def cheapest(self, costs: Floats, *, stretch: bool = False) -> "ArcFlows":
        """The flows of least cost (pairs by arcs) for which the same lengths still prove the ratio.

        With `stretch` the lengths, and with them the ratio, may grow by a common factor, and the sum of
        ratio and cost is minimised.
        """
        graph, routings = self.graph, Routings.on_arcs(self.graph, *self.ends)
        room = routings.shares @ self.flows.ravel()
        if self.lengths is not None:
            distances = [graph.distances(own[graph.link_of_arc])[self.ends] for own in self.lengths]
            room = np.maximum(room, (np.array(distances) * graph.scaled_capacities[:, None]).ravel())
        open_arcs = routings.shares.T @ (room > 1e-9)
        program = Program.of_blocks(
            np.append(costs, self.ratio),
            [([routings.equations, None], routings.totals)],
            [([routings.shares, -room[:, None]], 0.0)],
            lower=np.append(np.zeros(costs.size), 1.0),
            upper=np.append(np.where(open_arcs, np.inf, 0.0), np.inf if stretch else 1.0),
        )
        solution = solve_once(program, "interior" if stretch else "dual")
        if not solution.optimal:  # Rounding can leave no room at all; the flows at hand are then as good.
            return self
        flows, factor = solution.values[:-1].reshape(costs.shape), float(solution.values[-1])
        lengths = None if self.lengths is None else self.lengths * factor
        return replace(self, flows=flows, ratio=self.ratio * factor, lengths=lengths)

    def paths(self) -> list[dict[Path, float]]:
        """Each pair's loop-free paths with their ratios, largest first."""
        pairs = zip(np.transpose(self.ends).tolist(), self.flows, strict=True)
        return [paths_of_flow(self.graph, flow, start, {end: 1.0})[end] for (start, end), flow in pairs]


def optimal_flows(
    graph: Graph, ends: Ends, box: Floats | None, seconds: float | None, monitor: Monitor
) -> ArcFlows:
    """The flows of least oblivious ratio.

    For all pairs of a symmetric network, the best linear routing is found first and then checked
    against a lower bound from constraint generation. Otherwise, or if that check shows a gap, the
    program is solved whole.
    """
    present = np.eye(graph.node_count, dtype=np.bool_)
    present[ends] = True
    all_pairs = (present | present.T if graph.network.undirected else present).all()
    if box is None and all_pairs and has_linear_routing(graph):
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
                return replace(ArcFlows.of_linear(linear, graph, ends), floor=floor)
    return solve_whole(graph, ends, box, seconds)


def solve_whole(
    graph: Graph, ends: Ends, box: Floats | None, seconds: float | None, costs: Floats | None = None
) -> ArcFlows:
    """LP (16) in one piece, or with `costs` (pairs by arcs) the penalty LP (17)."""
    # The least that the program can need, before anything is built.
    require_room(len(ends[0]) * (graph.node_count + graph.link_count / 2), seconds)
    program = RatioProgram(Routings.on_arcs(graph, *ends), box, seconds)
    best = program.solve(None if costs is None else costs.ravel())
    floor, lengths = best.ratio if costs is None else 1.0, best.lengths if box is None else None
    return ArcFlows(graph, ends, best.routing.reshape(len(ends[0]), -1), best.ratio, floor, lengths)
