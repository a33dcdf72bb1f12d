"""A process that parses one plan: its content comes in, and the pickled plan or error goes out."""

import pickle
import sys

from splitwood.errors import InputError
from splitwood.planfile import parse_plan


def main() -> None:
    result: object
    try:
        result = parse_plan(sys.stdin.buffer.read())
    except InputError as error:
        result = error
    pickle.dump(result, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    main()
