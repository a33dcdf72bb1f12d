"""Serving requests on the thread that polls the switches, without holding up a poll."""

import contextlib
import time
from collections.abc import Callable, Iterator

import eventlet
import eventlet.semaphore
from werkzeug.exceptions import RequestEntityTooLarge

# Copying or unzipping this much takes about a millisecond.
_PIECE_BYTES = 256 << 10


class Turns:
    """Lets one answer be computed at a time, and then rests for as long as it took.

    Green threads that are ready all run before the next timer does. Without turns, a poll would wait
    for every request in hand, and do so again for each of the messages that it takes.
    """

    def __init__(self) -> None:
        self._turn = eventlet.semaphore.Semaphore()

    @contextlib.contextmanager
    def take(self) -> Iterator[None]:
        self._turn.acquire()
        began = time.monotonic()
        try:
            yield
        finally:
            eventlet.spawn_after(time.monotonic() - began, self._turn.release)


def in_pieces(content: bytes, sleep: Callable[[float], object]) -> Iterator[bytes]:
    for start in range(0, len(content), _PIECE_BYTES):
        yield content[start : start + _PIECE_BYTES]
        sleep(0)


def read_at_most(limit: int, read: Callable[[int], bytes], sleep: Callable[[float], object]) -> bytes:
    pieces, size = [], 0
    while piece := read(_PIECE_BYTES):
        if (size := size + len(piece)) > limit:
            raise RequestEntityTooLarge(f"the body holds more than the limit of {limit} bytes")
        pieces.append(piece)
        sleep(0)
    return b"".join(pieces)
