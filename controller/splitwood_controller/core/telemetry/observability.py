"""Which of the tree's cuts the port counters determine.

A cut compares c @ rates with a threshold. The counters fix that sum exactly when c lies in the row space
of their matrix. Any other cut rests partly on the estimator's prior.
"""

import numpy as np
from scipy import linalg

from splitwood.model import Cut, Floats
from splitwood.switching.wording import cut_subject
from splitwood_controller.core.options import Options
from splitwood_controller.core.telemetry.observations import Observations

_NAMED = 4


def hidden_cuts(observations: Observations, split: Floats) -> tuple[list[Cut], int]:
    """The cuts that port counters do not determine under `split`, and the number of all cuts."""
    count = observations.pair_count
    cuts = [node for node in observations.binding.plan.tree.nodes if isinstance(node, Cut)]
    unknown = np.flatnonzero(~observations.has_own_port[:count])
    if not cuts or not len(unknown):
        return [], len(cuts)
    matrix = observations.matrix(split, {})[:, unknown]
    values, vectors = linalg.eigh((matrix @ matrix.T).toarray())
    kept = values > 1e-9 * values.max()
    basis = matrix.T @ (vectors[:, kept] / np.sqrt(values[kept]))
    hidden: dict[object, bool] = {}
    for cut in cuts:
        if (cut.pairs, cut.weights) not in hidden:
            normal = cut.normal(count)[unknown]
            seen = normal @ basis
            hidden[cut.pairs, cut.weights] = bool(seen @ seen < (1 - 1e-6) * (normal @ normal))
    return [cut for cut in cuts if hidden[cut.pairs, cut.weights]], len(cuts)


def describe_observability(observations: Observations, split: Floats, options: Options) -> str:
    hidden, total = hidden_cuts(observations, split)
    if not total:
        return "the plan has no cut to observe"
    if options.estimator != "ports":
        return f"flow counters observe all {total} of the tree's cuts (ports alone: {total - len(hidden)})"
    if not hidden:
        return f"port counters observe all {total} of the tree's cuts"
    subjects = list(dict.fromkeys(cut_subject(observations.binding.plan, cut) for cut in hidden))
    more = f" and {len(subjects) - _NAMED} more" if len(subjects) > _NAMED else ""
    return (
        f"port counters observe {total - len(hidden)} of the tree's {total} cuts exactly; those on "
        f"{', '.join(subjects[:_NAMED])}{more} are estimated (--estimator fused would measure them)"
    )
