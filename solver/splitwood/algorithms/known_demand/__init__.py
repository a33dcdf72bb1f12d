"""Methods that route known demands with the least congestion, on paths that are generated as they are needed.

This is column generation: the dual variables give each arc a cost, and the *pricing* step looks for paths
that are cheaper than those in use.
"""

from splitwood.algorithms.known_demand import constrained, single_path

METHODS = (*constrained.METHODS, *single_path.METHODS)
