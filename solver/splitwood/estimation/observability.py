"""Which of a tree's cuts the port counters determine.

A cut compares c @ rates with a threshold. The counters fix that sum exactly when c lies in the row space
of their matrix. Any other cut rests partly on the estimator's prior.
"""

import numpy as np
from scipy import linalg

from splitwood.estimation.counters import NO_SINGLE_ROUTES, CounterModel
from splitwood.model import Cut, Floats, Tree


def hidden_cuts(model: CounterModel, tree: Tree, split: Floats) -> tuple[list[Cut], int]:
    """The cuts that port counters do not determine under `split`, and the number of all cuts."""
    cuts = [node for node in tree.nodes if isinstance(node, Cut)]
    unknown = model.planned & ~model.has_own_port
    if not cuts or not unknown.any():
        return [], len(cuts)
    matrix = model.matrix(model.footprints(NO_SINGLE_ROUTES), split)[:, np.flatnonzero(unknown)]
    gram = matrix @ matrix.T
    values, vectors = linalg.eigh(gram if isinstance(gram, np.ndarray) else gram.toarray())
    kept = values > 1e-9 * values.max()
    whitening = vectors[:, kept] / np.sqrt(values[kept])
    hidden: dict[object, bool] = {}
    for cut in cuts:
        if (cut.pairs, cut.weights) not in hidden:
            normal = cut.normal(len(unknown))[unknown]
            seen = (matrix @ normal) @ whitening
            hidden[cut.pairs, cut.weights] = bool(seen @ seen < (1 - 1e-6) * (normal @ normal))
    return [cut for cut in cuts if hidden[cut.pairs, cut.weights]], len(cuts)
