"""Affine routing functions: in each region, a path's flow is slope * rate + offset."""
