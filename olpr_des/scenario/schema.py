"""The scenario format."""

import datetime as dt
import json
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, field_validator

from olpr_des.scenario.sources import DeliveryKeys, LoggedOrders, OrderKeys, SupplierKeys, TermKeys
from olpr_des.scenario.values import NonNegative, Positive, Unbounded
from olpr_des.utils import limits
from olpr_des.utils.names import name_key
from olpr_des.utils.validation import ScenarioKeys

_SHORTEST_HORIZON = 1e-9


class Storage(ScenarioKeys):
    """The storage rules of a resource."""

    initial: NonNegative = 0.0
    """The opening stock, received at time 0."""
    capacity: Unbounded | None = None
    shelf_life: Annotated[float, Field(gt=0, allow_inf_nan=True)] | None = None
    """A lot received at d can be used while t < d + shelf_life."""
    issue: Literal["fefo", "fifo", "lifo"] = "fefo"
    overflow: Literal["refuse", "oldest"] = "refuse"
    holding_cost: NonNegative = 0.0
    """Per unit of stock and unit of time."""
    waste_cost: NonNegative = 0.0
    """Per unit that expires, overflows or is discarded."""

    @field_validator("shelf_life", mode="before")
    @classmethod
    def _is_fixed(cls, value: Any) -> Any:
        if isinstance(value, str) and "(" in value:
            raise ValueError("for a life that varies by lot, put shelf_life under [[deliveries]]")
        return value


class PolicyKeys(ScenarioKeys):
    """A policy to run. Any other key is one of its parameters."""

    model_config = ConfigDict(extra="allow")
    use: str
    label: str | None = None


class PriorType(ScenarioKeys):
    """A declared type of order."""

    probability: Annotated[float, Field(ge=0, le=1)]
    reward: float = 0.0
    needs: dict[str, float]


class PriorKeys(ScenarioKeys):
    """Prior knowledge for policies that ask, in place of what the sources imply."""

    mean_delivery: dict[str, NonNegative] | None = None
    delivery_size: dict[str, NonNegative] | None = None
    need_size: dict[str, NonNegative] | None = None
    types: list[PriorType] | None = None
    largest_reward: Unbounded | None = None
    largest_need: Unbounded | None = None
    largest_delivery: Unbounded | None = None


class ForecastKeys(ScenarioKeys):
    """What policies are told to expect, in place of what the sources imply."""

    orders: list[OrderKeys] | None = None
    deliveries: list[DeliveryKeys] | None = None


class Scenario(ScenarioKeys):
    """An olpr-des scenario."""

    format: int = 1
    name: str | None = None
    horizon: Positive | None = None
    """The end of the run. With a log, the default is its last event."""
    time_unit: str | None = None
    """What a time of 1 means, such as "day"."""
    today: dt.datetime | dt.date | None = None
    """The date, or the date and time, at which time is 0 for dated logs."""
    burn_in: NonNegative = 0.0
    """A first stretch of time that is left out of the figures."""
    replications: Annotated[int, Field(ge=1)] | None = None
    first_replication: Annotated[int, Field(ge=1, le=2**31)] = 1
    seed: Annotated[int, Field(ge=0)] = 1
    expected_orders: Annotated[float, Field(ge=0, le=1e12)] | None = None
    """How many orders policies are told to expect."""
    resources: dict[str, Storage] = Field(default_factory=dict)
    """A table of resources, or a number n for r1 to rn."""
    storage: Storage = Field(default_factory=Storage)
    """Defaults for every resource, those found in logs included."""
    deliveries: list[DeliveryKeys] = Field(default_factory=list)
    orders: list[OrderKeys] = Field(default_factory=list)
    terms: dict[str, TermKeys] = Field(default_factory=dict)
    """The terms of each kind of order, wherever it comes from."""
    suppliers: list[SupplierKeys] = Field(default_factory=list)
    history: list[LoggedOrders] = Field(default_factory=list)
    """Logs of orders from before time 0, for policies to learn from."""
    forecast: ForecastKeys = Field(default_factory=ForecastKeys)
    policies: list[PolicyKeys] = Field(default_factory=list)
    prior: PriorKeys = Field(default_factory=PriorKeys)

    @field_validator("format")
    @classmethod
    def _is_known(cls, number: int) -> int:
        if number != 1:
            raise ValueError(f"this olpr-des reads format 1, not {number}; upgrade it")
        return number

    @field_validator("today", mode="before")
    @classmethod
    def _as_date(cls, today: Any) -> Any:
        try:
            if isinstance(today, str):
                return (dt.datetime if ":" in today else dt.date).fromisoformat(today)
        except ValueError:
            raise ValueError(f"should be a date such as 2025-03-01, not '{today}'") from None
        if not isinstance(today, dt.date | None):
            raise ValueError(f"should be a date such as 2025-03-01, not {today!r}")
        return today

    @field_validator("horizon")
    @classmethod
    def _fits_the_clock(cls, horizon: float | None) -> float | None:
        limits.HORIZON.check(horizon or 0)
        if horizon is not None and horizon < _SHORTEST_HORIZON:
            raise ValueError(f"{horizon:g} is past the lower limit of {_SHORTEST_HORIZON:g}")
        return horizon

    @field_validator("replications")
    @classmethod
    def _is_within_limit(cls, replications: int | None) -> int | None:
        limits.REPLICATIONS.check(replications or 0)
        return replications

    @field_validator("resources", mode="before", json_schema_input_type=int | dict[str, Storage])
    @classmethod
    def _as_table(cls, resources: Any) -> Any:
        table = resource_table(resources)
        spellings: dict[str, str] = {}
        for name in table if isinstance(table, dict) else ():
            if (first := spellings.setdefault(name_key(str(name)), name)) != name:
                raise ValueError(f"'{first}' and '{name}' are the same resource")
        limits.RESOURCES.check(len(spellings))
        return table


def resource_table(resources: Any) -> Any:
    """Spell out `resources = n` as a table of r1 to rn. Anything else passes through."""
    if isinstance(resources, bool) or not isinstance(resources, int):
        return resources
    if resources < 1:
        raise ValueError(f"there must be at least 1 resource, not {resources}")
    limits.RESOURCES.check(resources)
    return {f"r{number}": {} for number in range(1, resources + 1)}


def json_schema() -> dict[str, Any]:
    """Return the format as a JSON Schema, for editors."""
    # Every source also fits the plugin's table, which takes any key, so oneOf would refuse it.
    schema = json.loads(json.dumps(Scenario.model_json_schema()).replace('"oneOf"', '"anyOf"'))
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
