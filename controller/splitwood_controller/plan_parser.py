"""Parsing one plan. As a process, it reads the content and writes the result as a pickle."""

import pickle
import sys
from typing import TypeAlias

from splitwood.errors import InputError
from splitwood.files import decode_text
from splitwood.model import Plan
from splitwood.planfile import parse_plan

# The plan and, unless its content is UTF-8 already, that content in UTF-8; or what is wrong with it.
Result: TypeAlias = tuple[Plan, bytes | None] | InputError


def parse(content: bytes) -> Result:
    try:
        plan, recoded = parse_plan(content), decode_text(content).encode()
    except InputError as error:
        is_plan = b"splitwood-plan" in content.replace(b"\0", b"")
        return error if is_plan else InputError("this is not a plan; splitwood solve makes one")
    return plan, None if recoded == content else recoded


if __name__ == "__main__":
    pickle.dump(parse(sys.stdin.buffer.read()), sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
