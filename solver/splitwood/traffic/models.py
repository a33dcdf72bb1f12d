"""The mean rate of each pair, up to a common factor."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from splitwood.model import Floats, Network

Ends: TypeAlias = Sequence[tuple[str, str]]

_MASS_SPREAD = 0.5
_ELEPHANT_SHARE, _ELEPHANT_MEAN, _MOUSE_MEAN, _MODE_DEVIATION = 0.2, 400.0, 150.0, 20.0


def gravity(network: Network, ends: Ends, random: np.random.Generator) -> Floats:
    """``out[source] * in[target]``: the capacity at each node, times a lognormal factor (sigma 0.5)."""
    masses = np.zeros((2, len(network.nodes)))
    for arc in network.arcs:
        masses[0, network.node_index[arc.source]] += arc.capacity
        masses[1, network.node_index[arc.target]] += arc.capacity
    masses *= random.lognormal(0, _MASS_SPREAD, masses.shape) / masses.max()
    index = network.node_index
    return np.array([masses[0, index[source]] * masses[1, index[target]] for source, target in ends])


def bimodal(network: Network, ends: Ends, random: np.random.Generator) -> Floats:
    """A fifth of the pairs draw from N(400, 20), the others from N(150, 20)."""
    means = np.where(random.random(len(ends)) < _ELEPHANT_SHARE, _ELEPHANT_MEAN, _MOUSE_MEAN)
    return np.abs(random.normal(means, _MODE_DEVIATION))


def lognormal(network: Network, ends: Ends, random: np.random.Generator) -> Floats:
    """Independent rates whose logarithm has a standard deviation of 1."""
    return random.lognormal(0, 1, len(ends))


MODELS: dict[str, Callable[[Network, Ends, np.random.Generator], Floats]] = {
    "gravity": gravity,
    "bimodal": bimodal,
    "lognormal": lognormal,
}
