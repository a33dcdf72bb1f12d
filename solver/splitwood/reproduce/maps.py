"""Reading maps, reduced the way a paper reduced its own."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path

from splitwood.formats import NetworkOptions, read_network
from splitwood.formats.reading import examine_network
from splitwood.model import Network
from splitwood.reproduce.experiment import Paper


def read_maps(
    paper: Paper, sources: Sequence[str], options: NetworkOptions, note: Callable[[str], None]
) -> dict[str, Network]:
    """Each of `sources` by a short name. What `options` sets goes on top of the paper's own options."""
    if not sources:
        return {"random": Network((), (), "random")}
    plain = NetworkOptions()
    chosen = {name: value for name, value in vars(options).items() if value != getattr(plain, name)}
    maps: dict[str, Network] = {}
    for source in dict.fromkeys(sources):
        name, own = _short_name(source), paper.network_options
        if own.pops and examine_network(source, options).format != "Rocketfuel":
            own = dataclasses.replace(own, pops=False)
        network = read_network(source, dataclasses.replace(own, **chosen), note)
        maps[source if name in maps else name] = paper.prepare(network) if paper.prepare else network
    return maps


def _short_name(source: str) -> str:
    path = Path(source)
    stem = path.name.partition(".")[0] or path.name
    # These say nothing about the map; its folder does.
    name = path.absolute().parent.name if stem in ("network", "weights", "topology") else stem
    return f"AS{name}" if name.isdigit() else name
