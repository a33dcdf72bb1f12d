"""Polls, counters and the estimate of the traffic matrix."""
