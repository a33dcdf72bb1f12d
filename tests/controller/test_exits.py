"""One prefix at several edges."""

import pytest

from splitwood_controller.control import Drain
from splitwood_controller.core.protocol import events
from tests.controller.fakes import Bench
from tests.controller.plans import M, config_of, static_plan
from tests.controller.test_neighbours import asking, sent_to_hosts

FAR = "198.51.100.7"
PLAN = static_plan({"ABD": 0.5, "ACD": 0.5, "AE": 1.0, "BD": 1.0, "BAE": 1.0})


def with_exits(second=None, **preferences):
    config = config_of(PLAN)
    for node, preference in preferences.items():
        edge = config["switches"][node]["edges"][0]
        edge |= {"prefixes": [*edge["prefixes"], "0.0.0.0/0"], "preference": preference}
    if second:
        config["switches"][second]["edges"].append(
            {"port": 9, "prefixes": ["0.0.0.0/0"], "mac": "02:00:00:00:00:09"}
        )
    bench = Bench(PLAN, config)
    bench.rates = {("A", FAR): 4 * M, ("B", FAR): M}
    bench.run(4)
    return bench


def exits(bench, sources="ABDE"):
    """The node at which each source's packets leave; `?` if any is lost."""
    found = (
        {fate.nodes[-1] if fate.port else "?" for fate in bench.fates(node, None, FAR)} for node in sources
    )
    return "".join("?" if len(ends) > 1 else ends.pop() for ends in found)


def test_each_ingress_takes_the_best_and_then_the_nearest_exit():
    assert [exits(with_exits(D=0, E=0)), exits(with_exits(D=0, E=5))] == ["EDDE", "EEEE"]


def test_traffic_moves_at_once_when_a_port_dies_and_loses_nothing_on_its_way_back():
    bench = with_exits(D=5, E=0)
    assert bench.snapshot.estimate == pytest.approx([4 * M, 0, M, 0], abs=1e4)
    bench.set_edge("D", up=False)
    bench.run(0)
    assert (exits(bench), bench.alarms()) == ("EEEE", {"edge-down"})
    assert bench.run(2).estimate == pytest.approx([0, 4 * M, 0, M], abs=1e5)
    assert bench.records[-1].rates[:4] == pytest.approx([0, 4 * M, 0, M], abs=1e5)
    assert bench.engine.predict(Drain("B<->C")).peak == pytest.approx(0.5, abs=0.02)
    seen = set()
    bench.after_each_write = lambda: seen.update(exits(bench, "AB"))
    bench.set_edge("D", up=True)
    bench.run(5)
    assert (exits(bench), seen, bench.alarms()) == ("DDDD", {"D", "E"}, set())


@pytest.mark.parametrize("fault", ["wiped", "cut off", "drained"])
def test_traffic_moves_at_once_when_the_exits_switch_goes(fault):
    bench = with_exits(D=5, E=0)
    if fault == "wiped":
        bench.wipe("D")
    elif fault == "drained":
        bench.apply(Drain("D", force=True))
    for node in "BCF" * (fault == "cut off"):
        bench.set_link(node, "D", up=False)
    bench.run(0.1)
    assert exits(bench, "ABE") == "EEE"


def test_two_ports_of_one_switch_back_each_other_up():
    bench = with_exits(second="D", D=5)
    ports = []
    for up in (True, False, True):
        bench.set_edge("D", up)
        bench.run(0.1)
        ports.append({fate.port for fate in bench.fates("A", None, FAR)})
    assert ports == [{1}, {9}, {1}]


def test_a_restart_keeps_the_exits_and_writes_nothing():
    bench = with_exits(D=5, E=0)
    bench.set_edge("D", up=False)
    bench.run(5)
    bench.restart()
    bench.run(5)
    assert (exits(bench), bench.writes) == ("EEEE", [])


def test_an_exit_that_is_not_in_use_gets_no_answer_for_its_own_prefix():
    bench = with_exits(D=5, E=0)
    for asked, answers in ((FAR, 0), ("10.1.0.1", 1)):
        bench.tell(events.PacketReceived(bench.switches["E"].connection, 1, asking("203.0.113.1", asked)))
        bench.run(0)
        assert len(sent_to_hosts(bench)) == answers
