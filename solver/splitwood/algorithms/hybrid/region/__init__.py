"""The routing with the least worst case on one region of traffic, linear or affine."""
