import dataclasses
import json
import re

import pytest
from werkzeug.exceptions import Conflict

from splitwood.model import Row, Surge, TrafficSet
from splitwood.planfile import plan_to_json
from splitwood_controller.web.demo import CutLink, DemoDesk, DemoStatus, Resume, SetRate
from splitwood_controller.web.demo import Surge as Surging
from splitwood_controller.web.feed import Feed, reach
from tests.controller.web.stage import ask, crowded_plan, served, sync_demo
from tests.examples import two_users_plan


def _next(events):
    message = next(message for message in events if not message.startswith(b":"))
    found = re.findall(r"event: (\w+)\ndata: (.*)\n\n", message.decode())
    return {name: json.loads(data) for name, data in found}


def test_a_viewer_gets_the_past_once_and_then_only_changes(stage):
    feed = Feed(stage)
    events = feed.events(lambda _: feed.refresh())
    stage.poll([1e6, 0])
    feed.refresh()
    first = _next(events)
    assert list(first) == ["plan", "history", "decisions", "frame"]
    assert [point["peak"] for point in first["history"]["timeline"]] == [None, 0.1]
    stage.poll([12e6, 0])
    second = _next(events)
    assert list(second) == ["decisions", "frame"]
    assert ([each["id"] for each in second["decisions"]], second["frame"]["point"]["split"]) == ([1], "1")
    assert next(events).startswith(b":")


def test_a_new_plan_comes_before_its_frames_and_without_the_old_trail(stage):
    stage.poll([1e6, 0])
    feed = Feed(stage)
    events = feed.events(lambda _: feed.refresh())
    assert _next(events)["history"]["trail"] == [[1e6, 0]]
    stage.load_plan(plan_to_json(crowded_plan(9, 5, 6)))
    message = _next(events)
    assert list(message) == ["plan", "history", "frame"]
    assert (len(message["plan"]["pairs"]), message["history"]["trail"]) == (6, [])


@pytest.mark.parametrize(
    ("limits", "most"),
    [
        (TrafficSet(routable=True), [2e7, 1e7]),
        (TrafficSet(upper=(5e7, 0.0)), [5e7, 1e7]),
        (TrafficSet(routable=True, rows=(Row((0, 1), (2.0, 0.1), 8e6),)), [4e6, 1e7]),
        (TrafficSet(surge=Surge((1e6, 2e6), (4e6, 6e6), 0.5)), [3e6, 5e6]),
    ],
)
def test_an_axis_reaches_as_far_as_the_traffic_set(limits, most):
    assert reach(dataclasses.replace(two_users_plan(), traffic_set=limits)).tolist() == most


def test_commands_reach_the_demo_once(stage):
    with served(stage) as server:
        assert ask(server, "POST", "/api/demo/commands", {"action": "resume"}).status == 409
        assert sync_demo(server, DemoStatus()) == []
        for command, status in (
            ({"action": "set-rate", "pair": 1, "rate": 5}, 200),
            ({"action": "cut-link", "arc": 4}, 400),
            ({"action": "surge", "pair": 2}, 400),
            ({"action": "set-rate", "pair": 1, "rate": -1}, 400),
            ({"action": "surge"}, 200),
        ):
            assert ask(server, "POST", "/api/demo/commands", command).status == status
        assert sync_demo(server, DemoStatus()) == [SetRate(1, 5), Surging()]
        assert sync_demo(server, DemoStatus()) == []


def test_a_demo_that_has_gone_leaves_no_commands_behind():
    now = 0
    desk = DemoDesk(lambda: now)
    desk.sync(DemoStatus())
    desk.submit(CutLink(0), two_users_plan())
    now = 60
    with pytest.raises(Conflict):
        desk.submit(Resume(), two_users_plan())
    assert desk.sync(DemoStatus()).commands == []
