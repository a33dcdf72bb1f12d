"""A cursor over the tokens of a bracketed format, with their line numbers."""

import re
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

from splitwood.errors import InputError
from splitwood.formats import sizes
from splitwood.formats.text.numbers import shorten


class Token(NamedTuple):
    """`kind` is the name of the pattern's group that matched, or ``end``."""

    kind: str
    text: str
    line: int

    @property
    def place(self) -> str:
        return f"line {self.line}"


class Tokens:
    """`pattern` has a named group for each kind of token. What the group ``skip`` matches is dropped."""

    def __init__(self, text: str, pattern: re.Pattern[str]) -> None:
        self._rest = _scan(text, pattern)
        self.ahead = next(self._rest)

    def take(self) -> Token:
        token, self.ahead = self.ahead, next(self._rest, self.ahead)
        return token

    def at(self, *marks: str) -> bool:
        return self.ahead.kind == "mark" and self.ahead.text in marks

    def accept(self, *marks: str) -> bool:
        """Take the next token if it is one of `marks`."""
        return self.at(*marks) and bool(self.take())

    def expect(self, mark: str) -> None:
        if not self.accept(mark):
            self.fail(repr(mark))

    def word(self, expected: str) -> Token:
        """Take a token that is a word or a quoted string."""
        if self.ahead.kind not in ("word", "string"):
            self.fail(expected)
        return self.take()

    def check_depth(self, depth: int) -> None:
        if depth > sizes.NESTING:
            raise InputError(f"nested deeper than the limit of {sizes.NESTING}", place=self.ahead.place)

    def fail(self, expected: str) -> NoReturn:
        found = "but the file ends" if self.ahead.kind == "end" else f"not {shorten(self.ahead.text)}"
        raise InputError(f"expected {expected}, {found}", place=self.ahead.place)


def _scan(text: str, pattern: re.Pattern[str]) -> Iterator[Token]:
    line, counted_to = 1, 0
    for count, match in enumerate(pattern.finditer(text)):
        if count > 5 * sizes.ELEMENTS:
            raise InputError(f"more than the limit of {5 * sizes.ELEMENTS:,} words", place=f"line {line}")
        if (kind := match.lastgroup or "skip") != "skip":
            line += text.count("\n", counted_to, match.start())
            counted_to = match.start()
            yield Token(kind, match[kind], line)
    yield Token("end", "", line)
