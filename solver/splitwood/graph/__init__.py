"""Graph algorithms on a network's arcs: shortest paths, flows and map layout."""
