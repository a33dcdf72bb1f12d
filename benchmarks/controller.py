"""The controller's speed, with `splitwood run` in a process of its own.

    python -m benchmarks.controller change [CASE [CHANGES]]    # root
    python -m benchmarks.controller backup [CASE [ROUNDS]]     # root
    python -m benchmarks.controller failover [CUTS [CASE]]     # root
    python -m benchmarks.controller surge PLAN PAIR LINK       # root
    python -m benchmarks.controller replan PLAN LINK           # root
    python -m benchmarks.controller polling [ROUNDS [INTERVAL]]

A CASE is a built-in map, by default abilene, or a folder such as cases/as1239-all.
`change` is the worst case: both regions have random splits, so each change rewrites nearly every group.
"""

import contextlib
import itertools
import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.cases import case
from splitwood import load_plan, solve
from splitwood.model.failures import find_link, link_failures
from splitwood.printing import print_facts
from splitwood.protection import protect
from splitwood_scenarios.emulated.lab import MininetLab
from splitwood_scenarios.lab import FRAME_BYTES
from splitwood_scenarios.simulated.lab import SimulatedLab
from splitwood_scenarios.wiring import Wiring
from tests.controller.plans import M, config_of, random_plan
from tests.controller.running import Controller, until
from tests.controller.service.taps import Tap
from tests.examples import random_problem


def case_plan(name):
    return random_plan(case(name).problem(traffic=None), seed=0)


def running(folder, plan, *flags):
    return Controller(folder, plan, config_of(plan), *flags)


def change(folder, name="abilene", changes="100"):
    """From the last counter reply to the last barrier reply, estimation included."""
    plan, seconds = case_plan(name), []
    rates = np.full(len(plan.pairs), 2 * M / len(plan.pairs))
    with (
        running(folder, plan, "--hold-down", 0, "--interval", 0.5) as controller,
        MininetLab(Wiring(plan.network, plan.pairs), controller.address, shape=False) as lab,
    ):
        controller.wait_until(ready=True)
        lab.set_rates(rates)
        first = state = controller.wait_until(region=0)
        for step in range(1, int(changes) + 1):
            rates[0] = 12 * M if step % 2 else 0.0
            lab.set_rates(rates)
            last = controller.state["install_seconds"]
            state = until(lambda: (now := controller.state)["install_seconds"] != last and now)  # noqa: B023
            seconds.append(state["install_seconds"])
    rewritten = (state["totals"]["group_mods"] - first["totals"]["group_mods"]) / len(seconds)
    milliseconds = 1000 * np.percentile(seconds, [50, 99, 100])
    return [
        ("pairs", f"{len(plan.pairs)}, with {rewritten:.0f} groups rewritten in each of {changes} changes"),
        ("median, 99th percentile, most", ", ".join(f"{value:.0f} ms" for value in milliseconds)),
    ]


def backup(folder, name="abilene", rounds="2"):
    """From the command that takes a link's ports down until every switch has confirmed its backup."""
    plan, log, seconds = protect(solve(case(name).problem(), "oblivious"), "links"), folder / "decisions", []

    def logged(words, since):
        entries = map(json.loads, log.read_text().split("\n")[:-1])
        return next(
            (entry["time"] for entry in entries if words in entry["text"] and entry["time"] > since), None
        )

    def cut(link):
        began = time.time()
        lab.set_link(min(link.arcs), up=False)
        confirmed = until(lambda: logged("confirmed the backup", began))
        seconds.append((confirmed - began, confirmed - logged("is down", began)))
        lab.set_link(min(link.arcs), up=True)
        until(lambda: logged("is up again", began))
        time.sleep(0.2)

    with (
        running(folder, plan, "--interval", 1, "--decision-log", log) as controller,
        MininetLab(Wiring(plan.network, plan.pairs), controller.address, shape=False) as lab,
    ):
        controller.wait_until(ready=True)
        lab.set_rates(np.full(len(plan.pairs), 2 * M / len(plan.pairs)))
        for link in link_failures(plan.network) * int(rounds):
            cut(link)
    milliseconds = 1000 * np.percentile(seconds, [50, 100], axis=0).T
    return [
        ("pairs", f"{len(plan.pairs)}, in {len(seconds)} cuts"),
        ("from the command: median, most", ", ".join(f"{value:.0f} ms" for value in milliseconds[0])),
        ("from the port status: median, most", ", ".join(f"{value:.0f} ms" for value in milliseconds[1])),
    ]


def failover(folder, cuts="10", name="abilene"):
    """The packets lost when a far link of a pair's only used path fails, as time at the pair's rate."""
    plan, rate, outages = case_plan(name), 10 * M, []
    pair = max(range(len(plan.pairs)), key=lambda k: len(plan.pairs[k].paths[0]))
    for region in plan.regions:
        region.split[plan.table.span(pair)] = np.eye(len(plan.pairs[pair].paths))[0]
    arc = plan.pairs[pair].paths[0][-2]
    with (
        running(folder, plan, "--interval", 1) as controller,
        MininetLab(Wiring(plan.network, plan.pairs), controller.address, shape=False) as lab,
    ):
        controller.wait_until(ready=True)
        for _ in range(int(cuts)):
            before = lab.sample()
            lab.set_rates(rate * np.eye(len(plan.pairs))[pair])
            time.sleep(0.5)
            lab.set_link(arc, up=False)
            time.sleep(0.7)
            lab.set_rates(np.zeros(len(plan.pairs)))
            lab.set_link(arc, up=True)
            time.sleep(1.5)
            after = lab.sample()
            lost = (after.sent - before.sent - after.received + before.received)[pair]
            outages.append(1000 * lost * FRAME_BYTES * 8 / rate)
    return [(f"loss in {cuts} cuts: median, most", f"{np.median(outages):.0f} ms, {max(outages):.0f} ms")]


