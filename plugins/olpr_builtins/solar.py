"""Deliveries that follow the sun."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from olpr_des import Catalogue, DeliverySource, DrawnLines


class Solar(DeliverySource):
    """A half sine over the middle of each day, dimmed by that day's cloud."""

    name = "solar"
    peak: Annotated[float | dict[str, float], Field(description="one delivery at a clear noon")]
    day: Annotated[float, Field(gt=0, description="time units in a day")] = 24.0
    daylight: Annotated[float, Field(gt=0, le=1, description="the share of a day with sun")] = 0.5
    cloud: Annotated[float, Field(ge=0, le=1, description="the most that a day can lose")] = 0.6

    def draw(
        self, times: NDArray[np.float64], catalogue: Catalogue, rng: np.random.Generator
    ) -> DrawnLines:
        days, time_of_day = np.divmod(times / self.day, 1)
        from_noon = np.abs(time_of_day - 0.5) / self.daylight
        distinct, which = np.unique(days, return_inverse=True)
        clearness = 1 - self.cloud * rng.random(len(distinct))[which]
        sun = np.where(from_noon < 0.5, np.cos(np.pi * from_noon), 0) * clearness
        output = np.outer(sun, catalogue.each(self.peak))
        events, resources = np.nonzero(output)
        return DrawnLines(events, resources, output[events, resources])
