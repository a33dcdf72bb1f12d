"""Synthetic traffic for networks that have no measurements."""

from splitwood.synthetic.history import generate_traffic
from splitwood.synthetic.models import MODELS

__all__ = ["MODELS", "generate_traffic"]
