"""What a network's counters read, as a linear function of its traffic.

Full links drop traffic. Beyond one, counters show what survived rather than what was sent.
"""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from splitwood.model import Floats, Indices, PathTable
from splitwood.model.labels import Ends

# For each pair that has one, the links of the route that takes whatever the split leaves of it.
SingleRoutes: TypeAlias = Mapping[Ends, Sequence[int]]
Matrix: TypeAlias = Floats | sparse.csr_array

# Up to this size, dense products are faster than sparse ones.
_DENSE_CELLS = 100_000
# A smaller share of a pair is rounding error.
_LEAST_SHARE = 1e-9
NO_SINGLE_ROUTES: SingleRoutes = {}
# A link that carries this share of its capacity is taken to be full: counters miss the framing.
FULL = 0.95


@dataclass(frozen=True, eq=False)
class Readings:
    """One poll's rates in bit/s, NaN where unknown.

    `links` has one rate for each direction of a link. `entering` and `leaving` have one a node, and
    `entering` leaves out ports that belong to one pair. `own` (by such ports) and `flows` (by the counters
    of ingress flows) have one rate a pair. `other_flows` may go on with the model's other columns.
    """

    links: Floats
    entering: Floats
    leaving: Floats
    own: Floats
    flows: Floats
    other_flows: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def ports(self) -> Floats:
        """The readings in the order of a `CounterModel`'s rows."""
        return np.concatenate([self.links, self.entering, self.leaving])


class Survival(NamedTuple):
    """For each link, the share of its traffic that is not dropped `before` its counter, and `after` it."""

    before: Floats
    after: Floats


class Footprints(NamedTuple):
    """The cells of a matrix of rows by routes. The routes are the table's paths, then one a column."""

    rows: Indices
    routes: Indices
    values: Floats


class CounterModel:
    """Rows are the links, then what enters at each node, then what leaves there.

    Columns are the pairs of `table`, then `others`: traffic that the counters would mistake for theirs.
    By default each arc of the table's network is a link. Otherwise `links` lists the ends of each, and
    `link_of_arc` says which one an arc is. The pairs in `own_ports` enter by a port of their own.
    """

    def __init__(
        self,
        table: PathTable,
        links: Sequence[Ends] | None = None,
        link_of_arc: Sequence[int] | None = None,
        nodes: Sequence[str] | None = None,
        others: Sequence[Ends] = (),
        own_ports: Collection[Ends] = (),
    ) -> None:
        network = table.network
        links = [(arc.source, arc.target) for arc in network.arcs] if links is None else links
        link_of_arc = range(len(links)) if link_of_arc is None else link_of_arc
        index = {node: number for number, node in enumerate(nodes or network.nodes)}
        self.table, self.pair_count, self.node_count = table, len(table.pairs), len(index)
        self.row_count = len(links) + 2 * len(index)
        self.ends = [*((pair.source, pair.target) for pair in table.pairs), *others]
        self.sources, self.targets = np.array([(index[a], index[b]) for a, b in self.ends]).T
        self.link_sources, self.link_targets = np.array([(index[a], index[b]) for a, b in links]).T
        self.planned = np.arange(len(self.ends)) < self.pair_count
        self.has_own_port = np.array([ends in own_ports for ends in self.ends]) & self.planned
        self.capacities = np.full(len(links), np.inf)
        self.capacities[list(link_of_arc)] = network.capacities
        arcs, self._path_lengths = _joined(table.paths)
        self._path_links = np.array(link_of_arc, dtype=np.intp)[arcs]
        self._column_of_route = np.concatenate([table.pair_of_path, np.arange(len(self.ends))])
        self._single = NO_SINGLE_ROUTES
        self._lay_out()

    def padded(self, values: Floats, others: float) -> Floats:
        """One value a pair as one a column."""
        return np.concatenate([values, np.full(len(self.ends) - len(values), others)])

    def counted_flows(self, readings: Readings) -> Floats:
        """Each column's rate by its flow counters, or NaN."""
        return self.padded(np.concatenate([readings.flows, readings.other_flows]), np.nan)

    def footprints(self, single: SingleRoutes, survival: Survival | None = None) -> Footprints:
        """What one bit/s on each route adds to each row, if only `survival` of it passes each link."""
        if single is not self._single:
            self._single = single
            self._lay_out()
        if survival is None:
            return self._lossless
        # Products along each route, as sums of logarithms.
        crossed = np.concatenate([[0.0], np.cumsum(np.log(survival.before * survival.after)[self._links])])
        starts, stops = crossed[self._bounds[:-1]], crossed[self._bounds[1:]]
        counted = np.exp(crossed[:-1] - starts[self._route_of_hop]) * survival.before[self._links]
        return self._assemble(counted, np.exp(stops - starts))

    def matrix(self, footprints: Footprints, split: Floats) -> Matrix:
        """Rows by columns. What `split` leaves of a pair takes the pair's single route."""
        rest = np.ones(len(self.ends))
        rest[: self.pair_count] -= self.table.pair_sums(split)
        values = footprints.values * np.concatenate([split, rest])[footprints.routes]
        kept = values > _LEAST_SHARE
        rows, columns = footprints.rows[kept], self._column_of_route[footprints.routes[kept]]
        shape = (self.row_count, len(self.ends))
        if shape[0] * shape[1] <= _DENSE_CELLS:
            return _dense(values[kept], rows, columns, shape)
        return sparse.csr_array((values[kept], (rows, columns)), shape=shape)

    def path_columns(self, footprints: Footprints, paths: Indices) -> Floats:
        """Rows by `paths`: what one bit/s on each of these paths adds to each row."""
        column = np.full(len(self._column_of_route), -1)
        column[paths] = np.arange(len(paths))
        kept = (columns := column[footprints.routes]) >= 0
        shape = (self.row_count, len(paths))
        return _dense(footprints.values[kept], footprints.rows[kept], columns[kept], shape)

    def _lay_out(self) -> None:
        links, lengths = _joined([self._single.get(ends, ()) for ends in self.ends])
        lengths = np.concatenate([self._path_lengths, lengths])
        self._links = np.concatenate([self._path_links, links])
        self._route_of_hop = np.repeat(np.arange(len(lengths)), lengths)
        self._bounds = np.concatenate([[0], np.cumsum(lengths)])
        self._lossless = self._assemble(np.ones(len(self._links)), np.ones(len(lengths)))

    def _assemble(self, on_links: Floats, delivered: Floats) -> Footprints:
        columns, links, nodes = self._column_of_route, len(self.capacities), self.node_count
        every = np.arange(len(columns))
        entering, leaving = links + self.sources[columns], links + nodes + self.targets[columns]
        return Footprints(
            np.concatenate([self._links, entering, leaving]),
            np.concatenate([self._route_of_hop, every, every]),
            np.concatenate([on_links, ~self.has_own_port[columns], delivered]),
        )


