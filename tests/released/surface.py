"""What a program can rely on, each as a set of lines: commands, flags, JSON keys, routes, metrics and names.

It runs on the newest release too, where `record.py` writes these lines down.
"""

import ast
import contextlib
import hashlib
import importlib.util
import inspect
import json
import os
import pkgutil
import re
import subprocess
import sys
import urllib.request
from pathlib import Path

import click
from prometheus_client.parser import text_string_to_metric_families

import splitwood
import splitwood_controller
from splitwood.cli.main import cli
from splitwood.comparison import CompareOptions

ROUTES = ("state", "estimate", "links", "splits", "drains", "decisions", "plan")
COMMAND = (sys.executable, "-m", "splitwood")
TOKEN = "a-token-for-these-tests-alone"


def flags(group=cli, before=""):
    """Each command with its flags, and the values that their help lists."""
    context, found = click.Context(group), set()
    for own in group.list_commands(context):
        command, name = group.get_command(context, own), before + own
        for parameter in command.params:
            words = [*parameter.opts, *parameter.secondary_opts]
            found |= {f"{name} {word}" for word in words if word.startswith("-")} | {name}
            found |= {f"{name} {words[-1]}={value}" for value in _values(name, parameter)}
        if isinstance(command, click.Group):
            found |= flags(command, f"{name} ")
    return found


def _values(command, parameter):
    if command == "convert" and parameter.name in ("network_format", "traffic_format"):
        return re.findall(r"[\w-]+", parameter.help)
    if (command, parameter.name) == ("compare", "methods"):
        return CompareOptions().names
    in_metavar = [word for word in (parameter.metavar or "").split("|") if word.islower()]
    return getattr(parameter.type, "choices", in_metavar)


def python_names(release, methods):
    """Each name with its parameters, by position where they have one, and the fields of a public value.

    With `methods`, a public class has all its other attributes too, as the first release's list does.
    """
    found = {module for module in release.names if importlib.util.find_spec(module)}
    for module, names in release.names.items():
        for name in names.split():
            value = pkgutil.resolve_name(f"{module}:{name}")
            found.add(f"{module}.{name}")
            with contextlib.suppress(ValueError):
                for place, parameter in enumerate(inspect.signature(value).parameters.values()):
                    if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL) and not methods:
                        continue
                    found.add(f"{module}.{name}({parameter.name})")
                    if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                        found.add(f"{module}.{name}({parameter.name} at {place})")
                    if parameter.default is not parameter.empty:
                        found.add(f"{module}.{name}({parameter.name} optional)")
            if inspect.isclass(value) and module == "splitwood":
                own = [*getattr(value, "__dataclass_fields__", ()), *(dir(value) if methods else ())]
                found |= {f"{module}.{name}.{key}" for key in own if key[0] != "_"}
    return found | _attributes(release)


def _attributes(release):
    problem = splitwood.load_problem("network.csv", traffic="traffic.csv")
    scope = {"splitwood": splitwood, "problem": problem, "plan": splitwood.load_plan("surge.json")}
    values = {expression: eval(expression, scope) for expression in release.attributes}
    return {
        f"{expression}.{name}"
        for expression, names in release.attributes.items()
        for name in names.split()
        if hasattr(values[expression], name)
    }


def alarms(release):
    """The release's alarms that the controller's code still spells. Its own tests raise each of them."""
    files = Path(splitwood_controller.__file__).parent.rglob("*.py")
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_text())))
    return {node.value for node in nodes if isinstance(node, ast.Constant)} & set(release.alarms.split())


def keys(value, prefix):
    """Every key of a JSON value, nested ones after their parents'."""
    if isinstance(value, list):
        return {prefix}.union(*(keys(item, prefix) for item in value))
    if not isinstance(value, dict):
        return {prefix}
    return {prefix}.union(*(keys(item, f"{prefix} .{key}") for key, item in value.items()))


def json_keys(run, commands):
    """`run(*words)` gives a command's JSON."""
    return set().union(*(keys(run(*command.split(), "--json"), command) for command in commands))


def state_folder(folder):
    """Where a controller that runs in `folder` keeps its state by default, and so must look for it."""
    place = hashlib.sha256(os.fsencode(folder.resolve() / "config.json")).hexdigest()[:12]
    return folder / "splitwood" / f"config-{place}"


@contextlib.contextmanager
def controller(folder):
    """Runs on the plan, config, decision log, record and state in `folder`, and gives its addresses."""
    run = "run plan.json --config config.json --listen 0 --http 0 --interval 0.25 --hold-down 0.5 --json"
    run += " --decision-log decisions.jsonl --record record.csv"
    environment = os.environ | {"XDG_STATE_HOME": str(folder)}
    if not (state_folder(folder) / "token").exists():
        environment["SPLITWOOD_TOKEN"] = TOKEN
    with _started(run, folder, environment) as process:
        try:
            yield json.loads(process.stdout.readline())
        finally:
            process.terminate()


def _started(command, folder, environment):
    return subprocess.Popen([*COMMAND, *command.split()], stdout=subprocess.PIPE, cwd=folder, env=environment)


def ctl(run, folder, addresses, order):
    words = [folder / word if word.endswith(".json") else word for word in order.split()]
    return run("ctl", "--url", f"{_url(addresses)}/#token={TOKEN}", *words, "--json")


def at_work(run, folder, addresses, release):
    """Play the scenario in `folder` on simulated switches, and then give the release's orders."""
    url, found = _url(addresses), keys(addresses, "run")
    demo = "demo scenario.toml --backend sim --plan plan.json --json"
    demo += f" --controller {addresses['openflow']} --controller-url {url}"
    with _started(demo, folder, os.environ | {"SPLITWOOD_TOKEN": TOKEN}) as lab:
        while lab.poll() is None:
            found |= _served(url)
            with contextlib.suppress(subprocess.TimeoutExpired):
                lab.wait(0.5)
        found |= keys(json.load(lab.stdout), "demo")
    for order in release.orders:
        found |= keys(ctl(run, folder, addresses, order), f"ctl {order}")
    for path, verbs in json.loads(_get(f"{url}/openapi.json"))["paths"].items():
        for verb, operation in verbs.items():
            found.add(route := f"{verb.upper()} {path}")
            found |= {f"{route} {parameter['name']}" for parameter in operation.get("parameters", ())}
    return found | _served(url)


def _url(addresses):
    return addresses["http"].partition("#")[0].rstrip("/")


def _served(url):
    found = set().union(*(keys(json.loads(_get(f"{url}/api/{name}")), f"/api/{name}") for name in ROUTES))
    for family in text_string_to_metric_families(_get(f"{url}/metrics")):
        if family.name.startswith("splitwood_"):
            found.add(f"metric {family.name} {family.type}")
            found |= {f"metric {sample.name} {label}" for sample in family.samples for label in sample.labels}
    return found


def _get(url):
    with urllib.request.urlopen(url, timeout=20) as answer:
        return answer.read().decode()
