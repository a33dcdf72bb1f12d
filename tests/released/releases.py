"""What was recorded of each release. Its files are in the folder of `stored` that is named after its commit.

A new release adds an entry at the end, with all that its manual shows. The earlier entries never change.
"""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Release:
    """`plans` has the flags that solved each stored plan, and `reproduce` the command that wrote `journal`.

    `names` lists the Python names of each module, and `attributes` those of each expression's value.
    `orders` are given to `ctl` after the scenario, and leave the stored state.
    """

    commit: str
    plans: dict[str, str]
    commands: tuple[str, ...]
    reproduce: str
    journal: str
    names: dict[str, str]
    attributes: dict[str, str] = field(default_factory=dict)
    orders: tuple[str, ...] = ()
    alarms: str = ""

    def __str__(self):
        return self.commit

    @property
    def folder(self):
        return Path(__file__).parent / "stored" / self.commit

    @property
    def solves(self):
        return [f"solve {flags} -o {name}.json" for name, flags in self.plans.items()]


TRAFFIC = "network.csv --traffic traffic.csv"
FIRST = Release(
    "a9f1c5f",
    plans={
        "tree": "two-users --regions 2",
        "static": "two-users --method oblivious",
        "affine": "two-users --affine --regions 2",
        "centralized": "two-users --method centralized",
        "surge": f"{TRAFFIC} --regions 3",
        "hose": f"{TRAFFIC} --method two-phase",
        "undirected": f"{TRAFFIC} --undirected --method more --paths shortest:2 --margin 2",
        "limited": f"{TRAFFIC} --method k-paths --max-delay 16",
        "single-path": f"{TRAFFIC} --method single-path",
        "ecmp": f"{TRAFFIC} --method ecmp",
    },
    commands=(
        "inspect network.csv",
        "inspect traffic.csv",
        "inspect surge.json",
        "convert network.csv -o out.json",
        "generate network.csv --intervals 3 -o out.csv",
        "verify surge.json",
        "verify tree.json --congestion",
        "verify undirected.json",
        "explain surge.json",
        "explain tree.json --rate 3->4=15M",
        "replay surge.json --traffic traffic.csv",
        f"compare {TRAFFIC} --methods ecmp,re-solve --jobs 1",
        "failures surge.json --traffic traffic.csv",
        "report tree.json -o out.html",
        "export surge.json",
        "hashing tree.json",
        "polytope two-users",
        "run tree.json --config config.json --check",
        "demo --list",
        "reproduce --list",
    ),
    reproduce="reproduce constrained --quick --seeds 1 --only few-paths -o results",
    journal="results/constrained/few-paths.jsonl",
    names={
        "splitwood": "Arc InputError Method Monitor Network NetworkOptions Pair Plan Problem Row SolverError "
        "SplitwoodError Surge Traffic TrafficOptions TrafficSet load_plan load_problem read_network "
        "read_traffic replay route save_plan solve verify",
        "splitwood.formats": "read_network read_traffic read_paths read_pairs write_network write_traffic",
        "splitwood.planfile": "load_plan save_plan",
        "splitwood.switching": "Switcher SwitchingOptions Decision",
        "splitwood.evaluate.verify": "verify",
        "splitwood.evaluate.congestion": "congestion_probability",
        "splitwood.algorithms.baselines.balancer": "Balancer",
    },
)
SECOND = Release(
    "9c37f0a",
    plans=FIRST.plans
    | {
        "tree": "two-users --regions 2 --drift 0.05",
        "centralized": "two-users --method centralized --objective objective.json",
        "blend": f"{TRAFFIC} --method blend",
        "protected": f"{TRAFFIC} --method oblivious --protect nodes --groups groups.csv",
    },
    commands=(
        *FIRST.commands,
        "verify blend.json",
        "verify protected.json",
        "verify undirected.json --oblivious-ratio",
        "explain blend.json --worst",
        "drill blend.json --steps 1,10 --estimator ports",
        "failures protected.json --groups groups.csv",
        "what-if protected.json --remove Oslo<->Rome --scale 1.2",
        "upgrade protected.json --limit 80% --step 10G -o out.json",
        "export protected.json --down alps",
        "export blend.json",
        "export affine.json",
        "run tree.json --config every-key.toml --check",
    ),
    reproduce="reproduce two-phase network.csv --quick --only splits -o results",
    journal="results/two-phase/splits.jsonl",
    names={
        "splitwood": FIRST.names["splitwood"] + " Cut Leaf Tree compare congestion_probability drill failures"
        " oblivious_ratio plan_from_ratios plot",
        "splitwood.algorithms.baselines.balancer": "Balancer",
        "splitwood.errors": "Caution",
        "splitwood.evaluate.congestion": "congestion_probability",
        "splitwood.evaluate.verify": "verify",
        "splitwood.formats": FIRST.names["splitwood.formats"],
        "splitwood.planfile": "load_plan save_plan",
        "splitwood.planning": "upgrade what_if",
        "splitwood.switching": "change_steps",
        "splitwood_controller.openflow.app": "",
    },
    attributes={
        "plan": "region_of",
        "plan.static": "bound",
        "problem": "history network pairs table",
        "problem.history": "for_pairs",
        "problem.table": "normalise paths utilisation",
        "splitwood.Monitor()": "note progress should_stop",
        "splitwood.InputError('cause')": "cause file place",
        "splitwood.verify(plan)": "bound faults installed_bound live_bound ok onset_bound stale_bound worst",
        "splitwood.route(plan, {}, down='Oslo<->Rome')": "paths peak ratios region utilisation",
        "splitwood.replay(plan, 'traffic.csv', delay=1)": "ratio summary utilisation",
        "splitwood.congestion_probability(plan, samples=100, seed=1)": "high low probability",
    },
    orders=(
        "status",
        "reload",
        "plan tree.json --preview",
        "plan tree.json",
        "rollback",
        "plan tree.json",
        "pin static",
        "unpin",
        "pin 1",
        "drain 3->2 --force",
        "undrain 3->2",
        "drain 3->4 --force",
    ),
    alarms="bad-peer cabling config-differs conflict dead-link disconnected duplicate-switch etcd mtu "
    "no-bound no-groups no-route outside overload refused refused-file second-controller stale state-damaged "
    "state-unwritable switch-error table-unreached tampered too-many-hosts unknown-switch unproven",
)
RELEASES = (FIRST, SECOND)
