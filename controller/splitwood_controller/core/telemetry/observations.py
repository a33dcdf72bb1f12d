"""The linear model of the counters: readings = matrix @ rates."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from splitwood.model import Floats
from splitwood_controller.core.forwarding.routing import Routing
from splitwood_controller.core.telemetry.poller import Readings
from splitwood_controller.core.topology.fabric import Route

# Past this many, pairs outside the plan are left out of the model, and their traffic counts as noise.
MAX_UNPLANNED = 2000


class Observations:
    """Rows are lanes, then what enters and leaves at each node.

    Columns are the plan's pairs, then other traffic that the counters would mistake for theirs:
    unplanned pairs, and what stays between two edges of one node.
    """

    def __init__(self, routing: Routing) -> None:
        self.binding = binding = routing.binding
        self._table, self._widen = routing.table, routing.failover.widen
        fabric, plan = binding.fabric, binding.plan
        local = [(node, node) for node, switch in fabric.config.switches.items() if len(switch.edges) > 1]
        others = binding.unplanned if len(binding.unplanned) <= MAX_UNPLANNED else []
        self.ends = [*binding.pair_index, *others, *local]
        self.pair_count, lanes, nodes = len(plan.pairs), len(fabric.lanes), len(fabric.nodes)
        self.shape = (lanes + 2 * nodes, len(self.ends))
        self.sources = np.array([fabric.index[source] for source, _ in self.ends])
        self.targets = np.array([fabric.index[target] for _, target in self.ends])
        dedicated = {(node, edge.target) for (node, _), edge in fabric.edges.items()}
        self.has_own_port = np.array([ends in dedicated and ends in binding.pair_index for ends in self.ends])
        shared = np.flatnonzero(~self.has_own_port)
        self._edge_rows = np.concatenate([lanes + self.sources[shared], lanes + nodes + self.targets])
        self._edge_columns = np.concatenate([shared, np.arange(len(self.ends))])
        self._lanes = np.array([lane for route in routing.routes for lane in route])
        self._paths = np.array([path for path, route in enumerate(routing.routes) for _ in route])
        self._column = {ends: column for column, ends in enumerate(self.ends)}
        self._single: Mapping[tuple[str, str], Route] | None = None
        self._single_cells = np.zeros((0, 2), dtype=np.intp)
        self.capacities = np.full(lanes, np.inf)
        self.capacities[binding.lane_of_arc] = plan.network.capacities

    def matrix(self, split: Floats, single: Mapping[tuple[str, str], Route]) -> sparse.csr_array:
        """`split` covers the plan's paths; what it leaves of a pair takes the pair's `single` route."""
        table, split = self._table, self._widen(split)
        if single is not self._single:
            columns = ((self._column.get(ends), route) for ends, route in single.items())
            cells = [(lane, column) for column, route in columns if column is not None for lane in route]
            self._single, self._single_cells = single, np.array(cells, dtype=np.intp).reshape(-1, 2)
        rest = np.ones(len(self.ends))
        rest[: self.pair_count] -= table.pair_sums(split)
        lanes, columns_ = self._single_cells.T
        values = np.concatenate([split[self._paths], rest[columns_], np.ones(len(self._edge_rows))])
        rows = np.concatenate([self._lanes, lanes, self._edge_rows])
        cols = np.concatenate([table.pair_of_path[self._paths], columns_, self._edge_columns])
        kept = values > 1e-9
        return sparse.csr_array((values[kept], (rows[kept], cols[kept])), shape=self.shape)

    @staticmethod
    def vector(readings: Readings) -> Floats:
        return np.concatenate([readings.lanes, readings.entering, readings.leaving])
