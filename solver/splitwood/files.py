"""Reading bytes as text, and writing files so that a failure never leaves half of one."""

import codecs
import contextlib
import csv
import io
import logging
import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from splitwood.errors import Caution, InputError, naming

NOT_TEXT = "is not a text file in UTF-8, UTF-16 or Windows-1252; --encoding names another encoding"
_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")


@contextlib.contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[io.BufferedReader]:
    """The open file at `path`. Within this, errors name it."""
    try:
        with naming(path), Path(path).open("rb") as stream:
            yield stream
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror}", path) from None


def read_text(path: str | os.PathLike[str], encoding: str | None = None) -> str:
    """The text of the file at `path`, as `decode_text` gives it. Errors name the file."""
    with reading(path) as stream:
        return decode_text(stream.read(), encoding)


def decode_text(content: bytes, encoding: str | None = None) -> str:
    """`content` as text, with no byte-order mark and with plain newlines.

    Without `encoding`, it may be UTF-8, UTF-16, UTF-32 or Windows-1252.

    >>> decode_text("Oslo,Bern".encode("utf-16"))
    'Oslo,Bern'
    """
    return "".join(decode_blocks([content], encoding, logging.getLogger(__name__).warning))


def decode_blocks(
    blocks: Iterable[bytes], encoding: str | None, warn: Callable[[str], None]
) -> Iterator[str]:
    """`decode_text` for a stream. The first block that is not ASCII must end with a whole character."""
    from chardet import detect

    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    name: str | None = None
    decoder, offset = None, 0
    for block in blocks:
        # ASCII leaves open what the rest is written in.
        if decoder is None or (name == "ascii" and not block.isascii()):
            known = (*_UNICODE, "cp1252")
            name = encoding or detect(block, max_bytes=len(block) + 1, include_encodings=known)["encoding"]
            if not name:
                raise InputError(NOT_TEXT)
            decoder = codecs.getincrementaldecoder(check_encoding(name))()
        try:
            text = newlines.decode(decoder.decode(block).removeprefix("\ufeff"))
        except UnicodeError as error:
            at = getattr(error, "start", 0)
            line = block.count(b"\n", 0, at) + 1  # known only in the first block: counting would slow streams
            cause = f"is not {name} throughout; save it as UTF-8, or see --encoding"
            raise InputError(cause, place=f"byte {offset + at + 1:,}" if offset else f"line {line}") from None
        if not encoding and str(name).lower() not in _UNICODE:
            warn(Caution(f"the text is not Unicode, and is taken as {name} (see --encoding)"))
        offset += len(block)
        yield text
    yield newlines.decode("", final=True)


def check_encoding(name: str) -> str:
    """`name`, if it is that of a text encoding."""
    try:
        "".encode(name)
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {name!r}; use one such as utf-8 or iso-8859-2") from None
    return name


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a destination before long work starts, rather than after it."""
    target = Path(path)
    if target.is_dir():
        raise InputError("is a folder; give a file name", path)
    if not target.parent.is_dir():
        raise InputError(f"the folder {target.parent} does not exist", path)
    if not _is_stream(target) and not os.access(target.parent, os.W_OK):
        raise InputError(f"the folder {target.parent} is not writable", path)


def check_output(output: str, *inputs: str | None) -> None:
    """Refuse a destination that cannot be written, or that is one of the `inputs` or a file inside one."""
    check_writable(output)
    target = Path(output).resolve()
    for source in (Path(name) for name in inputs if name and os.path.exists(name) and target.is_file()):
        if target.samefile(source) or target.is_relative_to(source.resolve()):
            raise InputError("is an input of this command, and would be overwritten", output)


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace `path` with `content` in one step; on any failure the old file stays whole."""
    check_writable(path)
    data = content.encode() if isinstance(content, str) else content
    try:
        if _is_stream(Path(path)):
            Path(path).write_bytes(data)
        else:
            _replace(Path(path).resolve(), data)
    except OSError as error:
        raise InputError(f"cannot write: {error.strerror}", path) from error


def csv_text(rows: Iterable[Iterable[object]], line_end: str = "\n") -> str:
    """A cell is quoted if it holds a comma, a quote or a character of `line_end`."""
    csv.writer(text := io.StringIO(), lineterminator=line_end).writerows(rows)
    return text.getvalue()


def spreadsheet_text(text: str) -> str:
    """`text` as a CSV cell that a spreadsheet shows instead of evaluating."""
    return "'" + text if text.lstrip("'").startswith(("=", "+", "-", "@", "\t", "\r")) else text


def _is_stream(target: Path) -> bool:
    return target.is_char_device() or target.is_fifo()


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
