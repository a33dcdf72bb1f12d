"""Simulated switches that speak OpenFlow 1.3 over TCP, and carry traffic as a fluid."""

from splitwood_scenarios.simulated.lab import SimulatedLab

__all__ = ["SimulatedLab"]
