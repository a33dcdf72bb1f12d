import pytest

from splitwood.errors import InputError
from splitwood.formats import read_pairs, read_paths
from splitwood.model import Arc, Network, Pair


def test_paths_are_grouped_by_pair(samples, saved, triangle):
    expected = (Pair("Oslo", "Bern", ((0,), (2, 5))), Pair("Riga", "Oslo", ((3,),)))
    assert read_paths(samples / "paths.json", triangle) == expected
    assert read_paths(samples / "tunnels.txt", triangle) == expected
    assert read_paths(saved("Oslo->Bern\nOslo->Riga->Bern\nRiga->Oslo\n"), triangle) == expected
    assert read_paths(saved("Oslo Bern\nOslo Riga Bern\nRiga Oslo\n"), triangle) == expected
    assert read_paths(saved("Oslo Riga Bern\n"), triangle)[0].paths == ((2, 5),)


def test_a_repeated_path_takes_the_next_parallel_link(saved):
    network = Network(("1", "2"), (Arc("1", "2", 1e9), Arc("1", "2", 1e10)))
    assert read_paths(saved("[[1, 2], [1, 2], [1, 2]]"), network)[0].paths == ((1,), (0,))


@pytest.mark.parametrize(
    "text",
    [
        '[["Oslo", "Bern"], ["Riga", "Oslo"]]',
        '{"pairs": ["Oslo->Bern", {"source": "Riga", "target": "Oslo"}]}',
        "# the busy ones\nOslo,Bern\nRiga,Oslo\nOslo,Bern\n",
        "Oslo Bern\nriga oslo\n",
        "Oslo -> Bern\nRiga -> Oslo\n",
        "Why;Target;Source\nbusy;Bern;Oslo\n;Oslo;Riga\n",
    ],
)
def test_pairs(text, saved, triangle):
    assert read_pairs(saved(text), triangle) == [("Oslo", "Bern"), ("Riga", "Oslo")]


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        (
            '[["Oslo", "Bern"],\n ["Oslo", "Rigga"]]',
            r"line 2, path 2: unknown node 'Rigga' \(did you mean 'Riga'",
        ),
        ('[["Oslo", "Oslo", "Bern"]]', "no link from 'Oslo' to 'Oslo'"),
        ('[["Oslo"]]', "a source and a target"),
        ('[["Oslo", "Bern", "Oslo"]]', "starts and ends"),
        ("Oslo Bern:Oslo-Bern\nOslo Riga:Oslo-Bern\n", "line 2: expected a source, a target and their paths"),
        ("[]", "lists no path"),
        ("[5]", "expected a list of node names"),
        ("Olso,Berne\nRiga,Oslo\n", "line 1: unknown node 'Olso'"),
    ],
)
def test_wrong_paths(text, pattern, saved, triangle):
    with pytest.raises(InputError, match=pattern):
        read_paths(saved(text), triangle)
