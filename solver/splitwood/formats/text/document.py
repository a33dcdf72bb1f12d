"""A file as text, whatever its compression and encoding. A workbook is the text of one of its sheets."""

import bz2
import contextlib
import copy
import gzip
import io
import json
import lzma
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from tarfile import TarError
from typing import IO, Any

from splitwood.errors import Caution, InputError, naming, suggestion
from splitwood.files import NOT_TEXT, csv_text, decode_blocks
from splitwood.formats import sizes
from splitwood.formats.options import PLAIN, FileOptions, FilePath, Note
from splitwood.formats.text import listed
from splitwood.formats.text.numbers import find_unit

BLOCK = 1 << 18

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_ORDINARY_EXPANSION = 12
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, rb"BZh\d1AY&SY": bz2.open}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, TarError, zipfile.BadZipFile, NotImplementedError)

EMPTY = "is empty"
OLD_WORKBOOK = "is an old or encrypted Excel workbook; save it as .xlsx, or the sheet as CSV"

_HEAD_LINES = 60
# A declaration of UTF-8 is often left standing when an editor saves the file otherwise, so it says little.
_XML_ENCODING = re.compile(rb"""(?i)\s*<\?xml[^>]*?encoding\s*=\s*["'](?!utf|(?:us-)?ascii)([\w.-]+)""")
_GAP = re.compile(r"[\s,:]*")
_DECODER = json.JSONDecoder()


def check_expansion(size: int, stored: int) -> None:
    """Refuse `size` bytes that came out of `stored` bytes, if no real file would."""
    if size > sizes.STREAM_BYTES:
        raise InputError(f"holds more than the limit of {sizes.STREAM_BYTES // sizes.MEGABYTE:,} MB")
    if size > max(sizes.EXPANSION_FREE_BYTES, sizes.EXPANSION * stored):
        cause = f"decompresses to more than the limit of {sizes.EXPANSION} times its size"
        raise InputError(f"{cause}; if that is right, unpack it first")


