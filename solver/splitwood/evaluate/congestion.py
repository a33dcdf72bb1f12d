"""The probability of congestion: the share of a traffic set's volume on which some link is overloaded.

This is the eta of Németh and Rétvári, section 8.1.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import InputError
from splitwood.evaluate.sampling import Sample, sample_set
from splitwood.geometry.traffic_polytope import (
    OVERLOAD,
    enclosing_box,
    leaf_cells,
    set_polytope,
    uncongested_part,
)
from splitwood.geometry.triangulation import directions, volume
from splitwood.model import Plan

# The most leaves for which volumes are measured, by the number of pairs whose rate can vary.
_EXACT_LEAVES = {0: math.inf, 1: math.inf, 2: math.inf, 3: 4096, 4: 1024, 5: 256, 6: 16}
_Z = 1.959964


@dataclass(frozen=True)
class Congestion:
    """`low` to `high` is a 95% confidence interval; where `exact`, both equal `probability`.

    `converged` says that the sampler's chains agreed, with `r_hat` (Gelman and Rubin) near 1.
    """

    probability: float
    low: float
    high: float
    exact: bool
    samples: int = 0
    converged: bool = True
    r_hat: float | None = None


def congestion_probability(plan: Plan, samples: int | None = None, seed: int = 0) -> Congestion:
    """The chance that a matrix drawn uniformly from the plan's traffic set overloads a link.

    That is ``volume({d in set: peak utilisation of d > 1}) / volume(set)``, the main paper's eta.

    It is exact where the pairs are few. Otherwise, or if `samples` says how many matrices to draw, it is
    estimated from a sample with this `seed`.

    >>> import splitwood
    >>> plan = splitwood.solve(splitwood.load_problem("two-users"), "oblivious")
    >>> round(congestion_probability(plan).probability, 3)
    0.25
    """
    if samples is not None and samples < 1:
        raise InputError(f"the number of samples must be at least 1, not {samples}")
    lower, upper = enclosing_box(plan.table, plan.traffic_set)
    leaves = (len(plan.tree.nodes) + 1) // 2
    # Clamping the estimate bends the cells, so that they are no longer polytopes.
    flat = plan.is_static or not plan.clamping_surge
    if samples is None and flat and leaves <= _EXACT_LEAVES.get(int((upper > lower).sum()), 0):
        share = congested_share(plan)
        return Congestion(share, share, share, exact=True)
    return congestion_on(plan, sample_set(plan.table, plan.traffic_set, samples, seed))


def congestion_on(plan: Plan, sample: Sample) -> Congestion:
    """The estimate from a `sample` of the plan's set, which several plans can share."""
    rates, table = sample.rates, plan.table
    regions = np.array([plan.region_of(matrix) for matrix in rates])
    peaks = np.zeros(len(rates))
    for index in np.unique(regions).tolist():
        region, inside = plan.regions[index], np.flatnonzero(regions == index)
        if region.affine or plan.clamping_surge:
            peaks[inside] = [table.utilisation(plan.split_at(x), x).max() for x in rates[inside]]
        else:
            peaks[inside] = table.utilisation(region.split, rates[inside]).max(axis=1)
    congested = peaks > OVERLOAD
    low, high = _wilson(float(congested.mean()), _effective_size(congested, sample))
    return Congestion(float(congested.mean()), low, high, False, len(rates), sample.converged, sample.r_hat)


def _effective_size(congested: NDArray[np.bool_], sample: Sample) -> float:
    """How many independent draws the sample is worth. Chains are independent; a chain's draws are not."""
    share, sizes = congested.mean(), np.bincount(sample.chains)
    variance = ((np.bincount(sample.chains, congested) - share * sizes) ** 2).sum() / len(congested) ** 2
    if variance <= 0:
        return float(np.count_nonzero(sizes))
    return float(min(len(congested), share * (1 - share) / variance))


def _wilson(share: float, size: float) -> tuple[float, float]:
    pull = _Z**2 / size
    centre = (share + pull / 2) / (1 + pull)
    half = _Z * math.sqrt(share * (1 - share) / size + pull / (4 * size)) / (1 + pull)
    return max(min(centre - half, share), 0.0), min(max(centre + half, share), 1.0)


def congested_share(plan: Plan) -> float:
    """A set that is flat, such as one with a fixed rate, is measured in the dimensions that it has."""
    whole, unit = set_polytope(plan.table, plan.traffic_set)
    basis, congested = directions(whole), 0.0
    for region, cell in leaf_cells(plan.tree, whole, unit):
        safe = uncongested_part(plan.table, plan.regions[region], cell, unit)
        if safe is not cell:
            congested += volume(cell, basis) - (volume(safe, basis) if safe else 0.0)
    return float(np.clip(congested / volume(whole, basis), 0.0, 1.0))
