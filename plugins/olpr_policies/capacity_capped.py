"""The capacity-capped variant of any policy."""

import math
from typing import Annotated

from pydantic import Field

from olpr_des import Limits, Setting
from olpr_policies.parameters import Quantities
from olpr_policies.wrapper import Wrapper


class CapacityCapped(Wrapper):
    """Run `base`, and discard the oldest stock above `cap`."""

    name = "capacity-capped"
    cap: Annotated[
        Quantities | None,
        Field(description="units of stock; by default about √(T ln T) periods' flow"),
    ] = None

    def own_limits(self, setting: Setting) -> Limits:
        if self.cap is None:
            return Limits(cap=self.usual_buffer(setting).tolist())
        return Limits(cap=setting.catalogue.each(self.cap, default=math.inf))
