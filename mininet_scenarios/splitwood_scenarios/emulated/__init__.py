"""Mininet and Open vSwitch, in network, mount and process namespaces of their own."""
