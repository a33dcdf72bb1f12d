import os

import pytest

from splitwood.errors import InputError
from splitwood.files import spreadsheet_text, write_atomically


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "plan").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="plan: cannot write: No space left"):
        write_atomically(tmp_path / "plan", "new")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"plan": "old"}


def test_links_and_permissions_are_kept(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    write_atomically(tmp_path / "link", "new")
    assert (tmp_path / "real").read_text() == "new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


def test_formulas_stay_text():
    assert [spreadsheet_text(text) for text in ("=1+1", "'=1", "Oslo")] == ["'=1+1", "''=1", "Oslo"]
