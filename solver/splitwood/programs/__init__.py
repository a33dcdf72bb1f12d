"""Linear programs that several layers need."""
