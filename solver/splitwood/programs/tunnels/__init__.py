"""Carrying as much as possible of given demand matrices, over all paths of the network."""
