"""Routing methods. Each turns a problem into a plan."""
