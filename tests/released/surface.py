"""What a program can rely on, each as a set of lines: commands, flags, JSON keys, routes, metrics and names.

It uses nothing newer than the first release, so that `record.py` can run it there.
"""

import contextlib
import dataclasses
import inspect
import json
import os
import pkgutil
import subprocess
import sys
import urllib.request

import click
from prometheus_client.parser import text_string_to_metric_families

from splitwood.cli.main import cli

TRAFFIC = "network.csv --traffic traffic.csv"
PLANS = {
    "tree": "two-users --regions 2",
    "static": "two-users --method oblivious",
    "affine": "two-users --affine --regions 2",
    "centralized": "two-users --method centralized",
    "surge": f"{TRAFFIC} --regions 3",
    "hose": f"{TRAFFIC} --method two-phase",
    "undirected": f"{TRAFFIC} --undirected --method more --paths shortest:2 --margin 2",
    "limited": f"{TRAFFIC} --method k-paths --max-delay 16",
    "single-path": f"{TRAFFIC} --method single-path",
    "ecmp": f"{TRAFFIC} --method ecmp",
}
COMMANDS = (
    "inspect network.csv",
    "inspect traffic.csv",
    "inspect surge.json",
    "convert network.csv -o out.json",
    "generate network.csv --intervals 3 -o out.csv",
    "verify surge.json",
    "verify tree.json --congestion",
    "verify undirected.json",
    "explain surge.json",
    "explain tree.json --rate 3->4=15M",
    "replay surge.json --traffic traffic.csv",
    f"compare {TRAFFIC} --methods ecmp,re-solve --jobs 1",
    "failures surge.json --traffic traffic.csv",
    "report tree.json -o out.html",
    "export surge.json",
    "hashing tree.json",
    "polytope two-users",
    "run tree.json --config config.json --check",
    "demo --list",
    "reproduce --list",
)
REPRODUCE = "reproduce constrained --quick --seeds 1 --only few-paths -o results"
NAMES = {
    "splitwood": "Arc InputError Method Monitor Network NetworkOptions Pair Plan Problem Row SolverError "
    "SplitwoodError Surge Traffic TrafficOptions TrafficSet load_plan load_problem read_network read_traffic "
    "replay route save_plan solve verify",
    "splitwood.formats": "read_network read_traffic read_paths read_pairs write_network write_traffic",
    "splitwood.planfile": "load_plan save_plan",
    "splitwood.switching": "Switcher SwitchingOptions Decision",
    "splitwood.evaluate.verify": "verify",
    "splitwood.evaluate.congestion": "congestion_probability",
    "splitwood.algorithms.baselines.balancer": "Balancer",
}
ROUTES = ("state", "estimate", "links", "splits", "decisions", "plan")
TOKEN = "a-token-for-these-tests-alone"


def flags():
    context, found = click.Context(cli), set()
    for name in cli.list_commands(context):
        for parameter in cli.get_command(context, name).params:
            words = [*parameter.opts, *parameter.secondary_opts]
            found |= {f"{name} {word}" for word in words if word.startswith("-")} | {name}
            found |= {f"{name} {words[-1]}={choice}" for choice in getattr(parameter.type, "choices", ())}
    return found


def python_names():
    """Each name with its parameters, by position where they have one, and a class's public attributes."""
    found = set()
    for module, names in NAMES.items():
        for name in names.split():
            value = pkgutil.resolve_name(f"{module}:{name}")
            found.add(f"{module}.{name}")
            with contextlib.suppress(ValueError):
                for place, parameter in enumerate(inspect.signature(value).parameters.values()):
                    found.add(f"{module}.{name}({parameter.name})")
                    if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                        found.add(f"{module}.{name}({parameter.name} at {place})")
                    if parameter.default is not parameter.empty:
                        found.add(f"{module}.{name}({parameter.name} optional)")
            if inspect.isclass(value) and module == "splitwood":
                fields = (
                    [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
                )
                found |= {f"{module}.{name}.{key}" for key in (*dir(value), *fields) if key[0] != "_"}
    return found


def keys(value, prefix):
    """Every key of a JSON value, nested ones after their parents'."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, prefix)}
    if not isinstance(value, dict):
        return {prefix}
    return {prefix}.union(*(keys(item, f"{prefix} .{key}") for key, item in value.items()))


def json_keys(run, commands):
    """`run(*words)` gives a command's JSON."""
    return set().union(*(keys(run(*command.split(), "--json"), command) for command in commands))


def controller_at_work(plan):
    """Play the stored scenario on simulated switches, in this folder, with the stored config and files."""
    command, environment = [sys.executable, "-m", "splitwood"], os.environ | {"SPLITWOOD_TOKEN": TOKEN}
    run = f"run {plan} --config config.json --listen 0 --http 0 --interval 0.25 --hold-down 0.5 --json"
    run += " --decision-log decisions.jsonl --record record.csv"
    with subprocess.Popen([*command, *run.split()], stdout=subprocess.PIPE, env=environment) as controller:
        try:
            addresses = json.loads(controller.stdout.readline())
            url, found = addresses["http"].partition("#")[0].rstrip("/"), keys(addresses, "run")
            demo = f"demo scenario.toml --backend sim --plan {plan} --json"
            demo += f" --controller {addresses['openflow']} --controller-url {url}"
            with subprocess.Popen([*command, *demo.split()], stdout=subprocess.PIPE, env=environment) as lab:
                while lab.poll() is None:
                    found |= _served(url)
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        lab.wait(0.5)
                found |= keys(json.load(lab.stdout), "demo")
            paths = json.loads(_get(f"{url}/openapi.json"))["paths"]
            return found | {f"{verb.upper()} {path}" for path, verbs in paths.items() for verb in verbs}
        finally:
            controller.terminate()


def _served(url):
    found = set().union(*(keys(json.loads(_get(f"{url}/api/{name}")), f"/api/{name}") for name in ROUTES))
    for family in text_string_to_metric_families(_get(f"{url}/metrics")):
        if family.name.startswith("splitwood_"):
            found.add(f"metric {family.name} {family.type}")
            # An alarm has samples only while one is active.
            samples = family.samples if family.name != "splitwood_alarm" else ()
            found |= {f"metric {sample.name} {label}" for sample in samples for label in sample.labels}
    return found


def _get(url):
    with urllib.request.urlopen(url, timeout=20) as answer:
        return answer.read().decode()
