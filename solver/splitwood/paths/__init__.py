"""Choosing the paths over which each pair may be split."""

from splitwood.paths.rules import is_rule, select_paths

__all__ = ["is_rule", "select_paths"]
