"""OpenFlow bytes, checked against the layouts of the 1.3 specification."""

import struct

import pytest

from splitwood_controller.core.protocol import commands, rules
from splitwood_controller.core.protocol.rules import Action, Flow, FlowKey
from splitwood_controller.openflow import decode
from splitwood_controller.openflow.encode import encode
from tests.controller.fakes import Bench
from tests.controller.plans import config_of, dual_stack, static_plan

FLOW, PORTS, GROUP_COUNTS, GROUPS = 1, 4, 6, 7
FLOW_MOD_HEAD = struct.Struct("!8xQQBBHHH16x")
ALL_ONES = (1 << 64) - 1


def reply(kind, body, counting=False, more=0):
    return decode.list_reply(
        1, 2, struct.pack("!BBHIHH4x", 4, 19, 16 + len(body), 2, kind, more) + body, counting
    )


def flow_entry(cookie, priority, rest, seconds=1, nanoseconds=5, matched=0):
    head = struct.pack(
        "!HBxIIHHHH4xQQQ", 48 + len(rest), 0, seconds, nanoseconds, priority, 0, 0, 0, cookie, 0, matched
    )
    return head + rest


def listed(write):
    """What a switch would list after taking `write`."""
    data = encode(write, 7, table=3)
    assert struct.unpack_from("!HI", data, 2) == (len(data), 7)
    if isinstance(write, commands.SetGroup):
        return reply(GROUPS, struct.pack("!H", len(data) - 8) + data[10:]).groups
    cookie, _, table, _, _, _, priority = FLOW_MOD_HEAD.unpack_from(data)
    assert table == 3
    return reply(FLOW, flow_entry(cookie, priority, data[FLOW_MOD_HEAD.size :])).flows


@pytest.mark.parametrize("labels", ["mac", "mpls", "vlan"])
def test_every_flow_and_group_reads_back_equal(labels):
    plan = static_plan({"ABACD": 0.5, "AEFD": 0.5})
    config = dual_stack(config_of(plan, labels=labels))
    config["switches"]["D"]["edges"][0]["prefixes"] += ["0.0.0.0/0", "192.0.2.1/32", "2001:db8::1/128"]
    config["switches"]["D"]["edges"][0]["mac"] = "02:AB:00:00:00:01"
    config["switches"]["D"]["edges"].append(
        {"port": 1, "vlan": 7, "prefixes": ["198.51.100.0/24"], "gateways": ["198.51.100.1"]}
    )
    writes = Bench(plan, config).writes
    assert len(writes) > 30
    for write in writes:
        expected = (
            (write.key, write.flow) if isinstance(write, commands.AddFlow) else (write.group, write.buckets)
        )
        assert listed(write) == [expected]


def test_the_largest_group_fits_one_message():
    plan = static_plan({"ABD": 0.5, "AEFD": 0.5}, buckets=1024)
    (write,) = (
        write
        for write in Bench(plan, config_of(plan, labels="vlan")).writes
        if isinstance(write, commands.SetGroup)
    )
    assert len(encode(write, 1, 0)) == 16 + 56 * 1024


def test_a_deletion_names_our_whole_cookie_and_any_port_and_group():
    data = encode(commands.DeleteFlow(FlowKey.of(5, in_port=1), rules.OWNER), 1, 0)
    delete_strict = 4
    assert struct.unpack_from("!QQBB", data, 8) == (rules.OWNER, ALL_ONES, 0, delete_strict)
    assert data[36:44] == b"\xff" * 8


def test_a_flow_that_cannot_be_parsed_does_not_hide_the_others():
    vendor_match = bytes.fromhex("0001 000c ffff0004 12345678 00000000")
    vendor_action = bytes.fromhex("0004 0018 00000000 ffff 0010 00002320 7777 0000 00000000")
    ours = commands.AddFlow(FlowKey.of(9, in_port=1), Flow(rules.OWNER, (Action("output", 2),)))
    body = flow_entry(5, 1, vendor_match + vendor_action) + flow_entry(
        rules.OWNER, 9, encode(ours, 1, 0)[48:]
    )
    event = reply(FLOW, body, more=1)
    assert (event.flows[0][1].ours, event.flows[1], event.more) == (False, (ours.key, ours.flow), True)


def test_ports_report_their_drops_and_errors_where_they_count_them():
    entry = struct.pack("!I4x12QII", 3, 0, 0, 100, 200, 1, 2, ALL_ONES, 5, 0, 0, 0, 0, 7, 0)
    uncounted = struct.pack("!I4x12QII", 4, *[ALL_ONES] * 12, 0, 0)
    event = reply(PORTS, entry + uncounted)
    assert event.counts == [(3, 100, 200, 7.0), (4, None, None, None)]
    assert event.faults == [(3, 3, 5), (4, None, None)]


def test_a_role_request_carries_its_generation_id():
    role_request, master = 24, 2
    assert struct.unpack("!xB6xI4xQ", encode(commands.RequestRole("master", 9), 1, 0)) == (
        role_request,
        master,
        9,
    )


def test_all_ones_means_not_counted():
    empty = bytes.fromhex("0001 0004 00000000")
    body = flow_entry(1, 1, empty, 2**32 - 1, 2**32 - 1, ALL_ONES) + flow_entry(2, 1, empty, 3, 2**32 - 1, 50)
    assert reply(FLOW, body, counting=True).counts == [(1, None, None), (2, 50, 3.0)]
    group = struct.pack("!H2xI32x4Q", 72, 9, 1, 100, ALL_ONES, ALL_ONES)
    assert reply(GROUP_COUNTS, group).counts == [(9, [100, None])]


@pytest.mark.parametrize("kind", [FLOW, PORTS, GROUP_COUNTS, GROUPS])
@pytest.mark.parametrize("body", [bytes(64), b"\xff" * 64, b"\x00"])
def test_an_impossible_length_is_refused_rather_than_looped_on(kind, body):
    with pytest.raises(ValueError, match="impossible length"):
        reply(kind, body)
