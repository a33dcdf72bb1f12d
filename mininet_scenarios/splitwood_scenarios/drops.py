"""Whose packets the full links dropped.

A meter drops whatever arrives while it has no tokens, so it treats pairs far from alike: of two on one
link, 92% and 42% may get through. It counts only its total, so each pair's part is what the pair brought
to the link's far end and did not take further.
"""

import numpy as np

from splitwood.model import Floats, PathTable
from splitwood_scenarios.lab import FRAME_BYTES, Sample
from splitwood_scenarios.wiring import Wiring

_TINY = 1e-9


def never_arriving(table: PathTable, wiring: Wiring, flows: Floats, first: Sample, last: Sample) -> Floats:
    """Arcs by pairs: of each path's `flows`, the packets meant for an arc that a link before it dropped."""
    missing = np.zeros((len(first.shed), len(table.pairs)))
    if not (last.shed - first.shed).any():
        return missing
    dropped = _parts_dropped(wiring, first, last)
    for path, flow, pair in zip(table.paths, flows.tolist(), table.pair_of_path.tolist(), strict=True):
        left = flow
        for arc in path:
            missing[arc, pair] += flow - left
            left *= 1 - dropped[arc, pair]
    return missing


def _parts_dropped(wiring: Wiring, first: Sample, last: Sample) -> Floats:
    """Arcs by pairs, short of each pair's target. No arc is said to drop more than its meter counted."""
    network, index = wiring.network, wiring.network.node_index
    sources, targets = np.array([(index[arc.source], index[arc.target]) for arc in network.arcs]).T
    counted = np.zeros((len(network.arcs), len(wiring.pairs)))
    counted[[hop.arc for hop in wiring.hops], [hop.pair for hop in wiring.hops]] = last.hopped - first.hopped
    metered = (last.shed - first.shed) * FRAME_BYTES / np.maximum(last.offered - first.offered, 1.0)
    if_alike = counted * metered[:, None]
    lost, expected = np.zeros((2, len(network.nodes), len(wiring.pairs)))
    np.add.at(lost, targets, counted)
    np.subtract.at(lost, sources, counted)
    lost[[index[pair.target] for pair in wiring.pairs], np.arange(len(wiring.pairs))] = 0.0
    # Where a pair comes in over two full links, each takes its share of the blame.
    np.add.at(expected, targets, if_alike)
    drops = if_alike * (lost.clip(min=0.0) / np.maximum(expected, _TINY))[targets]
    drops *= np.minimum(1.0, if_alike.sum(axis=1) / np.maximum(drops.sum(axis=1), _TINY))[:, None]
    parts: Floats = np.minimum(drops / np.maximum(counted, _TINY), 1.0)
    return parts
