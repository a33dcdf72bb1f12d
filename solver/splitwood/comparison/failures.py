"""A study of failures in which a method may respond. It is here because `evaluate` imports no method."""

import functools
from collections.abc import Sequence

from splitwood.evaluate.failures import FailureImpact, study_failures
from splitwood.evaluate.options import FailureOptions
from splitwood.model import Floats, Plan
from splitwood.model.failures import Failure
from splitwood.running.monitor import Monitor


def failure_impacts(
    plan: Plan,
    cases: Sequence[Failure],
    rates: Floats | None,
    options: FailureOptions,
    monitor: Monitor | None = None,
) -> list[FailureImpact]:
    """`study_failures` with the response that `options` name."""
    responder = None
    if options.response != "rescale":
        from splitwood.algorithms.oblivious.more.solve import respond

        responder = functools.partial(respond, plan, response=options.response)
    with_ratio = options.oblivious_ratio or responder is not None
    return study_failures(plan, cases, rates, options.capacity_loss, responder, with_ratio, monitor)
