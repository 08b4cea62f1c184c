"""The keys for demand and supply that change over time."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from olpr_des.logs.options import Table
from olpr_des.scenario.values import Amount, NonNegative, Positive

Factors = Annotated[list[NonNegative], Field(min_length=1)]


class Cycle(Table):
    """Factors that share a repeating period equally."""

    period: Positive
    factors: Factors


class Season(Table):
    """The factor 1 + amplitude × cos(2π (t − peak) / period)."""

    period: Positive
    amplitude: Annotated[float, Field(ge=0, le=1)]
    peak: float = 0.0


class Step(Table):
    """A factor that holds from the time `at` until the next step."""

    at: NonNegative
    factor: NonNegative


class Profile(Table):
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


class Outage(Table):
    """Nothing that is due from `start` until just before `end` arrives."""

    start: NonNegative
    end: NonNegative

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must be after start")
        return self


class Breakdowns(Table):
    """Outages at random: the supplier is up for `uptime`, down for `downtime`, and so on."""

    uptime: Amount
    downtime: Amount
