"""One matrix, from a list of demands."""

from collections.abc import Iterable

import numpy as np

from splitwood.errors import InputError
from splitwood.formats.text.times import Stamps
from splitwood.formats.text.units import Unit
from splitwood.formats.traffic.draft import Request, TrafficDraft


def matrix_of(
    demands: Iterable[tuple[str, str, str, float]], unit: Unit, request: Request, time: float | None = None
) -> TrafficDraft:
    """Each demand is (place, source, target, bit/s). Demands of one pair add up."""
    rates: dict[tuple[str, str], float] = {}
    places, repeats = [], []
    for place, source, target, rate in demands:
        if (source, target) not in rates:
            rates[source, target] = rate
            places.append(place)
        elif rate < 0:
            raise InputError(f"the rate of {source}->{target} must be zero or more", place=place)
        else:
            rates[source, target] += rate
            repeats.append(place)
    if repeats:
        request.note(
            f"{repeats[0]}: a pair's demands are added up, here and in {len(repeats) - 1:,} more places"
        )
    lines = np.array([[int(place.removeprefix("line ")) for place in places]], dtype=np.int32)
    stamps = None if time is None else Stamps(np.array([time]), local=True)
    return TrafficDraft(list(rates), places, np.array([list(rates.values())]), lines, unit, stamps)
