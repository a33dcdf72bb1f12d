"""Repeating the papers' experiments. Each module of `splitwood.reproduce.papers` holds one paper's."""
