import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.S)


def links(page):
    found = (link.partition("#") for link in re.findall(r"\]\(([^):]+)\)", prose(page)))
    return [((page.parent / file).resolve() if file else page, anchor) for file, _, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    broken = [
        (to.name, anchor)
        for to, anchor in links(page)
        if not to.exists() or (anchor and anchor not in anchors(to))
    ]
    assert broken == []


def test_every_page_is_linked_from_another():
    assert set(PAGES[1:]) - {to for page in PAGES for to, _ in links(page) if to != page} == set()


def test_the_pages_that_the_source_mentions_exist():
    folders = ("solver", "controller", "mininet_scenarios", "deploy", "scripts", "benchmarks")
    files = [*ROOT.glob("*.yml"), *(file for folder in folders for file in (ROOT / folder).rglob("*"))]
    mentions = {
        mention
        for file in files
        if file.is_file() and file.suffix != ".pyc"
        for mention in re.findall(r"(docs/[\w-]+\.md)(?:#([\w-]+))?", file.read_text(errors="replace"))
    }
    assert mentions
    assert {
        (page, anchor)
        for page, anchor in mentions
        if not (ROOT / page).exists() or (anchor and anchor not in anchors(ROOT / page))
    } == set()
