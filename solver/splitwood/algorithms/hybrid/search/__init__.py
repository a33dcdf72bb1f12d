"""The default search: one loop over a few moves, each in a file of its own."""
