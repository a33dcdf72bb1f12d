"""Previews, drains and refusals over REST, and the same through `splitwood ctl`."""

import dataclasses
import socket

import pytest

from splitwood.planfile import save_plan
from splitwood_controller.api import Alarm, Guarantee
from tests.controller.web.stage import LEADER, TOKEN, ask, crowded_plan

LINK = "/api/drains/3-%3E4"


@pytest.fixture
def unsafe(stage):
    text = "it would overload link 2->4 at 140%"
    stage.prediction = dataclasses.replace(stage.prediction, peak=1.4, safe=False, text=text)


@pytest.fixture
def ctl(cli, server):
    return lambda *arguments: cli("ctl", "--url", server.link, *arguments)


def test_a_drain_answers_with_its_prediction_first(server):
    answer = ask(server, "PUT", LINK).json
    assert (list(answer), answer["prediction"]["peak"], answer["drains"]) == (
        ["prediction", "drains"],
        0.8,
        ["3->4"],
    )
    assert ask(server, "GET", "/api/drains").json == {"drains": ["3->4"]}
    assert ask(server, "DELETE", LINK).json["drains"] == []


def test_an_unsafe_drain_is_refused_unless_forced(stage, server, unsafe):
    refused = ask(server, "PUT", LINK)
    assert (refused.status, refused.json["prediction"]["peak"], stage.now.drains) == (409, 1.4, ())
    assert ask(server, "PUT", f"{LINK}?force=true").json["drains"] == ["3->4"]


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("PUT", LINK, None),
        ("DELETE", LINK, None),
        ("PUT", "/api/pin", {"region": 1}),
        ("DELETE", "/api/pin", None),
    ],
)
def test_a_preview_changes_nothing_even_if_misspelt(stage, server, unsafe, method, path, body):
    before = stage.now
    assert ask(server, method, f"{path}?preview=true", body).json["prediction"]["safe"] is False
    assert "did you mean 'preview'" in ask(server, method, f"{path}?preveiw=true", body).json["error"]
    assert "must be true or false" in ask(server, method, f"{path}?preview=ok", body).json["error"]
    assert stage.now is before


def test_a_standby_serves_reads_and_names_the_leader(stage, server, ctl, cli):
    stage.poll([0, 0], role="standby", leader=str(LEADER))
    for method, path in (("DELETE", "/api/pin"), ("PUT", LINK), ("POST", "/api/plan/rollback")):
        answer = ask(server, method, path)
        assert (answer.status, answer.json["leader"], answer.json["leader_url"]) == (
            503,
            LEADER.name,
            LEADER.url,
        )
    assert ask(server, "GET", "/readyz").status == 503
    assert f"standby; the leader is {LEADER}" in ctl("status").out
    ctl("pin", "static").assert_refused(LEADER.url)
    cli("ctl", "unpin", "--url", server.port).assert_refused(LEADER.url)


def test_ctl_status(stage, ctl):
    stage.poll([9e6, 2e6], verification="verified", guarantee=Guarantee(True, "live", 1.5), pinned=0)
    assert ctl("status", "--json").json["plan"]["name"] == "plan.json"
    said = ctl("status").out
    for words in ("generation 1, verified", "no link passes 150%", "3->4 at 90%", "4 of 4", "region 0"):
        assert words in said
    stage.change(verification="unverified")
    assert "not verified; the plan claims that no link" in ctl("status").out
    alarm = Alarm("stale", "", "no counters\x1b[2J", 0.0)
    stage.change(alarms=(alarm,), guarantee=Guarantee(doubts=("A link is down.",)))
    said = ctl("status").out
    assert "none holds: - A link is down" in " ".join(said.split())
    assert r"no counters\x1b[2J (since 1970-01-01 00:00:00 UTC)" in said


def test_ctl_changes(stage, ctl, tmp_path):
    assert "the static split" in ctl("pin", "static").out
    assert (ctl("unpin", "--preview").out.split()[0], stage.now.pinned) == ("predicted", "static")
    assert ctl("unpin", "--json").json["pinned"] is None
    assert [line.split()[0] for line in ctl("drain", "3->4").out.splitlines()] == [
        "predicted",
        "drains",
        "switches",
    ]
    assert ctl("undrain", "3 -> 4", "--json").json["drains"] == []
    save_plan(crowded_plan(9, 5, 6), tmp_path / "néw & 1.json.gz")
    assert "néw & 1.json.gz, generation 2" in ctl("plan", tmp_path / "néw & 1.json.gz").out
    assert "plan.json, generation 3" in ctl("rollback").out


def test_ctl_refusals(cli, ctl, server, unsafe, tmp_path):
    ctl("drain", "3->4").assert_refused("at 140%", "--force")
    ctl("drain", "3/9").assert_refused("there is no", "'3/9'")
    ctl("pin", "x").assert_refused("expected a region's number")
    ctl("rollback").assert_refused("no earlier plan")
    ctl("reload").assert_refused("plan.json: cannot read")
    ctl("plan", tmp_path / "no.json").assert_refused("no.json: cannot read")
    cli("ctl", "unpin", "--url", server.port).assert_refused("asks for its token", "--token-file")
    cli("ctl", "status", "--url", "ftp://x").assert_refused("--url")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        cli("ctl", "status", "--url", closed.getsockname()[1]).assert_refused("no controller listens there")


def test_ctl_finds_the_token(cli, server, tmp_path, monkeypatch):
    monkeypatch.setenv("SPLITWOOD_URL", server.url)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    for name, port, token in (("this", server.port, TOKEN), ("other", 1, "wrong")):
        (folder := tmp_path / "splitwood" / name).mkdir(parents=True)
        (folder / "leader.json").write_text(f'{{"name": "x", "url": "http://127.0.0.1:{port}/"}}')
        (folder / "token").write_text(token)
    assert cli("ctl", "unpin").status == 0
    monkeypatch.setenv("SPLITWOOD_TOKEN", "wrong")
    cli("ctl", "unpin").assert_refused("the token is wrong")
    assert cli("ctl", "--token-file", tmp_path / "splitwood/this/token", "unpin").status == 0


def test_ctl_sets_a_capacity_and_returns_to_the_plans(ctl, stage):
    assert "3->4 at 2.5 Gbit/s" in ctl("capacity", "3->4", "2.5G").out
    assert "3->4 at 2.5 Gbit/s" in ctl("status").out
    assert "as planned" in ctl("capacity", "3->4", "plan").out
    ctl("capacity", "3->4", "fast").assert_refused("expected a number such as")


def test_ctl_replans_and_shows_a_rebalance(ctl, stage, server):
    assert "plan.json, replanned" in ctl("replan").out
    stage.poll([12e6, 1e6], rebalanced=True, predicted_peak=0.75, reason="rebalanced for the present traffic")
    assert "rebalanced for the present traffic" in ctl("status").out
    metrics = ask(server, "GET", "/metrics").body.decode()
    assert "splitwood_rebalanced 1.0" in metrics
    assert "splitwood_predicted_peak_utilisation_ratio 0.75" in metrics
