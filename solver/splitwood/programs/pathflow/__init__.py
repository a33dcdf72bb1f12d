"""Routing known demands with the least congestion, on paths that are generated as they are needed.

The methods under `constrained` and `single_path` share this.
"""
