"""The files in a folder, a tar archive or a zip archive. Nothing is unpacked to disk."""

import os
import re
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from splitwood.errors import InputError
from splitwood.formats import sizes
from splitwood.formats.options import FileOptions, FilePath
from splitwood.formats.text.document import Document, check_expansion


def natural_key(name: str) -> list[str]:
    """Sorts tm2 before tm10."""
    return [part.zfill(24) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def documents(path: FilePath, options: FileOptions) -> Iterator[Document]:
    """The file at `path`, or each file that it holds."""
    if not os.path.isdir(path):
        yield from _members(Document.open(path, options))
        return
    files = []
    for folder, folders, names in os.walk(path):
        folders[:] = [name for name in folders if not _is_clutter(name)]
        files += [os.path.join(folder, name) for name in names if not _is_clutter(name)]
        _check_count(len(files), path)
    # A link such as "latest" beside its file would have that file counted twice.
    named = sorted(filter(os.path.isfile, files), key=os.path.islink, reverse=True)
    for file in sorted({os.path.realpath(file): file for file in named}.values(), key=natural_key):
        yield from _members(Document(file, Path(file), options).opened())


def _members(document: Document) -> Iterator[Document]:
    document.check_packing()
    if document.zip_members() and not document.is_numpy:
        return _zip_members(document)
    return _tar_members(document) if document.start[257:262] == b"ustar" else iter([document])


def _tar_members(archive: Document) -> Iterator[Document]:
    with archive.binary() as stream, tarfile.open(fileobj=stream, mode="r|") as tar:
        for count, member in enumerate(tar, 1):
            _check_count(count, archive.name)
            check_expansion(member.offset_data + member.size, archive.size)
            if member.isfile() and not _is_clutter(member.name) and (content := tar.extractfile(member)):
                _check_size(member.name, member.size)
                yield Document(f"{archive.name}/{member.name}", content.read(), archive.options).opened()


def _zip_members(archive: Document) -> Iterator[Document]:
    try:
        with archive.binary() as stream, zipfile.ZipFile(stream) as bundle:
            members = [member for member in bundle.infolist() if not member.filename.endswith("/")]
            _check_count(len(members), archive.name)
            check_expansion(sum(member.file_size for member in members), archive.size)
            for member in members:
                if not _is_clutter(member.filename):
                    _check_size(member.filename, member.file_size)
                    with bundle.open(member) as content:
                        name = f"{archive.name}/{member.filename}"
                        yield Document(name, content.read(member.file_size), archive.options).opened()
    except (RuntimeError, ValueError) as error:  # encrypted, or packed in a way that zipfile lacks
        raise InputError(f"cannot read the archive: {error}", archive.name) from error


def _is_clutter(name: str) -> bool:
    return any(re.match(r"\.[^.]|~\$|__MACOSX$|Thumbs\.db$", part) for part in PurePosixPath(name).parts)


def _check_count(count: int, path: FilePath) -> None:
    if count > sizes.FILES:
        raise InputError(f"holds more than the limit of {sizes.FILES:,} files", path)


def _check_size(name: str, size: int) -> None:
    if size > 2 * sizes.TEXT_BYTES:
        limit = 2 * sizes.TEXT_BYTES // sizes.MEGABYTE
        raise InputError(f"{name} is over the limit of {limit} MB for a file in an archive; unpack it")
