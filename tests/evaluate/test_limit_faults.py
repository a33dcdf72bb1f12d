import dataclasses

import numpy as np
import pytest

from splitwood.evaluate.verify import verify
from splitwood.evaluate.verify.limit_faults import limit_faults
from splitwood.model import Affine, Arc, Network, Pair, Plan, Region, TrafficSet, Tree
from tests.examples import two_users_plan


def plan_with(split=(0.75, 0.25, 0.0), affine=None, **limits):
    """Paths of 2, 5 and 50 ms, with reliabilities 0.9, 0.72 and 0.5, and costs 1, 5 and 99."""
    arcs = (
        Arc("a", "b", 1, 1, 2, 0.1, 1),
        Arc("a", "m", 1, 1, 1, 0.1, 2),
        Arc("m", "b", 1, 1, 4, 0.2, 3),
        Arc("a", "b", 1, 1, 50, 0.5, 99),
    )
    pairs, region = (Pair("a", "b", ((0,), (1, 2), (3,))),), Region(np.array(split), 1.0, affine)
    network = Network(("a", "m", "b"), arcs)
    return Plan(network, pairs, TrafficSet(upper=(1.0,)), Tree(), (region,), 1.0, limits=limits)


@pytest.mark.parametrize(
    ("name", "true", "broken"),
    [
        ("max_delay", 5, 4.99),
        ("max_stretch", 2.5, 2.49),
        ("max_hops", 2, 1),
        ("max_jitter", 3, 2.99),
        ("min_reliability", 0.72, 0.721),
        ("max_paths", 2, 1),
        ("max_cost", 2, 1.99),
    ],
)
def test_each_limit_holds_at_its_true_value_and_not_beyond(name, true, broken):
    assert limit_faults(plan_with(**{name: true})) == []
    (fault,) = limit_faults(plan_with(**{name: broken}))
    assert name in fault
    assert "pair a->b" in fault
    assert f" {true:g}" in fault


def test_a_path_that_only_an_affine_term_uses_counts():
    affine = Affine(np.array([1.0, 0.0, 0.0]), np.array([-0.1, 0.0, 0.1]))
    assert "50 ms" in limit_faults(plan_with((1.0, 0.0, 0.0), affine, max_delay=5))[0]


def test_every_region_counts():
    assert (
        "2 paths"
        in limit_faults(dataclasses.replace(two_users_plan(), limits={"max_paths": 1}, static=None))[0]
    )


def test_a_limit_that_cannot_be_checked_is_a_fault():
    assert "no delay" in limit_faults(dataclasses.replace(two_users_plan(), limits={"max_delay": 9}))[0]
    assert "'max_colour'" in limit_faults(plan_with(max_colour=1))[0]


def test_verify_fails_a_broken_limit():
    assert verify(plan_with(max_delay=5)).ok
    assert not verify(plan_with(max_delay=4)).ok
