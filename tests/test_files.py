import os

import pytest

from splitwood.errors import InputError
from splitwood.files import decode_blocks, decode_text, read_text, spreadsheet_text, write_atomically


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


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("text", ["", "A,B\n", "Nîmes,Bern\n", "duct,Århus,€5\n", "a;b\nZürich;Genève\n"])
def test_each_documented_encoding_reads(text, encoding):
    assert decode_text(text.replace("\n", "\r\n").encode(encoding)) == text


def test_the_first_accent_may_come_late_in_a_stream():
    for encoding in ("utf-8", "cp1252"):
        warnings, blocks = [], [b"a,b\r", b"\nc,d\n", "Köln,b\n".encode(encoding)]
        assert "".join(decode_blocks(blocks, None, warnings.append)) == "a,b\nc,d\nKöln,b\n"
        assert len(warnings) == (encoding == "cp1252")
    with pytest.raises(InputError, match="byte 14: is not utf-8 throughout"):
        list(decode_blocks(["Köln,b\n".encode(), "a,b\nKöln,c\n".encode("cp1252")], None, print))


def test_another_encoding_must_be_named(tmp_path, caplog):
    (tmp_path / "sites").write_bytes("東京、大阪\n".encode("shift-jis"))
    assert read_text(tmp_path / "sites", "shift-jis") == "東京、大阪\n"
    with pytest.raises(InputError, match=r"sites: line 1: is not Windows-1252.*--encoding"):
        read_text(tmp_path / "sites")
    assert decode_text("Köln".encode("cp1252")) == "Köln"
    assert "taken as Windows-1252" in caplog.text
    (tmp_path / "sites").write_bytes(bytes(range(32)))
    with pytest.raises(InputError, match=r"sites: is not a text file.*--encoding"):
        read_text(tmp_path / "sites")
    with pytest.raises(InputError, match="unknown encoding 'hex'"):
        read_text(tmp_path / "sites", "hex")
