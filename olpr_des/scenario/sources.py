"""The keys under [[orders]], [[deliveries]] and [[suppliers]]."""

import math
from typing import Annotated, Any, Self, TypeAlias

from pydantic import ConfigDict, Discriminator, Field, Tag, model_validator

from olpr_des.ingest.options import DeliveryLog, OrderLog
from olpr_des.scenario.values import Amount, Amounts, ByResource, NonNegative, Positive, Unbounded
from olpr_des.utils.names import unknown_key
from olpr_des.utils.validation import ScenarioKeys

_PROBABILITY_SLACK = 1e-6
_TOP_LEVEL = ("horizon", "time_unit", "replications", "seed", "resources", "today", "burn_in")


Factors = Annotated[list[NonNegative], Field(min_length=1)]


class Cycle(ScenarioKeys):
    """Factors that share a repeating period equally."""

    period: Positive
    factors: Factors


class Season(ScenarioKeys):
    """The factor 1 + amplitude × cos(2π (t − peak) / period)."""

    period: Positive
    amplitude: Annotated[float, Field(ge=0, le=1)]
    peak: float = 0.0


class Step(ScenarioKeys):
    """A factor that holds from the time `at` until the next step."""

    at: NonNegative
    factor: NonNegative


class Profile(ScenarioKeys):
    """A factor over time: the product of all the parts that are given."""

    daily: Factors | None = None
    """Factors that share each day equally."""
    weekly: Factors | None = None
    """Factors that share each week equally, from time 0."""
    cycle: Cycle | None = None
    season: Season | None = None
    trend: NonNegative = 1.0
    """The factor at the horizon, reached in a straight line from 1."""
    steps: list[Step] = Field(default_factory=list)


class Outage(ScenarioKeys):
    """Nothing that is due from `start` until just before `end` arrives."""

    start: NonNegative
    end: NonNegative

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must be after start")
        return self


class Breakdowns(ScenarioKeys):
    """Outages at random: the supplier is up for `uptime`, down for `downtime`, and so on."""

    uptime: Amount
    downtime: Amount


class Timing(ScenarioKeys):
    """When a generated source fires."""

    name: str | None = None
    every: Positive | None = None
    """Fire at start, start + every, and so on."""
    rate: NonNegative | None = None
    """Fire as a Poisson process, this often per time unit."""
    start: NonNegative | None = None
    """The default is `every`, or 0 with `rate`."""
    rate_profile: Profile | None = None
    quantity_profile: Profile | None = None

    @model_validator(mode="after")
    def _has_one_clock(self) -> Self:
        if (self.every is None) == (self.rate is None):
            raise ValueError("give one of `every`, `rate` and `file`")
        if self.rate_profile and self.rate is None:
            raise ValueError("rate_profile needs `rate`; with `every`, use quantity_profile")
        return self


def _explain(key: str, own: type[ScenarioKeys], log: type[ScenarioKeys]) -> str:
    if key in log.model_fields:
        return f"'{key}' applies only to a log; add `file`, or remove it"
    if key in _TOP_LEVEL:
        return f"'{key}' belongs at the top of the file, above the first [heading]"
    return unknown_key(key, [*own.model_fields, "file", "use"])


class TermKeys(ScenarioKeys):
    """How orders may be served, and what it costs not to."""

    partial: bool | None = None
    """Whether a line may be served in part."""
    patience: Unbounded | None = None
    """How long the unserved part waits; inf is a backorder."""
    backorder_cost: ByResource | None = None
    """Per unit waiting and unit of time."""
    shortage_cost: ByResource | None = None
    """Per unit that leaves unserved."""
    min_life: ByResource | None = None
    """The least life that a lot must have left."""
    substitutes: dict[str, dict[str, NonNegative]] | None = None
    """For each resource, what may stand in for it and the cost per unit."""
    fill_target: Annotated[float, Field(ge=0, le=1)] | None = None
    """The share of units that should be served."""


class CostKeys(ScenarioKeys):
    """What deliveries cost."""

    unit_cost: ByResource | None = None


class LoggedOrders(OrderLog, TermKeys):
    """Orders replayed from a log."""


