"""A network as a graph: shortest paths, flows and their decomposition, and the layout of its map."""
