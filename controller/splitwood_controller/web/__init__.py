"""The controller's HTTP side: REST, metrics and the dashboard."""

from splitwood_controller.web.tokens import resolve_token

__all__ = ["resolve_token"]
