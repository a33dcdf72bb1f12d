"""Which pairs a problem routes, on which paths, and within which limits of their own."""

import itertools
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from splitwood import formats
from splitwood.errors import InputError, some
from splitwood.formats.options import FilePath, Note
from splitwood.formats.routes import limits_by_pair, read_pair_limits
from splitwood.graph.arcs import Graph
from splitwood.model import Indices, Network, Pair, Traffic
from splitwood.model.labels import Ends, ends_of, names_pair
from splitwood.paths import is_rule
from splitwood.problems.values import require


@dataclass(frozen=True)
class PairChoice:
    """`wanted` is what ``--pairs`` says: a file, a rule, a list, or None."""

    network: Network
    wanted: Any
    seed: int
    file_options: formats.NetworkOptions
    note: Note

    def ends(self) -> list[Ends]:
        """The pairs that were asked for."""
        wanted, network = self.wanted, self.network
        if self._is_file:
            return formats.read_pairs(wanted, network, self.file_options)
        if not isinstance(wanted, str):
            require(wanted, Iterable, "pairs takes a rule, a file, or a list of pairs")
            return [(entry["source"], entry["target"]) for entry in self._entries]
        if wanted == "all":
            return self._connected(_every_pair(network))
        if wanted.startswith("random:"):
            graph = Graph(network)
            joined = graph.joined_pairs()
            return graph.named(joined[self._sample(len(joined))])
        if wanted.startswith("bimodal:"):
            return bimodal_pairs(network, _count(wanted), self.seed)
        raise InputError(f"--pairs must be a file, all, random:K or bimodal:K, not {wanted!r}")

    def default_ends(self, traffic: Traffic | None, most: int) -> list[Ends]:
        """The pairs of the traffic, or else all, unless they are more than `most`."""
        ends = self._connected(_every_pair(self.network) if traffic is None else traffic.pairs)
        if len(ends) > most:
            raise InputError(
                f"there are {len(ends):,} pairs, and above {most:,} this method is slow: choose some with "
                "--pairs random:K or --pairs FILE, or insist with --pairs all",
                place="pairs",
            )
        return ends

    def among(self, listed: tuple[Pair, ...], file: FilePath | None) -> tuple[Pair, ...]:
        """Those of the `listed` pairs that were asked for."""
        if self.wanted is None:
            return listed
        if isinstance(self.wanted, str) and self.wanted.startswith("random:"):
            return tuple(listed[index] for index in self._sample(len(listed)))
        by_ends, wanted = {ends_of(pair): pair for pair in listed}, self.ends()
        for source, target in wanted:
            if (source, target) not in by_ends:
                cause = "the file lists no path for it" if file else "no path is given for it"
                raise InputError(cause, file, f"pair {source}->{target}")
        return tuple(by_ends[ends] for ends in wanted)

    def limits(self, pairs: Sequence[Pair]) -> dict[str, tuple[float | None, ...]]:
        """The limits that the pairs were given with, with one value for each of `pairs`."""
        if self._is_file:
            limits = read_pair_limits(self.wanted, self.network, self.file_options)
        else:
            limits = (
                {} if isinstance(self.wanted, str | None) else limits_by_pair(self._entries, self.network)
            )
        return {name: tuple(values.get(ends_of(pair)) for pair in pairs) for name, values in limits.items()}

    @cached_property
    def _entries(self) -> list[dict[str, Any]]:
        """Each pair of a list, a dict or a data frame, as its source, its target and any limits."""
        wanted, entries = self.wanted, []
        if hasattr(wanted, "iterrows") and not any(map(names_pair, wanted)):
            rows = wanted.astype(object).where(wanted.notna(), None).to_dict("records")
            wanted = rows if "source" in wanted else dict(zip(wanted.index, rows, strict=True))
        for pair in wanted:
            own = wanted[pair] if isinstance(wanted, Mapping) else pair if isinstance(pair, Mapping) else None
            # A dict of rates also names its pairs.
            own = own if isinstance(own, Mapping) else {}
            source, target = ends_of([own.get("source"), own.get("target")] if own is pair else pair)
            entries.append({**own, "source": source, "target": target})
        return entries

    @property
    def _is_file(self) -> bool:
        if isinstance(self.wanted, str):
            return self.wanted != "all" and (not is_rule(self.wanted) or Path(self.wanted).exists())
        return isinstance(self.wanted, os.PathLike)

    def _connected(self, ends: Sequence[Ends]) -> list[Ends]:
        graph = Graph(self.network)
        for source, target in ends:
            self.network.require_node(source, f"pair {source}->{target}")
            self.network.require_node(target, f"pair {source}->{target}")
        if not (kept := [pair for pair in ends if graph.joins(*pair)]):
            raise InputError("no two nodes are joined by a path", place="pairs")
        if len(kept) < len(ends):
            lost = ["->".join(pair) for pair in ends if not graph.joins(*pair)]
            self.note(
                f"left out {len(lost):,} of {len(ends):,} pairs because they have no path: {some(lost)}"
            )
        return kept

    def _sample(self, available: int) -> Indices:
        count = _available("random", _count(self.wanted), available)
        return np.sort(np.random.default_rng(self.seed).choice(available, count, False))


def _every_pair(network: Network) -> list[Ends]:
    choose = itertools.combinations if network.undirected else itertools.permutations
    ends = [node for node in network.nodes if node not in network.transit]
    return [(source, target) for source, target in choose(ends, 2)]


def _count(rule: str) -> int:
    name, _, count = rule.partition(":")
    if not re.fullmatch(r"[0-9]{1,9}", count) or not int(count):
        raise InputError(f"--pairs {rule} needs a count of 1 or more, as in {name}:10")
    return int(count)


def _available(rule: str, count: int, most: int) -> int:
    if count > most:
        raise InputError(f"--pairs {rule}:{count} asks for more than the {most:,} pairs that have a path")
    return count


def bimodal_pairs(network: Network, count: int, seed: int) -> list[tuple[str, str]]:
    """`count` pairs that have a path. With the same seed, a larger count only adds pairs.

    The main paper says only that it chose pairs "according to the bimodal distribution". In the bimodal
    traffic model each pair is heavy or light by an independent toss, so the K heaviest are a uniform draw;
    the authors' published code draws them just so.
    """
    graph = Graph(network)
    ends = graph.joined_pairs()
    count = _available("bimodal", count, len(ends))
    return graph.named(ends[np.random.default_rng(seed).permutation(len(ends))[:count]])
