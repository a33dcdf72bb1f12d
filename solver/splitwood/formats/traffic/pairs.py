"""Matching the pairs of a traffic file to a network."""

import difflib
import itertools

import numpy as np

from splitwood.errors import Caution, InputError
from splitwood.formats.options import Note, TrafficOptions
from splitwood.formats.text import counted, listed
from splitwood.formats.text.names import NodeNames
from splitwood.formats.traffic.draft import TrafficDraft
from splitwood.model import Network

_TYPO_LIKENESS = 0.75


def settle_pairs(draft: TrafficDraft, network: Network | None, options: TrafficOptions, note: Note) -> None:
    """Leave only pairs of two different nodes, each once, spelled as the network spells them."""
    names = NodeNames(network)
    spelled = {name: names.find(name) or name for name in set(itertools.chain(*draft.pairs))}
    draft.pairs = [(spelled[source], spelled[target]) for source, target in draft.pairs]
    refuse_repeats(draft)
    own = [index for index, (source, target) in enumerate(draft.pairs) if source == target]
    if len(own) == len(draft.pairs):
        raise InputError("has no traffic between two different nodes")
    if any((draft.rates[:, index] > 0).any() for index in own):
        note("left out traffic from a node to itself, which loads no link")
    draft.keep_pairs([index for index, (source, target) in enumerate(draft.pairs) if source != target])
    if network:
        _drop_unknown(draft, network, names, options, note)
        _report_unmeasured(draft, network, note)


def refuse_repeats(draft: TrafficDraft) -> None:
    first: dict[tuple[str, str], str] = {}
    for pair, place in zip(draft.pairs, draft.pair_places, strict=True):
        if pair in first:
            raise InputError(f"the pair {'->'.join(pair)} is already at {first[pair]}", place=place)
        first[pair] = place


def _drop_unknown(
    draft: TrafficDraft, network: Network, names: NodeNames, options: TrafficOptions, note: Note
) -> None:
    """A stray node's traffic is left out. What looks like a typo, or like another network, is refused."""
    strays: dict[str, int] = {}
    known = []
    for index, pair in enumerate(draft.pairs):
        unknown = [node for node in pair if node not in network.node_index]
        for node in unknown:
            strays.setdefault(node, index)
        if not unknown:
            known.append(index)
    if not strays:
        return
    volumes = draft.rates.sum(axis=0, where=np.isfinite(draft.rates) & (draft.rates > 0))
    share = 1 - volumes[known].sum() / volumes.sum() if volumes.any() else 0.0
    for node, index in itertools.islice(strays.items(), 20):
        if not known:
            raise InputError(
                f"{names.unknown(node)}; no pair is in the network", place=draft.pair_places[index]
            )
        if not options.skip_unknown and (share > 0.5 or _is_typo(node, index, draft, network)):
            cause = f"{names.unknown(node)}; correct it, or give --skip-unknown to leave its traffic out"
            raise InputError(cause, place=draft.pair_places[index])
    where = [
        f"{draft.pair_places[at]}: {names.unknown(node)}" for node, at in itertools.islice(strays.items(), 4)
    ]
    lost = f"{counted(len(draft.pairs) - len(known), 'pair')} ({100 * share:.2g}% of the traffic)"
    text = f"left out {lost} not in the network: {listed(where, len(strays))}"
    note(text if options.skip_unknown else Caution(f"{text} (see --skip-unknown)"))
    draft.keep_pairs(known)


def _is_typo(node: str, index: int, draft: TrafficDraft, network: Network) -> bool:
    """Whether a small change to the name gives a pair that the file otherwise lacks."""
    for near in difflib.get_close_matches(node[:200], network.nodes, 1, _TYPO_LIKENESS):
        source, target = (near if end == node else end for end in draft.pairs[index])
        return source != target and (source, target) not in draft.pairs
    return False


def _report_unmeasured(draft: TrafficDraft, network: Network, note: Note) -> None:
    measured = set(draft.pairs)
    total = len(network.nodes) * (len(network.nodes) - 1)
    if len(measured) < total:
        absent = (
            "->".join(pair) for pair in itertools.permutations(network.nodes, 2) if pair not in measured
        )
        where = listed(list(itertools.islice(absent, 4)), total - len(measured))
        header = f"{draft.pair_places[0].rpartition(',')[0]}: " if ", column" in draft.pair_places[0] else ""
        missing = f"{total - len(measured):,} of the network's {total:,} pairs are missing"
        note(f"{header}{missing}, so have no traffic: {where}")
