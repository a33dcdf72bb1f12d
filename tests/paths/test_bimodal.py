import pytest

from splitwood.errors import InputError
from splitwood.problems.pairs import bimodal_pairs
from tests.examples import random_problem, two_users


def test_a_seed_fixes_the_draw_and_more_pairs_extend_it():
    network = random_problem(0).network
    assert bimodal_pairs(network, 9, 1)[:4] == bimodal_pairs(network, 4, 1) != bimodal_pairs(network, 4, 2)
    assert len(set(bimodal_pairs(network, 30, 1))) == 30


def test_only_pairs_with_a_path_are_drawn():
    network = two_users().network
    assert sorted(map("".join, bimodal_pairs(network, 5, 0))) == ["12", "14", "24", "32", "34"]
    with pytest.raises(InputError, match="more than the 5 pairs"):
        bimodal_pairs(network, 6, 0)
