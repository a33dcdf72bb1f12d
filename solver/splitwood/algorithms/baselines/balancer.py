"""Where plug-ins import `Balancer` from."""

from splitwood.algorithms.method import Balancer

__all__ = ["Balancer"]
