"""Mininet and Open vSwitch, in network, mount and process namespaces of their own."""

from splitwood_scenarios.emulated.lab import MininetLab
from splitwood_scenarios.emulated.requirements import why_unavailable

__all__ = ["MininetLab", "why_unavailable"]
