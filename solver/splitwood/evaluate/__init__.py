"""Checks and measurements of finished plans, independent of the methods that made them."""
