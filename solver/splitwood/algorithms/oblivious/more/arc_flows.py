"""Optimal oblivious routing on arcs (Applegate and Cohen's LP, the paper's (16)), and its paths.

The rule focusK takes its paths from such a routing that is pressed towards each pair's shortest path.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from splitwood.algorithms.oblivious.more.linear import (
    LinearRouting,
    best_linear_routing,
    has_linear_routing,
    linear_rows,
    undirected,
)
from splitwood.algorithms.oblivious.more.lower_bound import rising_floors
from splitwood.algorithms.oblivious.more.ratio_program import (
    PATIENT_ROWS,
    RatioProgram,
    Routings,
    require_room,
)
from splitwood.graph.arcs import Ends, Graph, pair_ends
from splitwood.graph.decomposition import paths_of_flow
from splitwood.lp import Program, solve_once
from splitwood.model import Floats, Indices, Network, Pair, Path
from splitwood.running.monitor import Monitor

_PROOF_SECONDS = 30.0
_GAP = 1e-5
_PENALTY_FACTOR = 0.1
_LEAST_RATIO = 0.001
# Pairs times links up to which the penalty LP is solved whole, in a second or two.
_SMALL = 2_000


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
    return _solve_whole(graph, ends, box, seconds)


def _solve_whole(
    graph: Graph, ends: Ends, box: Floats | None, seconds: float | None, costs: Floats | None = None
) -> ArcFlows:
    """LP (16) in one piece, or with `costs` (pairs by arcs) the penalty LP (17)."""
    # The least that the program can need, before anything is built.
    require_room(len(ends[0]) * (graph.node_count + graph.link_count / 2), seconds)
    program = RatioProgram(Routings.on_arcs(graph, *ends), box, seconds)
    flows, ratio, lengths = program.solve(None if costs is None else costs.ravel())
    floor, proof = ratio if costs is None else 1.0, lengths if box is None else None
    return ArcFlows(graph, ends, flows.reshape(len(ends[0]), -1), ratio, floor, proof)


def focus_pairs(
    network: Network,
    ends: Sequence[tuple[str, str]],
    count: int,
    box: Floats | None = None,
    seconds: float | None = None,
) -> tuple[Pair, ...]:
    """Up to `count` paths for each of `ends`, for any traffic or for the range `box`.

    LP (17) minimises the ratio plus a factor (beta) times the flows' penalty relative to that of
    LP (16)'s routing. Without a range, a large program keeps the lengths of (16) up to a factor.
    """
    graph = Graph(network)
    sources, targets = pair_ends(network, [Pair(*pair, ()) for pair in ends])
    if box is None and has_linear_routing(graph) and linear_rows(network) <= PATIENT_ROWS:
        # One direction of each pair is enough: the other takes the same paths backwards.
        both, which = np.unique(np.sort([sources, targets], axis=0), axis=1, return_inverse=True)
        start = ArcFlows.of_linear(
            best_linear_routing(network, seconds), Graph(undirected(network)), (both[0], both[1])
        )
        forward = _focused_paths(start, count, None, seconds)
        chosen = [
            forward[number] if source < target else tuple(map(graph.turned, forward[number]))
            for number, source, target in zip(which.ravel(), sources, targets, strict=True)
        ]
    else:
        start = _solve_whole(graph, (sources, targets), box, seconds)
        chosen = _focused_paths(start, count, box, seconds)
    return tuple(Pair(*pair, paths) for pair, paths in zip(ends, chosen, strict=True))


def _focused_paths(
    start: ArcFlows, count: int, box: Floats | None, seconds: float | None
) -> list[tuple[Path, ...]]:
    graph = start.graph
    # A trace of hop count keeps flow from circling where the penalty is zero.
    penalties = _penalties(graph, *start.ends) + 1e-3
    costs = penalties * _PENALTY_FACTOR / (penalties * start.flows).sum()
    if box is not None or len(start.flows) * graph.link_count <= _SMALL:
        flows = _solve_whole(graph, start.ends, box, seconds, costs)
    else:
        flows = start.cheapest(costs, stretch=True)
    chosen = []
    for ratios in flows.paths():
        used = [path for path, ratio in ratios.items() if ratio >= min(_LEAST_RATIO, max(ratios.values()))]
        chosen.append(tuple(sorted(used[:count], key=len)))
    return chosen


def _penalties(graph: Graph, sources: Indices, targets: Indices) -> Floats:
    """Pairs by arcs: the mean hop count from the arc's ends to the pair's shortest inverse-capacity path."""
    hops = np.minimum(np.round(graph.distances(np.ones(graph.arc_count))), graph.node_count)
    pairs, arcs = graph.trees(1 / graph.scaled_capacities[graph.link_of_arc]).crossings(sources, targets)
    away = hops[:, sources].T.copy()
    np.minimum.at(away, pairs, hops[:, graph.heads[arcs]].T)
    penalties: Floats = (away[:, graph.tails] + away[:, graph.heads]) / 2
    return penalties
