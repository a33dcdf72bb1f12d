"""Choosing between os-ken and Ryu, and putting either on eventlet without patching the standard library."""

import importlib
import importlib.metadata
import importlib.util
import logging
import os
import warnings
from typing import Any

from splitwood.errors import InputError

PACKAGES = {"os-ken": "os_ken", "ryu": "ryu"}
_chosen: list[str] = []


def require(name: str) -> None:
    if importlib.util.find_spec(PACKAGES[name]) is None:
        advice = "scripts/install-ryu installs it" if name == "ryu" else "pip install os-ken"
        raise InputError(f"--framework {name}: it is not installed; {advice}")


def choose(name: str) -> str:
    """Returns the framework's name and version. A process can use only one."""
    require(name)
    if _chosen not in ([], [name]):
        raise InputError(f"--framework {name}: this process already runs on {_chosen[0]}")
    _chosen[:] = [name]
    os.environ["OSKEN_HUB_TYPE"] = os.environ["RYU_HUB_TYPE"] = "eventlet"
    os.environ.setdefault("EVENTLET_NO_GREENDNS", "yes")
    warnings.filterwarnings("ignore", message=r"(?s)\s*Eventlet is deprecated")
    if name == "ryu":
        warnings.filterwarnings("ignore", category=SyntaxWarning)
        # Ryu imports this name, which eventlet 0.30.3 dropped, for a web server that we do not use.
        vars(importlib.import_module("eventlet.wsgi")).setdefault("ALREADY_HANDLED", object())
    if not hasattr(hub := module("lib.hub"), "eventlet"):
        _put_on_eventlet(hub)
    # The channel reports bad peers itself, in one line and without a dump of their bytes.
    for logger in (PACKAGES[name], "OFPHandler", "ofp_event"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    return f"{name} {importlib.metadata.version(name)}"


def module(path: str) -> Any:
    """The chosen framework's module at `path`, such as ``ofproto.ofproto_v1_3``."""
    if not _chosen:
        choose("os-ken")
    return importlib.import_module(f"{PACKAGES[_chosen[0]]}.{path}")


def _put_on_eventlet(hub: Any) -> None:
    """os-ken 5 has only a hub of real threads. These are the parts of it that an app's event loop uses."""
    import eventlet
    import eventlet.queue
    import eventlet.semaphore

    hub.eventlet, hub.spawn, hub.sleep = eventlet, eventlet.spawn, eventlet.sleep
    hub.Queue, hub.QueueEmpty = eventlet.queue.LightQueue, eventlet.queue.Empty
    hub.Semaphore, hub.BoundedSemaphore = eventlet.semaphore.Semaphore, eventlet.semaphore.BoundedSemaphore
