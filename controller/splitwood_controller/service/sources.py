"""The plan file, config and pin that the command line gave, and the means to read and verify plans."""

import socket
from pathlib import Path
from typing import Self

import msgspec
from eventlet import tpool

from splitwood.errors import InputError
from splitwood.model import Plan
from splitwood.planfile import plan_bytes
from splitwood_controller.api import Pin
from splitwood_controller.config import Config, load_config
from splitwood_controller.control import SetPin
from splitwood_controller.core.context import Options
from splitwood_controller.core.engine import Engine
from splitwood_controller.records import now
from splitwood_controller.service.children import Children
from splitwood_controller.service.plans import PlanCache, Verifier, digest_of

HOST = socket.gethostname()


class Sources:
    """`plan` and `config` are what the files held at the start. No child outlives its `with` block."""

    def __init__(self, plan_file: Path, config_file: Path, pin: Pin | None, verify: bool) -> None:
        self.plan_file, self.config_file, self.pin = plan_file, config_file, pin
        self.children = Children()
        self.plans = PlanCache(self.children)
        self.verifier = Verifier(self.plans, self.children, verify)

    def __enter__(self) -> Self:
        try:
            self.plan, self.config = self.read_plan(), self.read_config()
        except BaseException:
            self.children.stop()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self.children.stop()

    def new_engine(self, options: Options, last_id: int = 0) -> Engine:
        """One that stands by. Raises `InputError` if the plan, the config and the pin do not fit together."""
        name = self.plan_file.name
        try:
            engine = Engine(
                self.plan, self.config, options, now(), name, standby=True, last_decision_id=last_id
            )
        except InputError as error:
            raise error.in_file(self.config_file) from None
        if self.pin is not None:
            engine.predict(SetPin(self.pin))
        return engine

    def read_plan(self) -> Plan:
        return self.plans.read(tpool.execute(plan_bytes, self.plan_file), str(self.plan_file))

    def read_config(self) -> Config:
        config: Config = tpool.execute(load_config, self.config_file)
        return config


def config_digest(config: Config) -> str:
    """The same for two files that differ only in layout and comments."""
    return digest_of(msgspec.json.encode(config, order="deterministic"))
