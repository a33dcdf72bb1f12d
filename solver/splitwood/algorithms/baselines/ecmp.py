"""What an IGP does: one shortest path, or equal-cost multipath (ECMP)."""

from splitwood.algorithms.method import NoOptions
from splitwood.graph.arcs import Graph
from splitwood.model import Plan, Problem
from splitwood.programs.igp_plan import ecmp_plan, shortest_path_plan
from splitwood.running.monitor import Monitor


def shortest_path(problem: Problem, options: NoOptions, monitor: Monitor) -> Plan:
    return shortest_path_plan(problem, Graph(problem.network).weights)


def ecmp(problem: Problem, options: NoOptions, monitor: Monitor) -> Plan:
    return ecmp_plan(problem, Graph(problem.network).weights)


def inverse_capacity(problem: Problem, options: NoOptions, monitor: Monitor) -> Plan:
    return ecmp_plan(problem, problem.network.capacities.max() / problem.network.capacities)
