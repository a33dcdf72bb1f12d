"""The parts of the chosen framework that we use. os-ken is a fork of Ryu, with the same modules."""

from splitwood_controller.openflow.choice import chosen_framework

# The manager comes first, or its import and the controller's form a cycle.
if chosen_framework() == "ryu":
    from ryu.base.app_manager import AppManager
    from ryu.base.app_manager import RyuApp as App
    from ryu.controller import controller, handler, ofp_event, ofp_handler
    from ryu.lib import hub
    from ryu.ofproto import ofproto_protocol as protocol
    from ryu.ofproto import ofproto_v1_3 as ofp
    from ryu.ofproto import ofproto_v1_3_parser as parser
else:
    from os_ken.base.app_manager import AppManager
    from os_ken.base.app_manager import OSKenApp as App
    from os_ken.controller import controller, handler, ofp_event, ofp_handler
    from os_ken.lib import hub
    from os_ken.ofproto import ofproto_protocol as protocol
    from os_ken.ofproto import ofproto_v1_3 as ofp
    from os_ken.ofproto import ofproto_v1_3_parser as parser

__all__ = [
    "App",
    "AppManager",
    "controller",
    "handler",
    "hub",
    "ofp",
    "ofp_event",
    "ofp_handler",
    "parser",
    "protocol",
]
