"""The routings among which a program chooses: ratios on given paths, or free flows on arcs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from splitwood.graph.arcs import Graph, pair_ends
from splitwood.model import Floats, Indices, PathTable


@dataclass(frozen=True, eq=False)
class Routings:
    """All ``x >= 0`` with ``equations @ x == totals``.

    Row ``link * pairs + pair`` of `shares` gives the part of that pair's rate on that link. Where
    turning every arc round maps the routings onto themselves, x[i] becomes ``x[mirror[i]]``.
    """

    graph: Graph
    sources: Indices
    targets: Indices
    equations: Any
    totals: Floats
    shares: Any
    mirror: Indices | None = None

    @classmethod
    def on_paths(cls, table: PathTable) -> "Routings":
        """The paper's path-routing (6)."""
        graph, count = Graph(table.network), len(table.paths)
        paths = np.repeat(np.arange(count), [len(path) for path in table.paths])
        rows = graph.link_of_arc[np.concatenate(table.paths)] * len(table.pairs) + table.pair_of_path[paths]
        return cls(
            graph,
            *pair_ends(table.network, table.pairs),
            scipy.sparse.csr_array((np.ones(count), (table.pair_of_path, np.arange(count)))),
            np.ones(len(table.pairs)),
            scipy.sparse.csr_array(
                (np.ones(len(rows)), (rows, paths)), shape=(graph.link_count * len(table.pairs), count)
            ),
            _mirrored_paths(table, graph),
        )

    @classmethod
    def on_arcs(cls, graph: Graph, sources: Indices, targets: Indices) -> "Routings":
        """The paper's arc-routing (1); x has one block of arcs a pair."""
        count = len(sources)
        arriving = np.zeros((count, graph.node_count))
        arriving[np.arange(count), sources], arriving[np.arange(count), targets] = -1.0, 1.0
        pairs, arcs = np.divmod(np.arange(count * graph.arc_count), graph.arc_count)
        routings = cls(
            graph,
            sources,
            targets,
            scipy.sparse.kron(scipy.sparse.eye_array(count), graph.incidence, format="csr"),
            arriving.ravel(),
            scipy.sparse.csr_array(
                (np.ones(len(arcs)), (graph.link_of_arc[arcs] * count + pairs, np.arange(len(arcs))))
            ),
        )
        opposite = routings.opposite_pairs()
        if graph.network.undirected or not graph.is_symmetric or opposite is None:
            return routings
        back = np.array(graph.network.reverse)
        return replace(routings, mirror=opposite[pairs] * graph.arc_count + back[arcs])

    def opposite_pairs(self) -> Indices | None:
        """For each pair the one from its target to its source, if all have one."""
        number = np.full((self.graph.node_count, self.graph.node_count), -1)
        number[self.sources, self.targets] = np.arange(len(self.sources))
        opposite: Indices = number[self.targets, self.sources]
        return opposite if opposite.min() >= 0 else None

    def pinned(self, variables: Indices, values: Floats) -> "Routings":
        """The routings in which `variables` keep `values`."""
        rows = scipy.sparse.eye_array(self.shares.shape[1], format="csr")[variables]
        equations = scipy.sparse.vstack([self.equations, rows], format="csr")
        return replace(self, equations=equations, totals=np.append(self.totals, values), mirror=None)


def _mirrored_paths(table: PathTable, graph: Graph) -> Indices | None:
    if table.network.undirected or not graph.is_symmetric:
        return None
    number = {path: index for index, path in enumerate(table.paths)}
    mirror = np.array([number.get(graph.turned(path), -1) for path in table.paths])
    return mirror if mirror.min() >= 0 and len(number) == len(mirror) else None
