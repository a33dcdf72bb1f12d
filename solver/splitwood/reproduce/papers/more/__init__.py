"""Li, Bai, Harms and Holte: multipath oblivious routing."""

from splitwood.formats import NetworkOptions
from splitwood.reproduce.experiment import Paper
from splitwood.reproduce.papers.more import dynamics, ratios
from splitwood.reproduce.papers.more.routings import by_hops

PAPER = Paper(
    "more",
    "Li, Bai, Harms and Holte, Multipath Oblivious Routing for Traffic Engineering",
    (*ratios.EXPERIMENTS, *dynamics.EXPERIMENTS),
    maps=("abilene", "nsfnet", "geant"),
    quick_maps=("abilene",),
    network_options=NetworkOptions(pops=True, undirected=True),
    prepare=by_hops,
)
