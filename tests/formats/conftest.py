from pathlib import Path

import pytest

from splitwood.errors import Caution
from splitwood.formats import read_network


@pytest.fixture(scope="session")
def samples():
    """One made-up triangle and its traffic, in every format."""
    return Path(__file__).parent / "samples"


@pytest.fixture(scope="session")
def triangle(samples):
    return read_network(samples / "network.json")


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a new file and gives its path."""

    def save(content, name="input"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


class Notes(list):
    def __call__(self, text):
        self.append(text)

    def has(self, *words):
        return any(all(word in text for word in words) for text in self)

    def warns(self, *words):
        return Notes(text for text in self if isinstance(text, Caution)).has(*words)


@pytest.fixture
def notes():
    return Notes()
