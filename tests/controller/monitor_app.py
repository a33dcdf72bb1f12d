"""A small app as a user would write it, for whichever framework has loaded it."""

import sys

if "ryu" in sys.modules:
    from ryu.base.app_manager import RyuApp as App
    from ryu.controller import ofp_event
    from ryu.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
    from ryu.lib import hub
else:
    from os_ken.base.app_manager import OSKenApp as App
    from os_ken.controller import ofp_event
    from os_ken.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
    from os_ken.lib import hub


class Monitor(App):
    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.datapaths = {}
        self.poller = hub.spawn(self.poll)

    def poll(self):
        while self.is_active:
            for datapath in list(self.datapaths.values()):
                parser = datapath.ofproto_parser
                datapath.send_msg(parser.OFPFlowStatsRequest(datapath))
                datapath.send_msg(parser.OFPDescStatsRequest(datapath))
                datapath.send_msg(parser.OFPGroupMod(datapath, command=99))
            hub.sleep(0.3)

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def features(self, event):
        datapath = event.msg.datapath
        self.datapaths[event.msg.datapath_id] = datapath
        datapath.send_msg(datapath.ofproto_parser.OFPFlowMod(datapath, cookie=0xA99, priority=1))

    @set_ev_cls(ofp_event.EventOFPFlowStatsReply, MAIN_DISPATCHER)
    def flows(self, event):
        if any(flow.cookie == 0xA99 for flow in event.msg.body):
            self.logger.info(
                "switch %d at %s holds my flow", event.msg.datapath.id, event.msg.datapath.address[0]
            )

    @set_ev_cls(ofp_event.EventOFPDescStatsReply, MAIN_DISPATCHER)
    def description(self, event):
        self.logger.info("described as %s", event.msg.body.hw_desc.decode())

    @set_ev_cls(ofp_event.EventOFPErrorMsg, MAIN_DISPATCHER)
    def error(self, event):
        self.logger.info("my request was refused")

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def packet(self, event):
        self.logger.info("a packet came in")

    def close(self):
        self.logger.info("closed")
