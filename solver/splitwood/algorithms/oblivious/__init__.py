"""Methods whose one split is made with no knowledge of the matrix."""

from splitwood.algorithms.oblivious import more, two_phase

METHODS = (*more.METHODS, *two_phase.METHODS)
BALANCERS = more.BALANCERS
