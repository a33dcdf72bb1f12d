"""The plans in use, each with the content that it was read from."""

import hashlib
import pickle
from typing import NamedTuple
from weakref import WeakKeyDictionary, WeakValueDictionary

from eventlet import tpool

from splitwood.errors import InputError
from splitwood.model import Plan
from splitwood_controller import plan_parser
from splitwood_controller.service.children import Children, last_words

# Parsing holds the interpreter's lock, for about 10 ms at this size. A larger plan gets a process.
_MOST_PARSED_HERE = 256 << 10


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class _Source(NamedTuple):
    digest: str
    content: bytes
    as_utf8: bytes


class Plans:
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
