"""Two services that share a folder or a real etcd."""

import contextlib
import json
import os
import time

import etcd3gw
import pytest

from splitwood.errors import InputError
from splitwood_controller.control import Drain, NotLeader, SetPin
from splitwood_controller.state.etcd import LEASE_SECONDS, EtcdStore, parse_members
from splitwood_controller.state.store import Identity, StoreError
from tests.controller.service.sites import free_port, running_etcd, soon, upload


@pytest.fixture(params=["folder", pytest.param("etcd", marks=pytest.mark.live)])
def store(request, site):
    if request.param == "folder":
        return site.state
    # The first member is down, and the second answers.
    return f"http://127.0.0.1:{free_port()}/{site.state.parent.name},{request.getfixturevalue('etcd').url}"


@pytest.fixture
def pair(site, store):
    return site.start("one:1", store), site.start("two:2", store)


def change_everything(site, leader):
    site.add_switch()
    leader.reload()
    for change in (upload(4), SetPin(1), Drain("G", force=True)):
        leader.apply(change)


def test_a_standby_refuses_changes_and_names_the_leader(pair):
    leader, standby = pair
    assert (leader.now.role, standby.now.role) == ("leader", "standby")
    assert leader.now.leader == standby.now.leader == "one:1 (http://one:1/)"
    for write in (standby.apply, standby.service.predict, lambda _: standby.reload()):
        with pytest.raises(NotLeader, match=r"standby; the leader is one:1 \(http://one:1/\)"):
            write(SetPin(0))


def test_a_standby_follows_the_leaders_config_plan_pin_and_drains(site, pair):
    leader, standby = pair
    change_everything(site, leader)
    soon(lambda: standby.kept == leader.kept)
    assert (standby.now.drains, len(standby.now.switches), standby.alarms()) == (("G",), 7, {})


def test_a_standby_takes_over_with_the_leaders_state_and_with_higher_ids(site, pair):
    leader, standby = pair
    change_everything(site, leader)
    term = json.loads(leader.store.read("state.json"))["term"]
    leader.kill()
    soon(lambda: standby.now.role == "leader")
    assert (standby.kept, standby.now.leader) == (leader.kept, "two:2 (http://two:2/)")
    assert standby.now.decisions[-1].id > leader.now.decisions[-1].id
    assert json.loads(standby.store.read("state.json"))["term"] > term


def test_a_take_over_does_not_load_the_standbys_own_file(site):
    leader = site.start()
    leader.apply(SetPin(1))
    site.write_plan(5)
    standby = site.start("two:2")
    leader.kill()
    soon(lambda: standby.now.role == "leader")
    assert standby.kept == leader.kept


def test_a_standby_with_another_config_says_so_until_it_is_reloaded(site):
    site.start()
    same = site.config_file.read_text()
    site.add_switch()
    standby = site.start("two:2")
    assert "differs from the leader's config" in standby.alarms()["config-differs"]
    site.config_file.write_text(same)
    standby.service.hang_up()
    assert (standby.alarms(), len(standby.now.switches)) == ({}, 6)


def test_without_etcd_at_the_start_nothing_is_steered_or_accepted(site):
    controller = site.start(store=f"http://127.0.0.1:{free_port()}")
    assert controller.now.role == "standby"
    assert "cannot be reached; this controller cannot take over" in controller.alarms()["etcd"]
    with pytest.raises(NotLeader, match="no change can be stored"):
        controller.apply(SetPin(0))


@pytest.mark.live
def test_a_change_that_etcd_does_not_take_is_undone(site, etcd, monkeypatch):
    def fail(*_):
        raise StoreError("etcd is full")

    controller = site.start(store=f"{etcd.url}/undone")
    before = controller.kept
    monkeypatch.setattr(controller.store, "write", fail)
    with pytest.raises(NotLeader, match="etcd is full"):
        controller.apply(upload(4))
    assert controller.kept == before


@pytest.mark.live
def test_etcd_holds_long_values_and_lets_only_the_leader_write(etcd):
    one, two, elsewhere = (
        EtcdStore(f"{etcd.url}/{network}", Identity(name)) for network, name in ("x1", "x2", "y3")
    )
    assert [store.campaign().leader.name for store in (one, two, elsewhere)] == ["1", "1", "3"]
    for name, size in (("long", 2_000_000), ("even", 1 << 20)):
        one.write(name, content := os.urandom(size))
        assert (two.read(name), elsewhere.read(name)) == (content, None)
    one.delete("long")
    assert (two.read("long"), two.read("long#1")) == (None, None)
    one.close()
    assert two.campaign().tenure
    with pytest.raises(StoreError, match="lease in etcd has ended"):
        one.write("late", b"x")
    two.close()
    elsewhere.close()


@pytest.mark.parametrize(
    "urls", ["", "host:2379", "ftp://host", "http://", "http://a:x", "http://a,", "http://u:p@a"]
)
def test_a_bad_etcd_url_is_refused(urls):
    with pytest.raises(InputError, match="--etcd"):
        parse_members(urls)


@pytest.mark.live
def test_an_etcd_with_authentication_is_used_with_a_token_that_is_renewed(tmp_path, monkeypatch):
    with running_etcd(tmp_path) as etcd:
        admin = etcd3gw.client(port=etcd.port, api_path="/v3/")
        admin.session.trust_env = False
        for path, body in (
            ("user/add", {"name": "root", "password": "a:b"}),
            ("role/add", {"name": "root"}),
            ("user/grant", {"user": "root", "role": "root"}),
            ("enable", {}),
        ):
            admin.post(admin.get_url(f"/auth/{path}"), json=body)
        with contextlib.closing(EtcdStore(etcd.url, Identity("one"))) as store:
            for user, words in (("", "set ETCDCTL_USER"), ("root:wrong", "invalid user ID or password")):
                monkeypatch.setenv("ETCDCTL_USER", user)
                with pytest.raises(StoreError, match=words):
                    store.campaign()
            monkeypatch.setenv("ETCDCTL_USER", "root:a:b")
            tenure = store.campaign().tenure
            store.write("name", b"value")
            time.sleep(2 * LEASE_SECONDS)
            assert store.campaign().tenure == tenure
            etcd.kill()
            etcd.start()
            assert store.read("name") == b"value"
