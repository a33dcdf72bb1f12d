"""Polytopes of traffic matrices: their facets, vertices, volumes and pictures."""
