"""The manual's examples read as the format under whose heading they stand."""

import re
import shlex
from pathlib import Path

import pytest

from splitwood.formats.registry import FORMATS

PAGES = ("formats.md", "traffic-formats.md")
MANUAL = "".join((Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8") for page in PAGES)
EXAMPLES = re.findall(r"^### .*?\((`.*`)\)\n\n```(\w+)\n((?s:.*?))```", MANUAL, re.MULTILINE)
SITES = re.search(r"```sites\n((?s:.*?))```", MANUAL)[1]


def test_every_format_has_a_section():
    documented = {name for names, _, _ in EXAMPLES for name in re.findall(r"`(.*?)`", names)}
    assert documented == {*FORMATS["network"], *FORMATS["traffic"]}


@pytest.mark.parametrize(("names", "language", "text"), EXAMPLES, ids=[names for names, _, _ in EXAMPLES])
def test_example(names, language, text, cli, saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if language == "python":
        exec(text)
    path = "traffic.npz" if language == "python" else saved(text)
    sites = ("--sites", saved(SITES, "sites")) if language == "flows" else ()
    result = cli("inspect", path, *sites, "--json").json
    assert result["format"] in [FORMATS[result["kind"]][name].title for name in re.findall(r"`(.*?)`", names)]


def test_the_first_commands(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^splitwood (.*)", MANUAL, re.MULTILINE)[:4]
    assert [cli(*shlex.split(command, comments=True)).status for command in commands] == [0] * 4


def test_the_table_of_built_in_networks(cli):
    rows = re.findall(r"^\| `([\w-]+)` \| (\d+) \| (\d+) \|", MANUAL, re.MULTILINE)
    assert len(rows) > 5
    for name, nodes, links in rows:
        result = cli("inspect", name, "--json").json
        assert (result["nodes"], result["links"]) == (int(nodes), int(links))
