"""The failures to study."""

from splitwood.formats.risk_groups import read_groups
from splitwood.model.failures import Failure, link_failures, node_failures

__all__ = ["Failure", "link_failures", "node_failures", "read_groups"]
