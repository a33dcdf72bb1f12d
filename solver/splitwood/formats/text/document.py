"""A file as text, whatever its compression and encoding."""

import bz2
import codecs
import contextlib
import gzip
import io
import json
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import IO, Any, cast

from splitwood.errors import InputError, suggestion
from splitwood.formats import limits
from splitwood.formats.options import FilePath
from splitwood.formats.text.json_lines import item_lines

EMPTY, NOT_TEXT = "is empty", "is not a text file"

_BLOCK = 1 << 18
_HEAD_LINES = 60
_ORDINARY_EXPANSION = 12
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("splitwood-1252", _as_windows_1252)


def check_expansion(size: int, stored: int) -> None:
    """Refuse `size` bytes that came out of `stored` bytes, if no real file would."""
    if size > limits.STREAM_BYTES:
        raise InputError(f"holds more than the limit of {limits.STREAM_BYTES // limits.MEGABYTE} MB")
    if size > max(limits.EXPANSION_FREE_BYTES, limits.EXPANSION * stored):
        cause = f"decompresses to more than the limit of {limits.EXPANSION} times its size"
        raise InputError(f"{cause}; if that is right, unpack it first")


class Document:
    """One file, on disk or out of an archive. It can be read any number of times, piece by piece."""

    def __init__(self, name: str, content: Path | bytes) -> None:
        self.name = name
        self.path = content if isinstance(content, Path) else None
        self._content = content
        self.size = content.stat().st_size if isinstance(content, Path) else len(content)

    @classmethod
    def open(cls, path: FilePath) -> "Document":
        name, file = os.fspath(path), Path(path)
        try:
            if file.is_dir():
                raise InputError("is a folder; give a file", name)
            if file.is_file():
                return cls(name, file)
            with file.open("rb") as pipe:
                content = pipe.read(limits.TEXT_BYTES + 1)
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"no such file{suggestion(file.name, _neighbours(file))}", name) from None
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read: {getattr(error, 'strerror', error)}", name) from error
        if len(content) > limits.TEXT_BYTES:
            raise InputError(f"a pipe may carry {limits.TEXT_BYTES // limits.MEGABYTE} MB; use a file", name)
        return cls(name, content)

    @property
    def stem(self) -> str:
        return Path(self.name).name.split(".")[0]

    def sibling(self, name: str) -> "Document | None":
        """The file called `name` in the same folder, compressed or not."""
        if self.path is not None:
            for candidate in (self.path.parent / name, self.path.parent / f"{name}.gz"):
                if os.path.isfile(candidate) and candidate != self.path:
                    return Document(str(candidate), candidate)
        return None

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Within this, errors name the document."""
        try:
            yield
        except InputError as error:
            raise error.in_file(self.name) from None
        except _DAMAGE as error:
            cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
            raise InputError(f"cannot read: {cause}", self.name) from error

    @contextlib.contextmanager
    def _streams(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        """The bytes as stored, and decompressed."""
        content = self._content
        with self.blamed(), content.open("rb") if isinstance(content, Path) else io.BytesIO(content) as raw:
            magic = raw.read(10)
            raw.seek(0)
            unpack = _unpacker(magic)
            with cast(IO[bytes], unpack(raw) if unpack else raw) as stream:
                yield raw, stream

    @contextlib.contextmanager
    def binary(self) -> Iterator[IO[bytes]]:
        """The decompressed bytes."""
        with self._streams() as (_, stream):
            yield stream

    def check_packing(self) -> None:
        """Decompress for as long as the file looks like a bomb, which is far quicker than parsing it."""
        with self._streams() as (raw, stream):
            size = 0
            while raw is not stream and (data := stream.read(8 * _BLOCK)):
                check_expansion(size := size + len(data), raw.tell())
                if size < _ORDINARY_EXPANSION * raw.tell():
                    return

    def _pieces(self) -> Iterator[str]:
        with self._streams() as (raw, stream):
            data = stream.read(_BLOCK)
            decoder = io.IncrementalNewlineDecoder(_decoder(data), translate=True)
            size = 0
            while data:
                check_expansion(size := size + len(data), raw.tell())
                yield decoder.decode(data)
                data = stream.read(_BLOCK)
            yield decoder.decode(b"", final=True)

    def blocks(self) -> Iterator[str]:
        """The text in blocks of whole lines, each ending in a newline."""
        begun: list[str] = []
        for piece in self._pieces():
            whole, newline, rest = piece.rpartition("\n")
            if newline:
                yield "".join([*begun, whole, newline])
                begun = []
            begun.append(rest)
            if len(begun) * _BLOCK > limits.LINE_CHARACTERS:
                size = limits.LINE_CHARACTERS // limits.MEGABYTE
                raise InputError(f"has a line longer than the limit of {size} MB", self.name)
        if last := "".join(begun):
            yield last + "\n"

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line that is not blank, stripped, with its number."""
        number = 0
        for block in self.blocks():
            for line in block[:-1].split("\n"):
                number += 1
                if text := line.strip():
                    yield number, text

    def text(self) -> str:
        pieces, size = [], 0
        for piece in self._pieces():
            size += len(piece)
            if size > limits.TEXT_BYTES:
                cause = f"holds more than the limit of {limits.TEXT_BYTES // limits.MEGABYTE} MB"
                raise InputError(cause, self.name)
            pieces.append(piece)
        return "".join(pieces)

    @cached_property
    def head(self) -> str:
        """Enough of the beginning to tell the format by: whole lines, unless they are enormous."""
        head = ""
        for piece in self._pieces():
            head += piece
            if "\0" in piece:
                raise InputError(NOT_TEXT, self.name)
            if len(head) >= _BLOCK and (head.count("\n") > _HEAD_LINES or len(head) > 32 * _BLOCK):
                return head.rpartition("\n")[0] or head
        if not head.strip():
            raise InputError(EMPTY, self.name)
        return head

    @cached_property
    def head_lines(self) -> list[str]:
        return self.head.split("\n", 2000)[:2000]

    def json(self) -> tuple[Any, dict[str, list[int]]]:
        """The value, and the lines on which its lists' items begin."""
        text = self.text()
        try:
            return json.loads(text), item_lines(text)
        except json.JSONDecodeError as error:
            cut = "; the file looks cut short" if error.pos >= len(error.doc.rstrip()) else ""
            place = f"line {error.lineno}, column {error.colno}"
            raise InputError(f"not valid JSON: {error.msg.lower()}{cut}", self.name, place) from None
        except RecursionError:
            raise InputError("the JSON is nested too deeply", self.name) from None
        except ValueError:
            raise InputError("not valid JSON: a number is too long", self.name) from None


def _unpacker(magic: bytes) -> Callable[[IO[bytes]], Any] | None:
    if magic.startswith(b"\x1f\x8b"):
        return gzip.open
    if magic.startswith(b"\xfd7zXZ"):
        return lzma.open
    return bz2.open if re.match(rb"BZh\d1AY&SY", magic) else None


def _decoder(start: bytes) -> codecs.IncrementalDecoder:
    marks = {
        (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
        (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    }
    for boms, encoding in marks.items():
        if start.startswith(boms):
            return codecs.getincrementaldecoder(encoding)("replace")
    for encoding, high_bytes in (("utf-16-le", start[1:200:2]), ("utf-16-be", start[:200:2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return codecs.getincrementaldecoder(encoding)("replace")
    return codecs.getincrementaldecoder("utf-8-sig")("splitwood-1252")


def _neighbours(file: Path) -> list[str]:
    try:
        return [name for name in os.listdir(file.parent)[:2000] if name.endswith(file.suffix)]
    except OSError:
        return []
