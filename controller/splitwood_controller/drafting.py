from splitwood_controller.discovery.drafting import draft

__all__ = ["draft"]
