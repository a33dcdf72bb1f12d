"""Putting a service together from its parts."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

from splitwood.errors import InputError
from splitwood.model import Plan
from splitwood_controller.config import Config
from splitwood_controller.core.engine import Engine
from splitwood_controller.core.options import Options
from splitwood_controller.records import DecisionLog, Recorder
from splitwood_controller.service.archive import Archive, last_decision_id
from splitwood_controller.service.children import Children
from splitwood_controller.service.driver import Driver
from splitwood_controller.service.keeper import Keeper
from splitwood_controller.service.leadership import Leadership
from splitwood_controller.service.plans import Plans
from splitwood_controller.service.runner import Runner, now
from splitwood_controller.service.service import Service
from splitwood_controller.service.sources import Sources
from splitwood_controller.service.verifier import Verifier
from splitwood_controller.state.store import Identity, Store


@dataclass(frozen=True)
class Parts:
    """What the files hold, and the means to read and verify more plans."""

    sources: Sources
    plan: Plan
    config: Config
    plans: Plans
    verifier: Verifier

    def engine(self, options: Options, last_id: int = 0) -> Engine:
        """One that stands by. Raises `InputError` if the plan, the config and the pin do not fit together."""
        name = self.sources.plan_file.name
        try:
            engine = Engine(
                self.plan, self.config, options, now(), name, standby=True, last_decision_id=last_id
            )
        except InputError as error:
            raise error.in_file(self.sources.config_file) from None
        if self.sources.pin is not None:
            engine.predict_pin(self.sources.pin)
        return engine

    def service(
        self,
        options: Options,
        store: Store,
        identity: Identity,
        decisions: DecisionLog | None = None,
        recorder: Recorder | None = None,
    ) -> tuple[Service, Runner]:
        engine = self.engine(options, last_decision_id(store))
        driver = Driver(engine, Runner(engine, decisions, recorder))
        archive = Archive(store, self.plans, self.verifier)
        keeper = Keeper(driver, archive, self.plans, self.verifier, self.sources, self.config)
        leadership = Leadership(driver, keeper, store, identity)
        return Service(driver, leadership, keeper, self.plans, self.verifier, self.sources), driver.runner


@contextlib.contextmanager
def read_parts(sources: Sources, verify: bool) -> Iterator[Parts]:
    """No child process outlives the block."""
    children = Children()
    plans = Plans(children)
    try:
        plan, config = sources.read_plan(plans), sources.read_config()
        yield Parts(sources, plan, config, plans, Verifier(plans, children, verify))
    finally:
        children.stop()
