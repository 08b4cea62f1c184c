"""How opening stock and storage limits enter the paper's algorithms, which know neither."""

import math

import numpy as np
from numpy.typing import NDArray

from olpr_des import Setting, State

Vector = NDArray[np.float64]


def opening_share(setting: Setting) -> Vector:
    """Return the opening stock spread evenly over the periods, as if it were delivered."""
    return np.array([resource.initial / setting.periods for resource in setting.resources])


def largest_buffer(setting: Setting, mean_delivery: Vector) -> Vector:
    """Return half of each resource's room, which leaves the stock free to move both ways."""
    rates = (mean_delivery * (setting.periods / setting.horizon)).tolist()
    return np.array(
        [each.room(rate) / 2 for each, rate in zip(setting.resources, rates, strict=True)]
    )


class WarmupLimit:
    """Ends a default warm-up early, once a store is full or stock begins to expire."""

    def __init__(self, setting: Setting) -> None:
        rules = setting.resources
        self._life = min(min(each.shelf_life, each.max_age) for each in rules)
        ceilings = (min(each.capacity, each.cap) for each in rules)
        self._ceilings = [(j, most) for j, most in enumerate(ceilings) if 0 < most < math.inf]

    def is_reached(self, state: State) -> bool:
        """Tell whether to stop rejecting."""
        return state.time >= self._life or any(
            state.level(resource) >= most * (1 - 1e-9) for resource, most in self._ceilings
        )
