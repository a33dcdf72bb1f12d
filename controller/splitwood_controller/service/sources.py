"""The files and flags that the command line gave."""

import socket
from dataclasses import dataclass
from pathlib import Path

import msgspec
from eventlet import tpool

from splitwood.model import Plan
from splitwood.planfile import plan_bytes
from splitwood_controller.api import Pin
from splitwood_controller.config import Config, load_config
from splitwood_controller.service.plans import Plans, digest_of

HOST = socket.gethostname()


@dataclass(frozen=True)
class Sources:
    plan_file: Path
    config_file: Path
    pin: Pin | None = None

    def read_plan(self, plans: Plans) -> Plan:
        return plans.read(tpool.execute(plan_bytes, self.plan_file), str(self.plan_file))

    def read_config(self) -> Config:
        config: Config = tpool.execute(load_config, self.config_file)
        return config


def config_digest(config: Config) -> str:
    """The same for two files that differ only in layout and comments."""
    return digest_of(msgspec.json.encode(config, order="deterministic"))
