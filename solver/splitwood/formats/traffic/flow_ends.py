"""Which pair a flow record belongs to, and which router's records of that pair count."""

from collections.abc import Mapping

import numpy as np

from splitwood.errors import Caution
from splitwood.formats.options import Note
from splitwood.formats.text.columns import Batch, labels
from splitwood.formats.text.wording import listed
from splitwood.formats.traffic.flow_records import SOURCES, TARGETS
from splitwood.formats.traffic.sites import NO_SITE, Sites
from splitwood.model import Indices

_KEY_SHAPE = (1 << 20,) * 3  # a key is a source, a target and an exporter
_STRAYS_SHOWN = 4


class FlowEnds:
    """`strays` holds a few of the addresses that have no site."""

    def __init__(self, sites: Sites, note: Note) -> None:
        self._sites, self._note = sites, note
        self._exporters: dict[str, int] = {}
        self._exporter_sites = [NO_SITE]  # the first stands for an exporter that the records do not name
        self.strays: list[str] = []

    def keys(self, batch: Batch, fields: Mapping[str, int]) -> tuple[Indices, Indices]:
        """Each record's key, and that of its reverse direction. Both are `NO_SITE` if an end has none."""
        sources, targets = (self._ends(batch, fields, side) for side in (SOURCES, TARGETS))
        exporters, lost = self._exporter_numbers(batch, fields), (sources == NO_SITE) | (targets == NO_SITE)
        forward = np.ravel_multi_index((sources, targets, exporters), _KEY_SHAPE, mode="clip")
        back = np.ravel_multi_index((targets, sources, exporters), _KEY_SHAPE, mode="clip")
        return np.where(lost, NO_SITE, forward), np.where(lost, NO_SITE, back)

    def _ends(self, batch: Batch, fields: Mapping[str, int], side: tuple[str, ...]) -> Indices:
        """The site of the first field of the `side` that has one, or else that of a default route."""
        first, *others = (field for field in side if field in fields)
        sites, defaults = self._sites.find(batch.cells[fields[first]], batch.lines)
        for field in others:
            if len(rows := np.flatnonzero(sites == NO_SITE)):
                sites[rows] = self._sites.find(batch.cells[fields[field]][rows], batch.lines[rows])[0]
                if field == "next_hop" and (sites[rows] != NO_SITE).any():
                    cause = (
                        "some targets are those of the IP next hop, which need not be where traffic leaves"
                    )
                    self._note(Caution(f"{cause}; list their prefixes in --sites"))
        sites = np.where(sites == NO_SITE, defaults, sites)
        if len(self.strays) < _STRAYS_SHOWN and (sites == NO_SITE).any():
            more = labels(batch.cells[fields[first]][sites == NO_SITE]).texts
            self.strays = list(dict.fromkeys(self.strays + more))[:_STRAYS_SHOWN]
        return sites

    def _exporter_numbers(self, batch: Batch, fields: Mapping[str, int]) -> Indices:
        if "exporter" not in fields:
            return np.zeros(len(batch.lines), dtype=np.intp)
        texts, which = labels(cells := batch.cells[fields["exporter"]])
        for at, text in enumerate(texts):
            if text not in self._exporters:
                row = np.flatnonzero(which == at)[:1]
                self._exporters[text] = len(self._exporter_sites)
                self._exporter_sites += self._sites.find(cells[row], batch.lines[row])[0].tolist()
        return np.array([self._exporters[text] for text in texts]).take(which)

    def counted_once(self, keys: Indices) -> dict[tuple[str, str], list[int]]:
        """Which of `keys` make up each pair. Each router on its way may export a flow; the first counts."""
        seen: dict[tuple[int, int], dict[int, int]] = {}
        for at in np.argsort(keys).tolist():
            source, target, exporter = map(int, np.unravel_index(keys[at], _KEY_SHAPE))
            seen.setdefault((source, target), {})[at] = self._exporter_sites[exporter]
        by_pair, nodes = {}, self._sites.nodes
        shared: dict[bool, list[str]] = {}
        for (source, target), sites in seen.items():
            own = [at for at, site in sites.items() if site == source]
            by_pair[nodes[source], nodes[target]] = own or list(sites)
            if len(sites) > max(len(own), 1) and source != target:
                shared.setdefault(bool(own), []).append(f"{nodes[source]}->{nodes[target]}")
        if pairs := shared.get(True):
            self._note(f"where several sites export a pair, only its source's records count: {listed(pairs)}")
        if pairs := shared.get(False):
            cause = "several routers export these pairs, so traffic may be counted twice"
            self._note(Caution(f"{cause}; list the routers in --sites: {listed(pairs)}"))
        return by_pair
