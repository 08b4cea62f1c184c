"""The holding-time variant of any policy."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from olpr_des import Limits, Setting
from olpr_policies.parameters import Quantities
from olpr_policies.wrapper import Wrapper


class HoldingTime(Wrapper):
    """Run `base`, and discard stock that is older than `max_age`."""

    name = "holding-time"
    max_age: Annotated[
        Quantities | None, Field(description="time units; by default about √(T ln T) periods")
    ] = None

    def own_limits(self, setting: Setting) -> Limits:
        if self.max_age is not None:
            return Limits(max_age=setting.catalogue.each(self.max_age, default=math.inf))
        # By Little's law, a buffer's age is its size over the rate at which it is renewed.
        rates = np.array(setting.prior().mean_delivery) * setting.periods / setting.horizon
        return Limits(max_age=(self.usual_buffer(setting) / np.where(rates, rates, 1)).tolist())
