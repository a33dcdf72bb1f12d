"""Which links are cut: those that the scenario cuts, and those that a viewer does."""

from collections.abc import Callable

from splitwood.model import Network
from splitwood.model.failures import Failure, link_failures
from splitwood_scenarios.lab import Lab


class Cuts:
    """A viewer's cut lasts until a viewer ends it, whatever the scenario restores meanwhile."""

    def __init__(self, network: Network, lab: Lab, announce: Callable[[str], None]) -> None:
        self._network, self._lab, self._announce = network, lab, announce
        self._link_of = {arc: link for link in link_failures(network) for arc in link.arcs}
        self._scripted: set[Failure] = set()
        self._by_viewer: set[Failure] = set()

    @property
    def arcs(self) -> frozenset[int]:
        return frozenset(arc for link in self._scripted | self._by_viewer for arc in link.arcs)

    def cut(self, arc: int, *, by_viewer: bool) -> None:
        link = {self._link_of[arc]}
        if by_viewer:
            self._move_to(self._scripted, self._by_viewer | link)
        else:
            self._move_to(self._scripted | link, self._by_viewer)

    def restore(self, arc: int | None, *, by_viewer: bool) -> None:
        """Restore the link that holds `arc`, or with None every link that the caller has cut."""
        own = self._by_viewer if by_viewer else self._scripted
        links = own if arc is None else {self._link_of[arc]}
        scripted = self._scripted if by_viewer and arc is None else self._scripted - links
        self._move_to(scripted, self._by_viewer - links if by_viewer else self._by_viewer)

    def _move_to(self, scripted: set[Failure], by_viewer: set[Failure]) -> None:
        before, after = self._scripted | self._by_viewer, scripted | by_viewer
        self._scripted, self._by_viewer = scripted, by_viewer
        for link in sorted(before ^ after, key=lambda link: link.name):
            arc, is_up = min(link.arcs), link in before
            self._lab.set_link(arc, is_up)
            ends = self._network.arcs[arc]
            self._announce(
                f"The link between {ends.source} and {ends.target} is {'restored' if is_up else 'cut'}"
            )
