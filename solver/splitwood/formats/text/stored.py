"""A file's bytes, whatever its compression."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import IO, Any, cast

from splitwood.errors import InputError
from splitwood.formats import sizes
from splitwood.formats.options import PLAIN, FileOptions

BLOCK = 1 << 18

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_ORDINARY_EXPANSION = 12
_DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    NotImplementedError,
)


def check_expansion(size: int, stored: int) -> None:
    """Refuse `size` bytes that came out of `stored` bytes, if no real file would."""
    if size > sizes.STREAM_BYTES:
        raise InputError(f"holds more than the limit of {sizes.STREAM_BYTES // sizes.MEGABYTE:,} MB")
    if size > max(sizes.EXPANSION_FREE_BYTES, sizes.EXPANSION * stored):
        cause = f"decompresses to more than the limit of {sizes.EXPANSION} times its size"
        raise InputError(f"{cause}; if that is right, unpack it first")


class StoredFile:
    """One file, on disk or out of an archive. It can be read any number of times, piece by piece."""

    def __init__(self, name: str, content: Path | bytes, options: FileOptions = PLAIN) -> None:
        self.name, self.options = name, options
        self.path = content if isinstance(content, Path) else None
        self._content = content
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
        return self.start.startswith(b"\x93NUMPY") or bool(
            members and all(n.endswith(".npy") for n in members)
        )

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
            while raw is not stream and (data := stream.read(8 * BLOCK)):
                check_expansion(size := size + len(data), raw.tell())
                if size < _ORDINARY_EXPANSION * raw.tell():
                    return

    @cached_property
    def start(self) -> bytes:
        """The first decompressed bytes."""
        with self.binary() as stream:
            return stream.read(512)

    def byte_blocks(self) -> Iterator[bytes]:
        with self._streams() as (raw, stream):
            size = 0
            while data := stream.read(BLOCK):
                data += stream.readline(BLOCK)  # so that no character is cut in two
                check_expansion(size := size + len(data), raw.tell())
                yield data


def _unpacker(magic: bytes) -> Callable[[IO[bytes]], Any] | None:
    if magic.startswith(b"\x1f\x8b"):
        return gzip.open
    if magic.startswith(b"\xfd7zXZ"):
        return lzma.open
    return bz2.open if re.match(rb"BZh\d1AY&SY", magic) else None
