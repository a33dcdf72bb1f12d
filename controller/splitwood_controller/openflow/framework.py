"""Choosing between os-ken and Ryu, and putting either on eventlet without patching the standard library."""

import contextlib
import importlib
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
        # A manager that is not ours may be loading the app. Its framework is then used as it is.
        loading = [name for name, package in PACKAGES.items() if f"{package}.base.app_manager" in sys.modules]
        _chosen[:] = loading[:1]
    if not _chosen:
        choose("os-ken")
    return importlib.import_module(f"{PACKAGES[_chosen[0]]}.{path}")


def load_apps(names: Sequence[str]) -> None:
    """Have the manager load the apps in these modules or files. Raises `InputError` for one that fails."""
    manager = module("base.app_manager").AppManager.get_instance()
    (other,) = PACKAGES.keys() - _chosen
    advice = f"an app written for {other} needs --framework {other}"
    for name in names:
        place = f"--app {name}"
        if name in manager.applications_cls:
            continue
        if not name.endswith(".py") and os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())
        try:
            if name.endswith(".py"):
                os.stat(name)
            manager.load_apps([name])
        except Exception as error:
            # After a syntax error in a file, the manager tries its name as a module's.
            first = error.__context__ if isinstance(error.__context__, SyntaxError) else error
            hint = f"; {advice}" if PACKAGES[other] in (*sys.modules, getattr(first, "name", None)) else ""
            raise InputError(f"cannot load it: {type(first).__name__}: {first}{hint}", place=place) from None
        if name not in manager.applications_cls:
            raise InputError(f"holds no app of {_chosen[0]}; {advice}", place=place)
    if names:
        # Apps report through `self.logger`, which the framework's own command would have set up.
        logging.basicConfig(level=logging.INFO, format="%(name)s: %(message)s")
        logging.getLogger(f"{PACKAGES[_chosen[0]]}.base.app_manager").setLevel(logging.ERROR)
        logging.getLogger(f"{PACKAGES[_chosen[0]]}.lib.hub").setLevel(logging.ERROR)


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
    hub.spawn, hub.spawn_after, hub.kill, hub.joinall = (
        eventlet.spawn,
        eventlet.spawn_after,
        eventlet.kill,
        joinall,
    )
    hub.Event, hub.Timeout = eventlet.green.threading.Event, eventlet.Timeout
    hub.TaskExit = eventlet.greenthread.greenlet.GreenletExit
    hub.Queue, hub.QueueEmpty = eventlet.queue.LightQueue, eventlet.queue.Empty
    hub.Semaphore, hub.BoundedSemaphore = eventlet.semaphore.Semaphore, eventlet.semaphore.BoundedSemaphore
