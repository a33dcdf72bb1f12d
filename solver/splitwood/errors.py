"""The errors that users see. The command line prints them as one line and exits with 2."""

import contextlib
import difflib
import os
from collections.abc import Iterable, Iterator, Sequence


class SplitwoodError(Exception):
    """Base of every error that Splitwood raises on purpose.

    >>> import splitwood
    >>> try:
    ...     splitwood.read_network("missing.json")
    ... except splitwood.SplitwoodError as error:
    ...     print(error)
    missing.json: no such file
    """

    exit_status = 2


class InputError(SplitwoodError):
    """A file, option or argument is wrong. Reads ``file: place: cause``.

    `cause` says what is wrong. `file` and `place`, such as a line, say where, and may be None.

    >>> import splitwood
    >>> str(splitwood.InputError("expected a number", "links.csv", "line 3"))
    'links.csv: line 3: expected a number'
    """

    def __init__(self, cause: str, file: str | os.PathLike[str] | None = None, place: str | None = None):
        self.cause = cause
        self.file = None if file is None else os.fspath(file)
        self.place = place
        super().__init__(cause, self.file, place)

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.cause) if part)

    def in_file(self, file: str | os.PathLike[str]) -> "InputError":
        """The same error, naming `file` unless it already names one."""
        return InputError(self.cause, self.file or file, self.place)


class SolverError(SplitwoodError):
    """A linear program ended without an answer that can be trusted.

    The input was well formed, but may be badly scaled. No bound is claimed after this error.

    >>> import splitwood
    >>> issubclass(splitwood.SolverError, splitwood.SplitwoodError)
    True
    """


class StoppedError(Exception):
    """Time ran out, or the user asked to stop."""


class Caution(str):
    """A note that is a warning: a guess about an input, or a repair to it, that changed a number.

    It travels through any `note` callback as the text it is. Commands repeat it at the end of their
    output, plans record it, and ``--strict`` refuses the input.
    """


def prefixed(prefix: str, note: str) -> str:
    """`note` after `prefix`, and still a `Caution` if it was one."""
    return type(note)(prefix + note)


@contextlib.contextmanager
def naming(file: str | os.PathLike[str]) -> Iterator[None]:
    """Within this, an `InputError` names `file`, unless it already names one."""
    try:
        yield
    except InputError as error:
        raise error.in_file(file) from None


def misfit(error: Exception, within: str = "") -> InputError:
    """msgspec's `error` about a value that does not fit its type, which lies `within` another."""
    cause, _, place = str(error).partition(" - at ")
    return InputError(cause[0].lower() + cause[1:], place=(within + place.strip("`$")).lstrip(".") or None)


def suggestion(name: str, known: Iterable[str]) -> str:
    """`` (did you mean 'x'?)`` for the nearest known name, or nothing."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    return f" (did you mean {by_folded[nearest[0]]!r}?)" if nearest else ""


def some(names: Sequence[str], most: int = 3) -> str:
    """The first few of `names`, and how many more there are."""
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more:,} more" if more > 0 else "")
