"""Where full links drop traffic. Beyond one, counters show what survived rather than what was sent."""

import numpy as np

from splitwood.estimation.counters import CounterModel, Readings, Survival
from splitwood.model import Floats

# A link that carries this share of its capacity is taken to be full: counters miss the framing.
FULL = 0.95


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


def _shared(amounts: Floats, weights: Floats, nodes: np.typing.NDArray[np.intp]) -> Floats:
    """Each node's amount, shared among its links in proportion to `weights`."""
    totals = np.bincount(nodes, weights, len(amounts))
    shared: Floats = amounts[nodes] * weights / np.where(totals > 0, totals, 1.0)[nodes]
    return shared
