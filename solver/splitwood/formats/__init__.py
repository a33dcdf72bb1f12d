"""Reading networks, traffic, paths and pairs in the formats people have, and writing our own."""

from splitwood.formats.options import NetworkOptions, TrafficOptions
from splitwood.formats.reading import read_network, read_traffic
from splitwood.formats.routes import read_pairs, read_paths
from splitwood.formats.writing import write_network, write_traffic

__all__ = [
    "NetworkOptions",
    "TrafficOptions",
    "read_network",
    "read_pairs",
    "read_paths",
    "read_traffic",
    "write_network",
    "write_traffic",
]
