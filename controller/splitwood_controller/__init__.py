"""The OpenFlow controller that runs a plan on switches."""
