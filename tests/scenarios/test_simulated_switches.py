"""The simulated switches, driven and read with os-ken's encoder and parser rather than our own."""

import numpy as np
import pytest
from os_ken.ofproto import ofproto_parser, ofproto_protocol
from os_ken.ofproto import ofproto_v1_3 as of
from os_ken.ofproto import ofproto_v1_3_parser as parser

from splitwood_scenarios import wire
from splitwood_scenarios.lab import BURST_SECONDS, FRAME_BYTES
from splitwood_scenarios.simulated.agent import Agent
from splitwood_scenarios.simulated.fabric import Fabric
from splitwood_scenarios.wiring import HOST_PORT, Wiring
from tests.examples import two_users

DP = ofproto_protocol.ProtocolDesc(of.OFP_VERSION)
ONE_TO_TWO, TWO_TO_FOUR, THREE_TO_TWO, THREE_TO_FOUR = range(4)
PACKET_BITS = 8 * FRAME_BYTES


class Bench:
    def __init__(self):
        problem = two_users()
        self.wiring = Wiring(problem.network, problem.pairs)
        self.fabric = Fabric(self.wiring, 0.0)
        self.inbox = []
        self.agent = Agent(self.fabric, self._hear)

    def _hear(self, node, message):
        data = message.pack()
        self.inbox.append((node, ofproto_parser.msg(DP, *ofproto_parser.header(data), data)))

    def ask(self, node, request):
        self.inbox.clear()
        request.set_xid(7)
        request.serialize()
        for message in wire.take_messages(bytearray(request.buf)):
            self.agent.receive(node, message)
        return [reply for _, reply in self.inbox]

    def flow(self, node, actions, priority=1, cookie=0, **match):
        steps = [parser.OFPInstructionActions(of.OFPIT_APPLY_ACTIONS, actions)]
        request = parser.OFPFlowMod(
            DP, cookie, priority=priority, match=parser.OFPMatch(**match), instructions=steps
        )
        return self.ask(node, request)

    def output(self, arc):
        return parser.OFPActionOutput(self.wiring.out_port[arc])

    def group(self, direct, detour, command=of.OFPGC_MODIFY):
        label = [parser.OFPActionPushMpls(), parser.OFPActionSetField(mpls_label=99)]
        ways = [(THREE_TO_FOUR, [])] * direct + [(THREE_TO_TWO, label)] * detour
        buckets = [
            parser.OFPBucket(1, self.wiring.out_port[arc], of.OFPG_ANY, [*first, self.output(arc)])
            for arc, first in ways
        ]
        return self.ask("3", parser.OFPGroupMod(DP, command, of.OFPGT_SELECT, 5, buckets))

    def play(self, rates, seconds):
        self.fabric.set_rates(rates)
        self.fabric.advance(self.fabric.now + seconds)
        return self.fabric.sample()


@pytest.fixture
def bench():
    """3->4 goes three quarters direct, and one quarter labelled through node 2."""
    bench = Bench()
    to_four = {"eth_type": 0x800, "ipv4_dst": ("10.4.0.0", "255.255.0.0")}
    assert bench.group(3, 1, of.OFPGC_ADD) == []
    bench.flow("3", [parser.OFPActionGroup(5)], cookie=0xAB00, **to_four)
    bench.flow("1", [bench.output(ONE_TO_TWO)], **to_four)
    bench.flow("2", [bench.output(TWO_TO_FOUR)], **to_four)
    bench.flow(
        "2", [parser.OFPActionPopMpls(0x800), bench.output(TWO_TO_FOUR)], eth_type=0x8847, mpls_label=99
    )
    bench.flow("4", [parser.OFPActionOutput(HOST_PORT)], **to_four)
    return bench


def test_a_switch_introduces_itself(bench):
    (features,) = bench.ask("2", parser.OFPFeaturesRequest(DP))
    (ports,) = bench.ask("2", parser.OFPPortDescStatsRequest(DP))
    (barrier,) = bench.ask("2", parser.OFPBarrierRequest(DP))
    assert (features.datapath_id, barrier.xid) == (2, 7)
    assert [(port.port_no, port.state) for port in ports.body] == [(n, of.OFPPS_LIVE) for n in (2, 3, 4)]


