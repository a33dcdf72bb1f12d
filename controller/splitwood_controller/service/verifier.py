"""Having `splitwood verify` check each plan's claims, once."""

import json
from dataclasses import dataclass
from typing import Any

import eventlet

from splitwood.errors import InputError
from splitwood.model import Plan
from splitwood_controller.api import Verification
from splitwood_controller.service.children import Children, last_words
from splitwood_controller.service.plans import Plans

_INPUT = "/dev/stdin"


@dataclass(frozen=True)
class Verdict:
    """`cause` says why a plan is refuted, or why its check failed."""

    status: Verification
    cause: str = ""


class Verifier:
    """Verdicts are kept by the digest of the plan's content. Unless `enabled`, every plan is unverified."""

    def __init__(self, plans: Plans, children: Children, enabled: bool) -> None:
        self._plans, self._children, self._enabled = plans, children, enabled
        self._verdicts: dict[str, Verdict] = {}
        self._checks: dict[str, Any] = {}

    def remember(self, digest: str) -> None:
        """The stored state says that this plan has been verified."""
        self._verdicts[digest] = Verdict("verified")

    def is_verified(self, plan: Plan) -> bool:
        return self._verdicts.get(self._plans.digest(plan)) == Verdict("verified")

    def verdict(self, plan: Plan, patience: float | None = 0.0) -> Verdict:
        """Starts the check if need be, and waits for it `patience` seconds, or to its end if None."""
        if not self._enabled:
            return Verdict("unverified")
        digest = self._plans.digest(plan)
        if digest not in self._verdicts and digest not in self._checks:
            self._checks[digest] = eventlet.spawn(self._check, digest, self._plans.content(plan))
        if digest in self._checks and patience != 0:
            with eventlet.Timeout(patience, False):
                self._checks[digest].wait()
        return self._verdicts.get(digest, Verdict("pending"))

    def require_true(self, plan: Plan, name: str | None) -> None:
        """Wait for the check, and raise `InputError` unless the plan passes it."""
        digest = self._plans.digest(plan)
        # A check that broke down, for want of memory say, may work this time.
        if digest in self._verdicts and self._verdicts[digest].status == "unverified":
            del self._verdicts[digest]
        if cause := self.verdict(plan, None).cause:
            raise InputError(cause, name)

    def _check(self, digest: str, content: bytes) -> None:
        done = self._children.run("splitwood", ["verify", _INPUT, "--json"], content)
        try:
            faults = json.loads(done.stdout)["faults"]
        except ValueError:
            cause = last_words(done).removeprefix(f"{_INPUT}: ")
            verdict = Verdict("unverified", f"cannot be verified ({cause}); --no-verify takes plans on trust")
        else:
            verdict = Verdict("refuted", _summary(faults)) if faults else Verdict("verified")
        self._verdicts[digest] = verdict
        del self._checks[digest]


def _summary(faults: list[str]) -> str:
    more = f" (splitwood verify lists {len(faults) - 1} more)" if len(faults) > 1 else ""
    return f"fails verification: {faults[0]}{more}"