class Document:
    """One file, on disk or out of an archive. It can be read any number of times, piece by piece."""

    def __init__(self, name: str, content: Path | bytes, options: FileOptions = PLAIN) -> None:
        self.name, self.options = name, options
        self.path = content if isinstance(content, Path) else None
        self._content, self._warnings = content, set[str]()
        self.size = content.stat().st_size if isinstance(content, Path) else len(content)

    def zip_members(self) -> dict[str, int]:
        """The names and sizes of the files in this one, if it is a zip archive."""
        if not self.start.startswith(_ZIP):
            return {}
        try:
            with self.binary() as stream, zipfile.ZipFile(stream) as bundle:
                return {member.filename: member.file_size for member in bundle.infolist()}
        except ValueError as error:
            raise InputError(f"cannot read the archive: {error}", self.name) from error

    @cached_property
    def is_numpy(self) -> bool:
        members = self.zip_members()
        is_npz = bool(members) and all(name.endswith(".npy") for name in members)
        return is_npz or self.start.startswith(b"\x93NUMPY")

    @property
    def base_name(self) -> str:
        return Path(self.name).name

    @property
    def stem(self) -> str:
        return self.base_name.split(".")[0]

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Within this, errors name the document."""
        try:
            with naming(self.name):
                yield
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
            unpack = next((unpack for mark, unpack in _UNPACKERS.items() if re.match(mark, magic)), None)
            with unpack(raw) if unpack else raw as stream:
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
            while raw is not stream and (data := stream.read(8 * BLOCK)):
                check_expansion(size := size + len(data), raw.tell())
                if size < _ORDINARY_EXPANSION * raw.tell():
                    return

    def _byte_blocks(self) -> Iterator[bytes]:
        with self._streams() as (raw, stream):
            size = 0
            while data := stream.read(BLOCK):
                data += stream.readline(BLOCK)  # so that no character is cut in two
                check_expansion(size := size + len(data), raw.tell())
                yield data

    @cached_property
    def start(self) -> bytes:
        """The first decompressed bytes."""
        with self.binary() as stream:
            return stream.read(512)

    @classmethod
    def open(cls, path: FilePath, options: FileOptions = PLAIN) -> "Document":
        name, file = os.fspath(path), Path(path)
        try:
            if file.is_dir():
                raise InputError("is a folder; give a file", name)
            if file.is_file():
                return Document(name, file, options).opened()
            with file.open("rb") as pipe:
                content = pipe.read(sizes.TEXT_BYTES + 1)
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"no such file{suggestion(file.name, _neighbours(file))}", name) from None
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read: {getattr(error, 'strerror', error)}", name) from error
        if len(content) > sizes.TEXT_BYTES:
            raise InputError(f"a pipe may carry {sizes.TEXT_BYTES // sizes.MEGABYTE} MB; use a file", name)
        return Document(name, content, options).opened()

    def opened(self) -> "Document":
        """This file, or if it is a workbook the sheet that is asked for, or else its first."""
        parts = self.zip_members()
        if "xl/workbook.xml" in parts:
            with self.binary() as stream:
                check_expansion(sum(parts.values()), self.size)
                if not (sheets := _sheets_as_csv(stream)):
                    raise InputError(EMPTY)
            wanted = (self.options.sheet or "").casefold()
            title = next((title for title in sheets if title.casefold() == wanted), next(iter(sheets)))
            return _Sheet(self.name, sheets, title, self.options)
        if {"[Content_Types].xml", "mimetype"} & set(parts):
            raise InputError("is an office document but no .xlsx workbook; save the sheet as CSV", self.name)
        return self

    def with_options(self, options: FileOptions) -> "Document":
        """The same content, which a pipe would not give twice."""
        twin = copy.copy(self)
        twin.options = options
        return twin

    def choose_sheet(self, fit: Callable[["Document"], int], note: Note) -> "Document":
        """Of a workbook, the sheet with the best `fit`. Any other file is its own only sheet."""
        return self

    def sibling(self, name: str) -> "Document | None":
        """The file at `name`, seen from this one's folder, compressed or not."""
        if self.path is not None:
            for candidate in (self.path.parent / name, self.path.parent / f"{name}.gz"):
                if os.path.isfile(candidate) and candidate != self.path:
                    return Document(os.path.normpath(candidate), candidate, self.options)
        return None

    def warn_of_encoding(self, note: Note) -> None:
        """Call it after reading, since the first letter that is not ASCII may come late."""
        for text in self._warnings:
            note(text)

    def _encoding(self) -> str | None:
        declared = _XML_ENCODING.match(self.start)
        return self.options.encoding or (declared[1].decode() if declared else None)

    def _pieces(self) -> Iterator[str]:
        with self.blamed():
            yield from decode_blocks(self._byte_blocks(), self._encoding(), self._warnings.add)

    def blocks(self) -> Iterator[str]:
        """The text in blocks of whole lines, each ending in a newline."""
        begun: list[str] = []
        for piece in self._pieces():
            whole, newline, rest = piece.rpartition("\n")
            if newline:
                yield "".join([*begun, whole, newline])
                begun = []
            begun.append(rest)
            if len(begun) * BLOCK > sizes.LINE_CHARACTERS:
                size = sizes.LINE_CHARACTERS // sizes.MEGABYTE
                raise InputError(f"has a line longer than the limit of {size} MB", self.name)
        if last := "".join(begun):
            yield last + "\n"

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line that is not blank, stripped, with its number."""
        lines = (line.strip() for block in self.blocks() for line in block[:-1].split("\n"))
        return ((number, text) for number, text in enumerate(lines, 1) if text)

    def text(self) -> str:
        text = io.StringIO()
        for piece in self._pieces():
            if text.write(piece) and text.tell() > sizes.TEXT_BYTES:
                raise InputError(
                    f"holds more than the limit of {sizes.TEXT_BYTES // sizes.MEGABYTE} MB", self.name
                )
        return text.getvalue()

    @cached_property
    def head(self) -> str:
        """Enough of the beginning to tell the format by: whole lines, unless they are enormous."""
        if self.start.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(OLD_WORKBOOK, self.name)
        head = ""
        for piece in self._pieces():
            head += piece
            if "\0" in piece:
                raise InputError(NOT_TEXT, self.name)
            if len(head) >= BLOCK and (head.count("\n") > _HEAD_LINES or len(head) > 32 * BLOCK):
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
            return json.loads(text), _item_lines(text)
        except json.JSONDecodeError as error:
            cut = "; the file looks cut short" if error.pos >= len(error.doc.rstrip()) else ""
            cut += "; if it has a record a line, export CSV instead" * (error.msg == "Extra data")
            place = f"line {error.lineno}, column {error.colno}"
            raise InputError(f"not valid JSON: {error.msg.lower()}{cut}", self.name, place) from None
        except RecursionError:
            raise InputError("the JSON is nested too deeply", self.name) from None
        except ValueError:
            raise InputError("not valid JSON: a number is too long", self.name) from None


class _Sheet(Document):
    def __init__(self, workbook: str, sheets: dict[str, bytes], title: str, options: FileOptions) -> None:
        super().__init__(f"{workbook}, sheet {title!r}", sheets[title], options)
        self._workbook, self._sheets, self._title = workbook, sheets, title

    def _encoding(self) -> str:
        return "utf-8"

    def _is_named(self) -> bool:
        return self._title.casefold() == (self.options.sheet or "").casefold()

    def choose_sheet(self, fit: Callable[[Document], int], note: Note) -> Document:
        if len(self._sheets) == 1:
            return self
        # --sheet may be meant for another of a command's files, so it counts only where the sheet fits.
        sheets = (_Sheet(self._workbook, self._sheets, title, self.options) for title in self._sheets)
        fits = {sheet: score for sheet in sheets if (score := fit(sheet))} or {self: 1}
        best = [sheet for sheet in fits if fits[sheet] == max(fits.values())]
        first, *others = list(filter(_Sheet._is_named, fits)) or best
        titles = listed([repr(sheet._title) for sheet in others])
        if others and self.options.sheet and not self._is_named():
            cause = f"has no sheet {self.options.sheet!r}{suggestion(self.options.sheet, self._sheets)}"
            raise InputError(cause, self._workbook)
        read = f"the sheet {first._title!r} is read"
        note(Caution(f"{read}, though {titles} would also fit (see --sheet)") if others else read)
        return first


def _neighbours(file: Path) -> list[str]:
    try:
        return [name for name in os.listdir(file.parent)[:2000] if name.endswith(file.suffix)]
    except OSError:
        return []


def _sheets_as_csv(stream: IO[bytes]) -> dict[str, bytes]:
    """Each visible sheet that is not empty, by its title. Row N is line N, and formulas are their values."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(stream, data_only=True, keep_links=False)
    except Exception as error:  # openpyxl passes on whatever a damaged part makes its parsers raise
        raise InputError(f"cannot read the workbook: {str(error)[:200]}") from error
    visible = (sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible")
    return {sheet.title: text.encode() for sheet in visible if (text := _as_csv(sheet)).strip(',"\n')}


def _as_csv(sheet: Any) -> str:
    if sheet.max_row * sheet.max_column > sizes.CELLS:
        cause = f"spans more than the limit of {sizes.CELLS:,} cells; save it as CSV"
        raise InputError(cause, place=f"sheet {sheet.title!r}")
    rows = [[_text(cell) for cell in row] for row in sheet.iter_rows()]
    for merged in sheet.merged_cells.ranges:  # a cell merged downwards holds for each of its rows
        for row in rows[merged.min_row : merged.max_row]:
            row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    return csv_text(rows)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):  # stored in days, so noon may come back as 11:59:59.999
        return (min(value, datetime(9999, 1, 1)) + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).replace("\n", " ")
    # A fourth decimal keeps 1.234 from being taken for a thousand and more.
    digits = re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value).removesuffix(".0"))
    shown = re.fullmatch(r'[#0.,]*[#0][\\ ]*"([^"]+)"', cell.number_format)  # as in 0 "Gbit/s"
    return f"{digits} {shown[1]}" if shown and find_unit(shown[1]) else digits


def _item_lines(text: str) -> dict[str, list[int]]:
    """For valid JSON: the lines of a top-level list's items under "", or of each member list's by its key."""
    at = _skip(text, 0)
    if text[at] != "{":
        return {"": _list_at(text, at)[0]}
    lines = {}
    at += 1
    while text[at := _skip(text, at)] != "}":
        key, at = _DECODER.raw_decode(text, at)
        lines[key.strip().lower()], at = _list_at(text, _skip(text, at))
    return lines


def _list_at(text: str, at: int) -> tuple[list[int], int]:
    """The lines of the items of the value at `at`, and where that value ends."""
    if text[at] != "[":
        return [], _DECODER.raw_decode(text, at)[1]
    lines, line, counted_to = [], 1, 0
    at += 1
    while text[at := _skip(text, at)] != "]":
        line += text.count("\n", counted_to, at)
        lines.append(line)
        counted_to, at = at, _DECODER.raw_decode(text, at)[1]
    return lines, at + 1


def _skip(text: str, at: int) -> int:
    gap = _GAP.match(text, at)
    return gap.end() if gap else at
