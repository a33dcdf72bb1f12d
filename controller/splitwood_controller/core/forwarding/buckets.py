"""Filling a group's buckets so that as few flows as possible move."""

from collections.abc import Mapping

from splitwood_controller.core.protocol.rules import Bucket, Group, bucket


def reassign(current: Group, wanted: Mapping[Bucket, int]) -> Group:
    """A group with the `wanted` number of each bucket, which differs from `current` only where it must.

    A switch hashes each flow to a position, so only the flows at the changed positions move.
    """
    size = sum(wanted.values())
    left = dict(wanted)
    slots = list(current[:size])
    free = []
    for position, held in enumerate(slots):
        if left.get(held):
            left[held] -= 1
        else:
            free.append(position)
    newcomers = [newcomer for newcomer, count in left.items() for _ in range(count)]
    for position in free:
        slots[position] = newcomers.pop()
    return (*slots, *newcomers)


def weighted(wanted: Mapping[Bucket, int]) -> Group:
    """One bucket a path, for switches that allow few. A change then moves about half of all flows."""
    return tuple(bucket(count, one.watch_port, one.actions) for one, count in wanted.items() if count)
