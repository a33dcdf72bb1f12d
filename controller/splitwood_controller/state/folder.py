"""State in a folder, whose lock chooses the leader among the controllers of one machine."""

import contextlib
import fcntl
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlsplit

import msgspec
import platformdirs

from splitwood.errors import InputError
from splitwood.files import write_atomically
from splitwood_controller.state.store import Election, Identity, Store, StoreError

_LEADER, _TOKEN = "leader.json", "token"


def default_folder(config: Path) -> Path:
    """A folder of its own for each config file, in the user's state folder.

    A link in the file's place is not followed, so that the state stays when it is pointed at a new version.
    """
    place = hashlib.sha256(os.fsencode(config.parent.resolve() / config.name)).hexdigest()[:12]
    return platformdirs.user_state_path("splitwood") / f"{config.stem}-{place}"


def local_token_file(http_port: int | None) -> Path | None:
    """The token of the controller that last led on this port, among those in the user's state folder."""
    found = []
    for leader in platformdirs.user_state_path("splitwood").glob(f"*/{_LEADER}"):
        with contextlib.suppress(OSError, ValueError):
            url = Identity.parse(leader.read_bytes()).url
            if url and urlsplit(url).port == http_port and leader.with_name(_TOKEN).exists():
                found.append((leader.stat().st_mtime, leader.with_name(_TOKEN)))
    return max(found)[1] if found else None


class FolderStore(Store):
    """The lock is on the folder itself, so it works on a full disk too. It ends with its process."""

    def __init__(self, folder: Path, identity: Identity) -> None:
        super().__init__(identity)
        self._folder = folder
        self._lock: int | None = None
        self._tenure = 0

    def __str__(self) -> str:
        return str(self._folder)

    def token_file(self) -> Path:
        """Where the HTTP token may be kept. Raises `OSError` if there can be no such folder."""
        self._make_folder()
        return self._folder / _TOKEN

    def campaign(self) -> Election:
        if self._holds_lock():
            return Election(self.identity, self._tenure)
        self.close()
        try:
            self._take_lock()
        except BlockingIOError:
            with contextlib.suppress(InputError):
                return Election(Identity.parse(self.read(_LEADER)))
            return Election(Identity.parse(None))
        except OSError:
            # A network is better off with a controller that cannot store. Its writes raise the alarm.
            pass
        return Election(self.identity, self._tenure)

    def read(self, name: str) -> bytes | None:
        try:
            return (self._folder / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise InputError(f"cannot read: {error.strerror}", self._folder / name) from None

    def write(self, name: str, content: bytes) -> None:
        with self._explained():
            lock = self._take_lock() if self._lock is None else self._lock
            write_atomically(self._folder / name, content)
            # The new name outlasts a power cut only once the folder is on disk too.
            os.fsync(lock)

    def delete(self, name: str) -> None:
        with self._explained():
            (self._folder / name).unlink(missing_ok=True)

    def close(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
        self._lock = None

    def _holds_lock(self) -> bool:
        """A lock on a folder that has been removed keeps nobody out."""
        try:
            return self._lock is not None and os.path.samestat(os.fstat(self._lock), self._folder.stat())
        except OSError:
            return False

    def _make_folder(self) -> None:
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)

    def _take_lock(self) -> int:
        self._make_folder()
        lock = os.open(self._folder, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(lock)
            raise
        self._lock, self._tenure = lock, self._tenure + 1
        with contextlib.suppress(InputError):
            write_atomically(self._folder / _LEADER, msgspec.json.encode(self.identity))
        return lock

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except FileExistsError:
            raise StoreError(f"{self}: is not a folder") from None
        except OSError as error:
            raise StoreError(f"{error.filename or self}: cannot write: {error.strerror}") from None
        except InputError as error:
            raise StoreError(str(error)) from None
