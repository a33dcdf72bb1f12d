"""What an affine region needs beyond a linear one: each pair's least rate, and the bound's slope in it."""

from dataclasses import replace

import numpy as np

from splitwood.algorithms.hybrid.region.result import WorstCases
from splitwood.model import Floats
from splitwood.programs.polyhedron import Cell, Space
from splitwood.programs.worst_case import Adversary


def least_rates(space: Space, cell: Cell) -> Floats:
    """For each pair, a rate that it never falls below in `cell`."""
    traffic_set = space.traffic_set
    least: Floats = np.array(traffic_set.lower or np.zeros(space.pair_count)) / space.unit
    # Only a sum that is held up can keep a rate above its own lower limits.
    held_up = {
        pair
        for row in traffic_set.rows
        for pair, weight in zip(row.pairs, row.weights, strict=True)
        if weight < 0
    }
    for (pairs, weights), threshold, high in cell.limits:
        if high and len(pairs) == 1 and weights is None:
            least[pairs[0]] = max(least[pairs[0]], threshold)
        elif high:
            held_up.update(pairs)
    if held_up and not (adversary := Adversary(space, cell)).is_empty():
        for pair in sorted(held_up):
            least[pair] = max(least[pair], -adversary.maximise(-np.eye(1, space.pair_count, pair)[0])[0])
    return least


def with_offset_slopes(
    cases: WorstCases, cell: Cell, least: Floats, duals: Floats, weights: Floats
) -> WorstCases:
    """A cut that holds a rate up also gives offsets room. `duals` belong to the rows on `least`."""
    gains = cases.mix @ weights[cases.arcs] - duals
    more = [
        gains[pairs[0]] if high and len(pairs) == 1 and least[pairs[0]] == threshold else 0.0
        for (pairs, _), threshold, high in cell.limits
    ]
    return replace(cases, slopes=np.maximum(cases.slopes + more, 0.0))
