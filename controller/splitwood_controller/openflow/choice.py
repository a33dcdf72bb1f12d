"""Choosing between os-ken and Ryu, and putting either on eventlet without patching the standard library."""

import contextlib
import importlib.metadata
import importlib.util
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from splitwood.errors import InputError

PACKAGES = {"os-ken": "os_ken", "ryu": "ryu"}
_chosen: list[str] = []


def choose_framework(name: str) -> str:
    """Returns the framework's name and version. A process can use only one.

    The choice sets eventlet up, so it comes before anything imports that.
    """
    if importlib.util.find_spec(PACKAGES[name]) is None:
        advice = "scripts/install-ryu installs it" if name == "ryu" else "pip install os-ken"
        raise InputError(f"--framework {name}: it is not installed; {advice}")
    if _chosen not in ([], [name]):
        raise InputError(f"--framework {name}: this process already runs on {_chosen[0]}")
    _chosen[:] = [name]
    os.environ["OSKEN_HUB_TYPE"] = os.environ["RYU_HUB_TYPE"] = "eventlet"
    os.environ.setdefault("EVENTLET_NO_GREENDNS", "yes")
    warnings.filterwarnings("ignore", message=r"(?s)\s*Eventlet is deprecated")
    if name == "ryu":
        warnings.filterwarnings("ignore", category=SyntaxWarning)
        import eventlet.wsgi

        # Ryu imports this name, which eventlet 0.30.3 dropped, for a web server that we do not use.
        vars(eventlet.wsgi).setdefault("ALREADY_HANDLED", object())
    else:
        from os_ken.lib import hub

        if not hasattr(hub, "eventlet"):
            _put_on_eventlet(hub)
    # The channel reports bad peers itself, in one line and without a dump of their bytes.
    for logger in (PACKAGES[name], "OFPHandler", "ofp_event"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    return f"{name} {importlib.metadata.version(name)}"


def chosen_framework() -> str:
    if not _chosen:
        # A manager that is not ours may be loading the app. Its framework is then used as it is.
        loading = [name for name, package in PACKAGES.items() if f"{package}.base.app_manager" in sys.modules]
        _chosen[:] = loading[:1]
    if not _chosen:
        choose_framework("os-ken")
    return _chosen[0]


def _put_on_eventlet(hub: Any) -> None:
    """os-ken 5 has only a hub of real threads. These are the parts of it that apps use."""
    import eventlet
    import eventlet.green.threading
    import eventlet.queue
    import eventlet.semaphore

    def joinall(threads: Sequence[Any]) -> None:
        for thread in threads:
            with contextlib.suppress(hub.TaskExit):
                thread.wait()

    hub.eventlet, hub.sleep, hub.getcurrent = eventlet, eventlet.sleep, eventlet.getcurrent
    hub.spawn, hub.spawn_after = eventlet.spawn, eventlet.spawn_after
    hub.kill, hub.joinall = eventlet.kill, joinall
    hub.Event, hub.Timeout = eventlet.green.threading.Event, eventlet.Timeout
    hub.TaskExit = eventlet.greenthread.greenlet.GreenletExit
    hub.Queue, hub.QueueEmpty = eventlet.queue.LightQueue, eventlet.queue.Empty
    hub.Semaphore, hub.BoundedSemaphore = eventlet.semaphore.Semaphore, eventlet.semaphore.BoundedSemaphore
