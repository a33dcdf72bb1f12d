"""The set-up script's decisions, on a machine that has only a stand-in for apt-get."""

import importlib.util
import os
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the script installs packages on Linux only")


@pytest.fixture
def set_up(tmp_path, monkeypatch):
    spec = importlib.util.spec_from_file_location("set_up", Path(__file__).parents[1] / "scripts/set_up.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    apt = tmp_path / "apt-get"
    apt.write_text(f'#!/bin/sh\necho "$@" >> "{tmp_path}/asked"\nexit ${{APT_STATUS:-0}}\n')
    apt.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    module.SEARCH_PATH = str(tmp_path)
    return module


def test_root_gets_mininet_and_is_told(set_up, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    set_up.main(["mininet"])
    assert "mininet openvswitch-switch" in (tmp_path / "asked").read_text()
    assert "Installing Mininet and Open vSwitch" in capsys.readouterr().err


def test_anyone_else_gets_one_command_and_no_installation(set_up, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    set_up.main(["mininet"])
    assert not (tmp_path / "asked").exists()
    assert "sudo make demo" in capsys.readouterr().err


def test_the_demo_goes_on_when_mininet_cannot_be_installed(set_up, monkeypatch, capsys):
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setenv("APT_STATUS", "100")
    set_up.main(["mininet"])
    assert "switches will be simulated" in capsys.readouterr().err


def test_a_missing_environment_is_made_and_a_broken_one_is_kept(set_up, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    commands = []
    monkeypatch.setattr(set_up, "run", lambda *command: commands.append(list(map(str, command))))
    monkeypatch.setattr(set_up, "fetch_pip", lambda folder: folder / "pip.whl")
    set_up.main(["environment", str(tmp_path / "new")])
    made, seeded, installed = commands
    assert ("--without-pip" in made, seeded[-1].endswith("pip.whl"), installed[-1][-5:]) == (
        True,
        True,
        "[dev]",
    )
    (tmp_path / "pyvenv.cfg").touch()
    with pytest.raises(set_up.Failure, match="remove"):
        set_up.main(["environment", str(tmp_path)])
