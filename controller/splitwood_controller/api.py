"""What the controller shows of itself.

Rates are in the plan's units (bit/s, with the config's `scale` undone), times in seconds since 1970.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from splitwood.model import Floats, Plan

# A region's number, or the plan's static split.
Pin: TypeAlias = int | Literal["static"]
DecisionKind: TypeAlias = Literal[
    "region",
    "rollback",
    "pin",
    "plan",
    "drain",
    "capacity",
    "rebalance",
    "link",
    "switch",
    "alarm",
    "clear",
    "note",
]
# Whether an independent check has confirmed the plan's bounds.
Verification: TypeAlias = Literal["verified", "pending", "unverified", "refuted"]
Role: TypeAlias = Literal["leader", "standby", "deposed"]
SwitchStatus: TypeAlias = Literal["missing", "disconnected", "silent", "refusing", "syncing", "ok"]


@dataclass(frozen=True)
class Decision:
    """One line of the decision log. In a `region` entry, None stands for the static split."""

    id: int
    time: float
    kind: DecisionKind
    text: str
    from_region: int | None = None
    to_region: int | None = None


@dataclass(frozen=True)
class Alarm:
    """Something that needs an operator. `subject` is the switch, link or pair, if it is about one.

    `text` has the newest figures, and `since` is when the alarm began.
    """

    code: str
    subject: str
    text: str
    since: float


@dataclass(frozen=True)
class SwitchState:
    """`synced` says that the switch has confirmed everything it should hold."""

    node: str
    dpid: int
    connected: bool
    synced: bool
    flows: int
    groups: int
    status: SwitchStatus = "ok"


class PortState(NamedTuple):
    """A port that the config names. `link` is None for an edge port.

    `dropped` and `errors` count packets in both directions, and are None where the switch does not say.
    """

    node: str
    port: int
    link: str | None
    up: bool
    dropped: int | None
    errors: int | None


@dataclass(frozen=True)
class Exit:
    """The `port` of `node` to which `ingress` sends a `prefix` that several edges have."""

    ingress: str
    prefix: str
    node: str
    port: int


@dataclass(frozen=True)
class Repair:
    """A path that is not one of `pair`'s own, but carries `share` of it during a failure or a drain."""

    pair: int
    nodes: tuple[str, ...]
    share: float = 1.0


@dataclass(frozen=True)
class Guarantee:
    """The bound on link utilisation that applies at this moment, and whether it `holds`.

    `kind` says which of the plan's bounds it is. Each of the `doubts` is a reason why it does not hold.
    """

    holds: bool = False
    kind: Literal["live", "installed", "failure"] | None = None
    bound: float | None = None
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Prediction:
    """What a change would do: the utilisation `peak` of the fullest `link`, against `peak_now` without it.

    These are None if no traffic is known. `cut_off` names the pairs that it would leave no other way. It is
    `safe` if the traffic is measured, no pair is disconnected, and no link becomes overloaded or more so.
    `differences` says how the `plan` that it loads differs from the one in force. A change that is sent with
    this `basis` is made only while the prediction still stands.
    """

    peak: float | None
    link: str | None
    peak_now: float | None
    cut_off: tuple[str, ...]
    safe: bool
    text: str
    plan: str | None = None
    differences: tuple[str, ...] = ()
    basis: str = ""


class NamedPlan(NamedTuple):
    plan: Plan
    name: str


@dataclass(frozen=True)
class Memory:
    """What must outlast the controller's process."""

    current: NamedPlan
    previous: NamedPlan | None
    generation: int
    pin: Pin | None
    drains: tuple[str, ...]
    last_decision_id: int
    capacities: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Totals:
    """Counts since the controller started."""

    polls: int = 0
    missed_replies: int = 0
    region_changes: int = 0
    rebalances: int = 0
    group_mods: int = 0
    flow_mods: int = 0
    switch_errors: int = 0
    rollbacks: int = 0
    rejected_connections: int = 0


@dataclass(frozen=True, eq=False)
class Overview:
    """The part of the controller's state that `/api/state` gives as it is.

    `time` is that of the last poll. `region` is None while the static split is in force. `install_seconds`
    is what the last change took, from the last counter to the last barrier. `state` is the name of one of
    `core.states`. `failure` names the planned failure whose backup is in force. While no proof applies,
    `predicted_peak` is that of the split in force, and `rebalanced` says that this was solved for. `draining`
    lists the `drains` that counters do not show as empty, and `capacities` has those that an operator gave.
    """

    time: float
    interval: float
    ready: bool
    dry_run: bool
    estimator: str
    region: int | None
    pinned: Pin | None
    reason: str
    install_seconds: float | None
    switches: tuple[SwitchState, ...]
    alarms: tuple[Alarm, ...]
    totals: Totals
    state: str
    role: Role
    leader: str | None
    drains: tuple[str, ...]
    failure: str | None
    guarantee: Guarantee
    rebalanced: bool
    predicted_peak: float | None
    draining: tuple[str, ...]
    capacities: dict[str, float]
    replanning: bool


@dataclass(frozen=True, eq=False)
class Snapshot(Overview):
    """The controller's whole state at one moment.

    `estimate` has one rate a pair, and is None without fresh counters. `split` has the installed ratio of
    each of the plan's paths, after rounding and failures. `measured_split` is the same as counted by the
    groups' buckets, NaN where not yet known. `loads` has the measured rate on each of the plan's arcs, NaN
    where unknown. `weights` has, while a blend is in force, the weight of each pair's surge split in it.
    `capacity_left` is each arc's capacity over the plan's. `unplanned` has the pairs outside the plan.
    """

    plan: Plan
    plan_name: str
    generation: int
    verification: Verification
    previous_plan_name: str | None
    estimate: Floats | None
    split: Floats
    measured_split: Floats
    loads: Floats
    weights: Floats | None = None
    capacity_left: Floats | float = 1.0
    failed_arcs: frozenset[int] = frozenset()
    drained_arcs: frozenset[int] = frozenset()
    repairs: tuple[Repair, ...] = ()
    decisions: tuple[Decision, ...] = ()
    ports: tuple[PortState, ...] = ()
    unplanned: dict[tuple[str, str], float] = field(default_factory=dict)
    exits: tuple[Exit, ...] = ()
    plan_digest: str = ""

    @property
    def can_roll_back(self) -> bool:
        return self.previous_plan_name is not None

    @property
    def utilisation(self) -> Floats:
        """Each arc's measured load over its capacity, NaN where unknown."""
        return self.loads / self.plan.network.capacities / self.capacity_left


def checksum(digest: str) -> str:
    """What tells two plan files of one name apart."""
    return f"SHA-256 {digest[:8]}"