def test_counters_follow_the_buckets_and_count_the_label(bench):
    sample = bench.play([400 * PACKET_BITS, 0], 2.5)
    (ports,) = bench.ask("3", parser.OFPPortStatsRequest(DP, 0, of.OFPP_ANY))
    (groups,) = bench.ask("3", parser.OFPGroupStatsRequest(DP))
    counted = {port.port_no: (port.rx_packets, port.tx_bytes) for port in ports.body}
    assert counted[HOST_PORT] == (1000, 0)
    assert counted[bench.wiring.out_port[THREE_TO_FOUR]] == (0, 750 * 1400)
    assert counted[bench.wiring.out_port[THREE_TO_TWO]] == (0, 250 * 1404)
    assert (ports.body[0].duration_sec, ports.body[0].duration_nsec) == (2, 500_000_000)
    assert [bucket.packet_count for bucket in groups.body[0].bucket_stats] == [250] * 4
    assert sample.offered[TWO_TO_FOUR] == 250 * 1400
    assert (sample.received.tolist(), sample.hopped.tolist()) == ([1000, 0], [250, 750, 250, 0, 0])


def test_changing_a_group_moves_traffic_and_resets_its_counters(bench):
    bench.play([400 * PACKET_BITS, 0], 1)
    bench.group(0, 4)
    sample = bench.play([400 * PACKET_BITS, 0], 1)
    assert sample.hopped[:2].tolist() == [100 + 400, 300]
    assert bench.ask("3", parser.OFPGroupStatsRequest(DP))[0].body[0].packet_count == 400


def test_a_full_link_drops_the_excess_but_its_port_counts_it(bench):
    bench.group(4, 0)
    sample = bench.play([1.5e7, 0], 10)
    assert sample.offered[THREE_TO_FOUR] * 8 == pytest.approx(1.5e8)
    assert sample.received[0] * PACKET_BITS == pytest.approx(1e7 * (10 + BURST_SECONDS))
    assert sample.shed.sum() == pytest.approx(sample.sent[0] - sample.received[0])


def test_what_one_link_drops_does_not_load_the_next(bench):
    sample = bench.play([0, 3e7], 100)
    assert sample.offered[TWO_TO_FOUR] * 8 / 100 == pytest.approx(1e7, rel=0.01)


def test_a_cut_is_reported_at_both_ends_and_its_buckets_are_skipped(bench):
    bench.inbox.clear()
    bench.agent.set_link(THREE_TO_FOUR, up=False)
    assert [(node, status.desc.state) for node, status in bench.inbox] == [
        (n, of.OFPPS_LINK_DOWN) for n in "34"
    ]
    assert bench.play([100 * PACKET_BITS, 0], 1).hopped[:2].tolist() == [100, 0]


@pytest.mark.parametrize(
    "actions",
    [
        lambda bench: [],
        lambda bench: [bench.output(TWO_TO_FOUR)],
        lambda bench: [parser.OFPActionOutput(of.OFPP_IN_PORT)],
        lambda bench: [
            parser.OFPActionPopMpls(0x800),
            parser.OFPActionSetField(eth_dst="02:00:00:00:00:63"),
            bench.output(TWO_TO_FOUR),
        ],
    ],
    ids=["dropped", "still labelled", "sent back", "wrong address"],
)
def test_wrong_forwarding_loses_the_packets(bench, actions):
    bench.flow("2", actions(bench), priority=9, eth_type=0x8847)
    assert bench.play([400 * PACKET_BITS, 0], 1).received[0] == 300


def test_a_forwarding_loop_ends(bench):
    for node in "32":
        bench.flow(node, [parser.OFPActionOutput(of.OFPP_IN_PORT)], priority=9, eth_type=0x8847)
    assert bench.play([4 * PACKET_BITS, 0], 1).received[0] == 3


def test_refusals_carry_the_standard_codes(bench):
    def codes(replies):
        return [(error.type, error.code) for error in replies]

    assert codes(bench.group(1, 1, of.OFPGC_ADD)) == [(of.OFPET_GROUP_MOD_FAILED, of.OFPGMFC_GROUP_EXISTS)]
    assert codes(bench.flow("2", [parser.OFPActionGroup(5)])) == [
        (of.OFPET_BAD_ACTION, of.OFPBAC_BAD_OUT_GROUP)
    ]
    assert codes(bench.ask("2", parser.OFPTableStatsRequest(DP, 0))) == [
        (of.OFPET_BAD_REQUEST, of.OFPBRC_BAD_MULTIPART)
    ]
    bench.ask("3", parser.OFPGroupMod(DP, of.OFPGC_DELETE, group_id=5))
    assert codes(bench.group(1, 1)) == [(of.OFPET_GROUP_MOD_FAILED, of.OFPGMFC_UNKNOWN_GROUP)]
    assert bench.ask("3", parser.OFPFlowStatsRequest(DP))[0].body == []


