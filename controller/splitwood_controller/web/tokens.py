"""Where the bearer token comes from."""

import os
import re
import secrets
from pathlib import Path

from splitwood.errors import InputError
from splitwood.files import read_text

VARIABLE = "SPLITWOOD_TOKEN"
_FORM = re.compile(r"[!-~]+")


def resolve_token(token_file: Path | None = None) -> str:
    """The token in `token_file`, else in the environment, else a random one.

    A `token_file` that does not exist yet is created, readable by its owner alone.
    """
    if token_file is not None and token_file.exists():
        return read_token(token_file)
    given = os.environ.get(VARIABLE, "").strip()
    token = checked(given, f"${VARIABLE}") if given else secrets.token_urlsafe(24)
    if token_file is not None:
        _create(token_file, token)
    return token


def read_token(token_file: Path) -> str:
    return checked(read_text(token_file).strip(), token_file)


def _create(token_file: Path, token: str) -> None:
    try:
        with open(os.open(token_file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as stream:
            stream.write(token + "\n")
    except OSError as error:
        raise InputError(f"cannot write: {error.strerror}", token_file) from error


def checked(token: str, origin: str | Path) -> str:
    if not _FORM.fullmatch(token):
        raise InputError("a token is one word of ASCII letters, digits and punctuation", origin)
    return token
