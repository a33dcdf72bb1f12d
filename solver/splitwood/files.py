"""Writing files so that a failure never leaves half of one, and text stays text."""

import os
import secrets
import shutil
from pathlib import Path

from splitwood.errors import InputError


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a destination before long work starts, rather than after it."""
    target = Path(path)
    if target.is_dir():
        raise InputError("is a folder; give a file name", path)
    if not target.parent.is_dir():
        raise InputError(f"the folder {target.parent} does not exist", path)
    if not _is_stream(target) and not os.access(target.parent, os.W_OK):
        raise InputError(f"the folder {target.parent} is not writable", path)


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
