"""What the paper's algorithms share when they run with their proven constants."""

import math
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from olpr_des import InputError, Policy, Setting
from olpr_policies.parameters import Positive


class Bounds(NamedTuple):
    """The paper's r̄, ā, b̄ and b̲."""

    reward: float
    need: float
    delivery: float
    least_delivery: float


class ProvenPolicy(Policy):
    """A policy that offers `constants = "theory"`."""

    constants: Literal["practical", "theory"] = "practical"
    max_reward: Annotated[Positive | None, Field(description="theory: r̄")] = None
    max_need: Annotated[Positive | None, Field(description="theory: ā, a norm")] = None
    max_delivery: Annotated[Positive | None, Field(description="theory: b̄")] = None
    min_mean_delivery: Annotated[Positive | None, Field(description="theory: b̲")] = None

    def bounds(self, setting: Setting, **others: float | None) -> Bounds:
        """Return the bounds, from the parameters or else the scenario.

        Raises one InputError that names all that are missing, `others` included.
        """
        prior = setting.prior()
        values = {
            "max_reward": self.max_reward or prior.largest_reward,
            "max_need": self.max_need or prior.largest_need,
            "max_delivery": self.max_delivery or prior.largest_delivery,
            "min_mean_delivery": self.min_mean_delivery or min(prior.mean_delivery),
        }
        missing = [
            key for key, value in (values | others).items() if not value or value == math.inf
        ]
        if missing:
            raise InputError(
                'constants = "theory" needs values that the scenario does not imply; '
                f"set {', '.join(missing)}"
            )
        return Bounds(*values.values())


def warn_of_long_warmup(setting: Setting, warmup: float, periods: int) -> None:
    """Say so if a warm-up leaves none of `periods` to decide in."""
    if warmup >= periods:
        setting.warn(
            f"its warm-up of {warmup:,.0f} orders outlasts the horizon of "
            f"{setting.periods:,} orders, so it never leaves it"
            if warmup >= setting.periods
            else f"its warm-up of {warmup:,.0f} orders outlasts its first stage of {periods:,}"
        )
