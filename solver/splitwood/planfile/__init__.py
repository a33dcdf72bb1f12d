"""Plan files: reading, writing and their JSON Schema."""

from splitwood.planfile.reader import load_plan, load_traffic_set, parse_plan, plan_bytes
from splitwood.planfile.schema import plan_schema
from splitwood.planfile.writer import plan_to_json, save_plan

__all__ = [
    "load_plan",
    "load_traffic_set",
    "parse_plan",
    "plan_bytes",
    "plan_schema",
    "plan_to_json",
    "save_plan",
]