class LoggedDeliveries(DeliveryLog, CostKeys):
    """Deliveries replayed from a log."""


class OrderContents(ScenarioKeys):
    """What an order needs and pays."""

    needs: Amounts | None = None
    reward: Amount = 0.0
    unit_price: Amounts | None = None
    """Adds price × need to the reward."""


class OrderTypeKeys(OrderContents):
    """One of finitely many types of order."""

    name: str | None = None
    probability: Annotated[float, Field(ge=0, le=1)]


class GeneratedOrders(Timing, OrderContents, TermKeys):
    """Orders drawn from distributions, or from a list of types."""

    types: Annotated[list[OrderTypeKeys], Field(min_length=1)] | None = None

    @classmethod
    def explain_unknown(cls, key: str) -> str:
        return _explain(key, cls, OrderLog)

    @model_validator(mode="after")
    def _has_contents(self) -> Self:
        if (self.needs is None) == (self.types is None):
            raise ValueError("give one of `needs`, `types` and `use`")
        total = math.fsum(each.probability for each in self.types or [])
        if self.types and abs(total - 1) > _PROBABILITY_SLACK:
            raise ValueError(f"the probabilities of the types add up to {total:.9g}, not 1")
        return self


class PluginOrders(Timing):
    """Orders drawn by a plugin. Any other key is one of its parameters."""

    model_config = ConfigDict(extra="allow")
    use: str


class Reliability(ScenarioKeys):
    """How much of what is due arrives, and how fresh it is."""

    fill: Amount = 1.0
    """The share of each delivery that arrives, clipped to between 0 and 1."""
    shelf_life: Amounts | None = None
    """The life of each lot, in place of the resource's."""
    outages: list[Outage] = Field(default_factory=list)
    breakdowns: Breakdowns | None = None


class DeliverySchedule(Timing, Reliability):
    """When a generated source delivers, and how reliably."""

    delay: Amount = 0.0
    """How late each delivery is."""


class GeneratedDeliveries(DeliverySchedule, CostKeys):
    """Deliveries drawn from distributions, or sized by demand."""

    quantity: Amounts | None = None
    share_of_demand: NonNegative | None = None
    """Each delivery brings share × total demand × every / horizon."""

    @classmethod
    def explain_unknown(cls, key: str) -> str:
        return _explain(key, cls, DeliveryLog)

    @model_validator(mode="after")
    def _has_contents(self) -> Self:
        if (self.quantity is None) == (self.share_of_demand is None):
            raise ValueError("give one of `quantity`, `share_of_demand` and `use`")
        return self


class PluginDeliveries(DeliverySchedule):
    """Deliveries drawn by a plugin. Any other key is one of its parameters."""

    model_config = ConfigDict(extra="allow")
    use: str


class SupplierKeys(Reliability):
    """Somebody from whom a reorder rule can buy."""

    name: str | None = None
    every: Positive = 1.0
    """How often stock is reviewed."""
    start: NonNegative = 0.0
    """The time of the first review."""
    lead_time: Amount = 0.0
    unit_cost: ByResource = 0.0
    """A table names what the supplier sells; one number means every resource."""
    fixed_cost: NonNegative = 0.0
    """For each purchase order, however many lines it has."""
    min_quantity: ByResource = 0.0
    max_quantity: ByResource | None = None
    multiple: ByResource = 0.0
    """The pack size."""


def _variant(keys: Any) -> str:
    present = keys if isinstance(keys, dict) else getattr(keys, "__dict__", {})
    return "<log>" if "file" in present else "<plugin>" if "use" in present else "<generated>"


OrderKeys: TypeAlias = Annotated[
    Annotated[GeneratedOrders, Tag("<generated>")]
    | Annotated[LoggedOrders, Tag("<log>")]
    | Annotated[PluginOrders, Tag("<plugin>")],
    Discriminator(_variant),
]
DeliveryKeys: TypeAlias = Annotated[
    Annotated[GeneratedDeliveries, Tag("<generated>")]
    | Annotated[LoggedDeliveries, Tag("<log>")]
    | Annotated[PluginDeliveries, Tag("<plugin>")],
    Discriminator(_variant),
]
