"""One module or package a paper, each with a `PAPER`. They are found by listing this package."""
