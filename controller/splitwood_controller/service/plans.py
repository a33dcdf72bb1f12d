"""The plans in use, each with the content that it was read from."""

import hashlib
import pickle
from weakref import WeakKeyDictionary, WeakValueDictionary

from eventlet import tpool

from splitwood.errors import InputError
from splitwood.files import decode_text
from splitwood.model import Plan
from splitwood.planfile import parse_plan
from splitwood_controller import plan_parser
from splitwood_controller.service.children import Children, last_words

# Parsing holds the interpreter's lock, for about 10 ms at this size. A larger plan gets a process.
_MOST_PARSED_HERE = 256 << 10


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _as_utf8(content: bytes, name: str) -> bytes:
    """The content is served as it is kept, and JSON travels as UTF-8."""
    try:
        return decode_text(content).encode()
    except InputError as error:
        raise error.in_file(name) from None


class Plans:
    """The same content always gives the same `Plan` object, for as long as anything else holds it."""

    def __init__(self, children: Children) -> None:
        self._children = children
        self._by_digest: WeakValueDictionary[str, Plan] = WeakValueDictionary()
        self._sources: WeakKeyDictionary[Plan, tuple[str, bytes]] = WeakKeyDictionary()

    def read(self, content: bytes, name: str) -> Plan:
        """The plan in `content`, which is not compressed. Errors call it `name`."""
        content = tpool.execute(_as_utf8, content, name)
        digest = tpool.execute(digest_of, content)
        if (plan := self.find(digest)) is None:
            plan = self._by_digest.setdefault(digest, self._parse(content, name))
            self._sources[plan] = (digest, content)
        return plan

    def find(self, digest: str) -> Plan | None:
        return self._by_digest.get(digest)

    def digest(self, plan: Plan) -> str:
        return self._sources[plan][0]

    def content(self, plan: Plan) -> bytes:
        return self._sources[plan][1]

    def _parse(self, content: bytes, name: str) -> Plan:
        if len(content) <= _MOST_PARSED_HERE:
            return parse_plan(content, name)
        done = self._children.run(plan_parser.__name__, [], content)
        if done.returncode:
            raise InputError(f"cannot be read: {last_words(done)}", name)
        result: Plan | InputError = pickle.loads(done.stdout)
        if isinstance(result, InputError):
            raise InputError(result.cause, name, result.place)
        return result
