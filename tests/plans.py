"""Plans and traces on disk, for the commands that evaluate a plan."""

import csv
import dataclasses

import numpy as np

from splitwood.model import Affine, Network, Region
from splitwood.planfile import save_plan
from tests.examples import two_users_plan

AWKWARD_NAMES = {"1": "=1+1", "2": "<img src=x onerror=alert(1)>", "3": '</title>"&{{ 7 }}', "4": "@[b]x,y"}


def renamed(plan, names):
    def rename(item):
        return dataclasses.replace(item, source=names[item.source], target=names[item.target])

    network = Network(tuple(names.values()), tuple(map(rename, plan.network.arcs)), name=names["2"])
    return dataclasses.replace(plan, network=network, pairs=tuple(map(rename, plan.pairs)))


def affine_plan():
    """The running example's best routing: what does not fit the direct link goes round."""
    plan = two_users_plan()
    spill = Region(np.array([0.5, 0.5, 1]), 1.0, Affine(np.array([0.0, 1, 1]), np.array([1e7, -1e7, 0])))
    return dataclasses.replace(plan, regions=(plan.regions[0], spill), bound=1.0)


def write_plan(folder, plan=None):
    save_plan(plan or two_users_plan(), folder / "plan.json")
    return folder / "plan.json"


def write_trace(folder, megabits, labels=("3->4", "1->4")):
    """A wide CSV with one line every five minutes."""
    with (folder / "trace.csv").open("w", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(["time", *labels])
        for number, rates in enumerate(megabits):
            time = f"2024-01-01T{number // 12:02}:{5 * (number % 12):02}:00Z"
            writer.writerow([time, *(rate * 1e6 for rate in rates)])
    return folder / "trace.csv"
