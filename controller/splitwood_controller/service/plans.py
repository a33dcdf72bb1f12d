"""The plans in use: each is read once, kept with its content, and checked once by `splitwood verify`."""

import hashlib
import json
import pickle
from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary, WeakValueDictionary

import eventlet
from eventlet import tpool

from splitwood.errors import InputError
from splitwood.model import Plan
from splitwood_controller import plan_parser
from splitwood_controller.api import Verification
from splitwood_controller.service.children import Children, last_words

# Parsing holds the interpreter's lock, for about 10 ms at this size. A larger plan gets a process.
_MOST_PARSED_HERE = 256 << 10
_INPUT = "/dev/stdin"


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class _Source(NamedTuple):
    digest: str
    content: bytes
    as_utf8: bytes


class PlanCache:
    """The same content always gives the same `Plan` object, for as long as anything else holds it."""

    def __init__(self, children: Children) -> None:
        self._children = children
        self._by_digest: WeakValueDictionary[str, Plan] = WeakValueDictionary()
        self._sources: WeakKeyDictionary[Plan, _Source] = WeakKeyDictionary()

    def read(self, content: bytes, name: str) -> Plan:
        """The plan in `content`, which is not compressed. Errors call it `name`."""
        digest = tpool.execute(digest_of, content)
        if (plan := self.find(digest)) is None:
            if isinstance(result := self._parse(content), InputError):
                raise InputError(result.cause, name, result.place)
            parsed, recoded = result
            # Another request may have read the same content meanwhile.
            plan = self._by_digest.setdefault(digest, parsed)
            self._sources[plan] = _Source(digest, content, recoded or content)
        return plan

    def find(self, digest: str) -> Plan | None:
        return self._by_digest.get(digest)

    def digest(self, plan: Plan) -> str:
        return self._sources[plan].digest

    def content(self, plan: Plan) -> bytes:
        return self._sources[plan].content

    def as_utf8(self, plan: Plan) -> bytes:
        return self._sources[plan].as_utf8

    def _parse(self, content: bytes) -> plan_parser.Result:
        if len(content) <= _MOST_PARSED_HERE:
            return plan_parser.parse(content)
        done = self._children.run(plan_parser.__name__, [], content)
        if done.returncode:
            return InputError(f"cannot be read: {last_words(done)}")
        result: plan_parser.Result = pickle.loads(done.stdout)
        return result


@dataclass(frozen=True)
class Verdict:
    """`cause` says why a plan is refuted, or why its check failed."""

    status: Verification
    cause: str = ""


class Verifier:
    """Verdicts are kept by the digest of the plan's content. Unless `enabled`, every plan is unverified."""

    def __init__(self, plans: PlanCache, children: Children, enabled: bool) -> None:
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