def test_flows_are_read_back_and_deleted_by_cookie(bench):
    bench.flow("3", [], cookie=0xCD00, eth_type=0x806)
    (ours,) = bench.ask("3", parser.OFPFlowStatsRequest(DP, cookie=0xAB00, cookie_mask=0xFF00))[0].body
    assert (ours.match["ipv4_dst"], ours.instructions[0].actions[0].group_id) == (
        ("10.4.0.0", "255.255.0.0"),
        5,
    )
    anywhere = {"out_port": of.OFPP_ANY, "out_group": of.OFPG_ANY}
    bench.ask("3", parser.OFPFlowMod(DP, 0xAB00, 0xFF00, command=of.OFPFC_DELETE, **anywhere))
    assert [flow.cookie for flow in bench.ask("3", parser.OFPFlowStatsRequest(DP))[0].body] == [0xCD00]


def test_a_long_reply_comes_in_parts(bench):
    for label in range(16, 1016):
        bench.flow("1", [bench.output(ONE_TO_TWO)], eth_type=0x8847, mpls_label=label)
    parts = bench.ask("1", parser.OFPFlowStatsRequest(DP))
    assert [part.flags for part in parts] == [of.OFPMPF_REPLY_MORE, 0]
    assert sum(len(part.body) for part in parts) == 1001


def test_a_frame_sent_out_of_a_port_reaches_the_controller_from_the_far_end(bench):
    frame = bytes.fromhex("0180c200000e 020000000001 88cc") + b"hello"
    bench.flow("4", [parser.OFPActionOutput(of.OFPP_CONTROLLER)], eth_type=0x88CC)
    bench.ask(
        "3",
        parser.OFPPacketOut(DP, of.OFP_NO_BUFFER, of.OFPP_CONTROLLER, [bench.output(THREE_TO_FOUR)], frame),
    )
    ((node, packet),) = bench.inbox
    assert (node, packet.match["in_port"], packet.data) == ("4", bench.wiring.in_port[THREE_TO_FOUR], frame)


def test_a_mangled_request_never_stops_the_switch(bench):
    request = parser.OFPFlowMod(
        DP,
        match=parser.OFPMatch(eth_type=0x800),
        instructions=[parser.OFPInstructionActions(of.OFPIT_APPLY_ACTIONS, [bench.output(ONE_TO_TWO)])],
    )
    request.serialize()
    body, rng = bytes(request.buf[8:]), np.random.default_rng(0)
    for _ in range(300):
        mangled = bytearray(body[: rng.integers(1, len(body) + 1)])
        mangled[rng.integers(len(mangled))] = rng.integers(256)
        bench.agent.receive("1", wire.Message(of.OFPT_FLOW_MOD, 1, bytes(mangled)))
    assert {reply.msg_type for _, reply in bench.inbox} == {of.OFPT_ERROR}
    assert bench.play([400 * PACKET_BITS, 0], 1).received[0] == 400


def test_a_slave_may_not_write_and_a_stale_generation_id_is_refused(bench):
    (reply,) = bench.ask("3", parser.OFPRoleRequest(DP, of.OFPCR_ROLE_SLAVE, 5))
    assert (reply.role, reply.generation_id) == (of.OFPCR_ROLE_SLAVE, 5)
    (error,) = bench.group(1, 1)
    assert (error.type, error.code) == (of.OFPET_BAD_REQUEST, of.OFPBRC_IS_SLAVE)
    (error,) = bench.ask("3", parser.OFPRoleRequest(DP, of.OFPCR_ROLE_MASTER, 4))
    assert (error.type, error.code) == (of.OFPET_ROLE_REQUEST_FAILED, of.OFPRRFC_STALE)
    bench.ask("3", parser.OFPRoleRequest(DP, of.OFPCR_ROLE_MASTER, 6))
    assert bench.group(1, 1) == []
