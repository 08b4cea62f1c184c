"""The figures of a finished study. As JSON, they are the saved format."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

FORMAT = 1
WASTE = ("expired", "overflow", "discarded")
TUNED, DEFAULTS, AS_WRITTEN = "tuned", "defaults", "as written"  # labels in a tuning's result

BoundKind = Literal["prefix", "terminal", "integer", "none"]


class Figures(BaseModel):
    """A group of figures, none of which may be NaN or infinite."""

    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)


class Run(Figures):
    """One policy on one sample path, with quantities summed over resources."""

    replication: int
    reward: float
    regret: float | None = None
    orders: int
    accepted: int
    rejected: int
    stockouts: int
    initial: float
    delivered: float
    restocked: float
    consumed: float
    expired: float
    overflow: float
    discarded: float
    leftover: float
    holding_cost: float
    waste_cost: float
    profit: float
    peak_stock: float
    longest_hold: float
    demanded: float | None = None  # None in a result that was saved without it
    served: float | None = None
    shortage_cost: float = 0.0
    backorder_cost: float = 0.0
    substitution_cost: float = 0.0
    purchased: float = 0.0
    purchase_orders: int = 0
    purchase_cost: float = 0.0


class ResourceFigures(Figures):
    """One resource under one policy, as means over the replications."""

    resource: str
    initial: float
    delivered: float
    restocked: float
    demanded: float
    consumed: float
    expired: float
    overflow: float
    discarded: float
    leftover: float
    shortages: float  # stockouts in which this resource fell short
    mean_stock: float
    peak_stock: float
    age_at_issue: float | None  # the mean over the units issued
    longest_hold: float
    served: float | None = None  # of what was demanded, whatever stood in for it
    purchased: float = 0.0


class Substitution(Figures):
    """The mean units of one resource that were shipped in place of another."""

    asked: str
    used: str
    units: float


class KindFigures(Figures):
    """One kind of order under one policy, as means. The nameless kind is here if it has terms."""

    kind: str
    orders: float
    accepted: float
    stockouts: float
    reward: float
    demanded: float | None = None
    served: float | None = None
    fill_target: float | None = None
    mean_wait: float | None = None  # over the units served
    shortage_cost: float = 0.0
    backorder_cost: float = 0.0
    substitution_cost: float = 0.0
    substituted: float = 0.0
    substitutions: list[Substitution] = []


class Trace(Figures):
    """Stock and prices at evenly spaced times in the first replication, for the main resources."""

    times: list[float]
    reward: list[float]
    stock: dict[str, list[float]]
    prices: dict[str, list[float | None]]
    position: dict[str, list[float]] = {}  # only where there are suppliers


class PolicyResult(Figures):
    """All that one policy did."""

    label: str
    use: str
    parameters: dict[str, Any]
    used_prior: bool
    notes: list[str]
    runs: list[Run]
    resources: list[ResourceFigures]
    kinds: list[KindFigures]
    trace: Trace | None
    fitted_rule: dict[str, Any] | None = None  # what its reorder rule chose in the first run


class BoundResult(Figures):
    """The hindsight bound. Each list has one entry for each replication."""

    kind: BoundKind
    values: list[float]
    tight: list[bool]  # False where the solve was cut short: still an upper bound
    lower: list[float]  # the reward of a hindsight plan that the engine executed
    shadow_prices: dict[str, float]
    profit: list[float] = []  # an upper bound on the profit of any policy
    profit_tight: list[bool] = []  # False where that is above its LP's optimum


class SimpleRule(Figures):
    """A rule to follow by hand, and what it gains where its search had not looked."""

    policy: dict[str, Any]  # its keys under [[policies]]
    text: str
    method: str  # where it was searched for, and where judged
    gains: list[float]  # its profit less the baseline's, on each path that judged it
    best_gains: list[float]  # the same for the best policy
    misses_target: bool = False  # whether it misses a fill target that the best policy meets


class Provenance(Figures):
    """What it takes to run the study again."""

    scenario: dict[str, Any]
    versions: dict[str, str]
    hashes: dict[str, str]


class ResultData(Figures):
    """A comparison of policies on common sample paths."""

    format: int = FORMAT
    name: str
    horizon: float
    time_unit: str
    seed: int
    replications: int
    random: bool  # False if every replication has the same orders and deliveries
    bound: BoundResult
    policies: list[PolicyResult]
    notes: list[str]
    provenance: Provenance
    burn_in: float = 0.0
    baseline: PolicyResult | None = None  # taking orders as they come, whether listed or not
    rule: SimpleRule | None = None

    def policy(self, label: str) -> PolicyResult:
        """Return the policy with this label, or raise KeyError."""
        return {policy.label: policy for policy in self.policies}[label]


class SweepPoint(Figures):
    """The result for one value of each swept key."""

    values: dict[str, Any]
    result: ResultData


class SweepData(Figures):
    """Results over a grid of values, with the last key varying fastest."""

    format: int = FORMAT
    keys: list[str]
    points: list[SweepPoint]
