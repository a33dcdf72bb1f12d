"""Backup splits for failures: a step that follows any routing method."""

from splitwood.protection.step import LEVELS, failures_of_level, protect

__all__ = ["LEVELS", "failures_of_level", "protect"]
