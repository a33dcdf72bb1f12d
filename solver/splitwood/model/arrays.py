"""Array types shared by the whole library."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]


def frozen(values: ArrayLike) -> Floats:
    """A read-only float copy of `values`."""
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array
