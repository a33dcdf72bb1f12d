"""Simulated switches that speak OpenFlow 1.3 over TCP, and carry traffic as a fluid."""
