"""What each switch should hold, and the order in which it gets there."""
