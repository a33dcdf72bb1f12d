"""Emulated and simulated networks that show a plan at work."""
