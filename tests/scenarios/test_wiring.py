import pytest

from splitwood.model import Arc, Network, Pair
from splitwood_controller.config import config_from
from splitwood_scenarios.wiring import Wiring
from tests.examples import random_problem


def test_parallel_and_one_way_links_get_ports_of_their_own():
    arcs = tuple(Arc(a, b, 1e6) for a, b in ("ab", "ab", "ba", "bc"))
    wiring = Wiring(Network(("a", "b", "c"), arcs), [Pair("a", "c", ((0, 3), (1, 3)))])
    assert [wiring.cable(arc) for arc in range(4)] == [
        (("a", 2), ("b", 2)),
        (("a", 3), ("b", 3)),
        (("b", 2), ("a", 2)),
        (("b", 4), ("c", 2)),
    ]
    assert wiring.hosts == ("a", "c")
    assert [(hop.arc, hop.fork) for hop in wiring.hops] == [(0, 0), (1, 0), (3, 1)]


@pytest.mark.parametrize("nodes", [6, 255, 256, 600])
def test_the_controller_accepts_the_config_at_any_size(nodes):
    problem = random_problem(0, nodes=6)
    network = Network((*problem.network.nodes, *map(str, range(nodes - 6))), problem.network.arcs)
    wiring = Wiring(network, problem.pairs)
    assert len(config_from(wiring.config()).links) == len(network.links)
    prefixes = {wiring.prefix(node) for node in network.nodes}
    assert len(prefixes) == nodes
    assert all(str(prefix).startswith("10.") for prefix in prefixes)
