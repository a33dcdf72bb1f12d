"""`splitwood ctl`: the REST interface as a command."""

from splitwood_controller.ctl.cli import command

__all__ = ["command"]