@contextlib.contextmanager
def scaled_down(folder, plan, *flags, **options):
    """The plan's network at a size that Open vSwitch can carry, behind a tap that times the polls."""
    scale = 25 * M / plan.network.capacities.max()
    with (
        Controller(
            folder, plan, config_of(plan, scale=scale), "--interval", 1, *flags, **options
        ) as controller,
        contextlib.closing(Tap(controller.address)) as tap,
        MininetLab(Wiring(plan.network, plan.pairs), tap.address, shape=False) as lab,
    ):
        controller.wait_until(ready=True)
        yield controller, lab, tap, scale


def surge(folder, file, label, link):
    """70% of the base, and a surge to 60% in ten polls. The link is cut at its top, and then before it."""
    plan, facts = load_plan(file), []
    (base, size), arc = plan.traffic_set.surge.arrays, min(find_link(plan.network, link).arcs)
    top = 0.6 * size * [pair.label == label for pair in plan.pairs]

    def play(seconds, start, end, window=5):
        """The peak that the switches count in each `window`, which is in tenths of a second."""
        samples = [lab.sample()]
        for step in range(1, 10 * seconds + 1):
            lab.set_rates(scale * (0.7 * base + top * (start + (end - start) * step / (10 * seconds))))
            time.sleep(0.1)
            samples += [lab.sample()] * (step % window == 0)
        loads = (8 * (b.offered - a.offered) / (b.time - a.time) for a, b in itertools.pairwise(samples))
        return " ".join(f"{(each / plan.network.capacities / scale).max():.0%}" for each in loads)

    with scaled_down(folder, plan) as (_, lab, _, scale):
        play(3, 0, 0), play(10, 0, 1)
        facts.append(("at the top", play(4, 1, 1, 40)))
        lab.set_link(arc, up=False)
        facts.append(("after the cut", f"{play(2, 1, 1)}, then {play(4, 1, 1, 40)}"))
        play(8, 0, 0)
        facts += [
            ("a surge after the cut", play(10, 0, 1)),
            ("level", f"{play(2, 1, 1)}, then {play(4, 1, 1, 40)}"),
        ]
    return facts


def replan(folder, file, link):
    """From the decision to solve again until the switches hold the verified plan, under 70% of the base."""
    plan, log = load_plan(file), folder / "decisions"
    with scaled_down(folder, plan, "--replan", "--decision-log", log, verify=True) as (
        controller,
        lab,
        tap,
        scale,
    ):
        lab.set_link(min(find_link(plan.network, link).arcs), up=False)
        controller.wait_for_log("is down")
        controller.wait_until_in_sync()
        lab.set_rates(scale * 0.7 * plan.ordinary_rates)
        until(
            lambda: (now := controller.state)["plan"]["generation"] == 2 and now["state"] == "steering", 600
        )
        done = time.time()
        time.sleep(4)
        lab.set_rates(0 * plan.ordinary_rates)
        time.sleep(1)
        counts, gaps = lab.sample(), np.concatenate([np.diff(polls)[5:] for polls in tap.polls()])
    entries = map(json.loads, log.read_text().splitlines())
    began = next(entry["time"] for entry in entries if "solving the plan again" in entry["text"])
    return [
        ("new plan", f"{done - began:.1f} s"),
        ("longest time between polls", f"{gaps.max():.2f} s"),
        ("packets lost", f"{(counts.sent - counts.received).sum():.0f} of {counts.sent.sum():.0f}"),
    ]


def usage(pid):
    """A process's CPU seconds and resident megabytes."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    ticks, pages = int(fields[11]) + int(fields[12]), int(fields[21])
    return ticks / os.sysconf("SC_CLK_TCK"), pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def polling(folder, rounds="500", interval="1"):
    """200 simulated switches and 870 pairs, with hosts at every switch."""
    plan, marks = random_plan(random_problem(0, nodes=200, pairs=870), seed=0), []
    with (
        running(folder, plan, "--interval", interval) as controller,
        SimulatedLab(Wiring(plan.network, plan.pairs), controller.address, shape=False) as lab,
    ):
        until(lambda: "switches are programmed" in controller.log, seconds=600)
        start_up = usage(controller.process.pid)[0]
        lab.set_rates(np.random.default_rng(0).uniform(0, 0.1 * M, len(plan.pairs)))
        time.sleep(5)
        for _ in range(6):
            marks.append((controller.state["totals"]["polls"], *usage(controller.process.pid)))
            time.sleep(int(rounds) * float(interval) / 5 * (len(marks) < 6))
        totals = controller.state["totals"]
    polls, seconds = np.subtract(marks[-1], marks[0])[:2]
    return [
        ("start-up", f"{totals['flow_mods']} flows in {start_up:.0f} s of CPU"),
        ("polls", f"{200 * polls:.0f} in {polls:.0f} rounds"),
        ("CPU seconds a round", f"{seconds / polls:.3f}"),
        ("memory, at each fifth", ", ".join(f"{mark[2]:.1f}" for mark in marks) + " MB"),
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = {each.__name__: each for each in (change, backup, failover, surge, replan, polling)}[
            sys.argv[1]
        ]
        print_facts(benchmark(Path(scratch), *sys.argv[2:]))