def _joined(routes: Sequence[Sequence[int]]) -> tuple[Indices, Indices]:
    """All the hops of `routes` in one array, and the length of each route."""
    return np.fromiter(itertools.chain.from_iterable(routes), np.intp), np.fromiter(map(len, routes), np.intp)


def _dense(values: Floats, rows: Indices, columns: Indices, shape: tuple[int, int]) -> Floats:
    sums = np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1])
    return sums.astype(np.float64, copy=False).reshape(shape)


def survival_of(model: CounterModel, readings: Readings) -> Survival | None:
    """The share of each link's traffic that gets through, or None if no link is full.

    What reaches a node and does not leave it was dropped there. That is laid first on links that arrive with
    more than their capacity, which a policer behind the counter explains, and then on full links that leave.
    """
    links, nodes = np.nan_to_num(readings.links), model.node_count
    full = links >= FULL * model.capacities
    if not full.any():
        return None
    own = np.bincount(model.sources[model.planned], np.nan_to_num(readings.own), nodes)
    arriving = readings.entering + own + np.bincount(model.link_targets, readings.links, nodes)
    departing = readings.leaving + np.bincount(model.link_sources, readings.links, nodes)
    dropped = np.maximum(np.nan_to_num(arriving - departing), 0.0)
    excess = np.maximum(links - model.capacities, 0.0)
    policed = np.minimum(excess, _shared(dropped, excess, model.link_targets))
    dropped -= np.bincount(model.link_targets, policed, nodes)
    queued_out = _shared(dropped, links * full, model.link_sources)
    counted = np.where(full, links, 1.0)
    return Survival(counted / (counted + queued_out), 1 - policed / counted)


def offered_loads(model: CounterModel, readings: Readings) -> Floats:
    """What each link was asked to carry in bit/s, which is more than a full one's counter shows."""
    survival = survival_of(model, readings)
    return readings.links if survival is None else readings.links / survival.before


def _shared(amounts: Floats, weights: Floats, nodes: Indices) -> Floats:
    """Each node's amount, shared among its links in proportion to `weights`."""
    totals = np.bincount(nodes, weights, len(amounts))
    shared: Floats = amounts[nodes] * weights / np.where(totals > 0, totals, 1.0)[nodes]
    return shared
