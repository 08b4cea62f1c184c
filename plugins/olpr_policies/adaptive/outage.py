"""One outage is an accident, and two are a pattern.

A lone outage that has ended says little about the supply to come. Left in the estimates, it would
make the policy hoard for the rest of the run.
"""

import numpy as np
from numpy.typing import NDArray

from olpr_policies.buffers import Vector

_LONE = 4.0  # times as long as any other gap
_FEWEST_GAPS = 12  # with fewer, chance alone often makes one stand out


class Outages:
    """Follows each resource's two longest gaps between deliveries."""

    def __init__(self, width: int) -> None:
        self._longest, self._second, self._end = np.zeros((3, width))

    def add(self, resources: NDArray[np.intp], times: Vector, gaps: Vector) -> None:
        """Take in some deliveries, each with the gap before it."""
        for index in np.flatnonzero(gaps > self._second[resources]).tolist():
            resource, gap = resources[index], gaps[index]
            if gap > self._longest[resource]:
                self._end[resource] = times[index]
                gap, self._longest[resource] = self._longest[resource], gap
            self._second[resource] = max(self._second[resource], gap)

    def lone(self, gaps_seen: Vector) -> tuple[Vector, Vector]:
        """Return the length and the end of each resource's lone outage. The length may be 0."""
        is_lone = (self._longest > _LONE * self._second) & (gaps_seen >= _FEWEST_GAPS)
        return self._longest * is_lone, self._end
