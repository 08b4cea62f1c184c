"""The grid on which times that are equal on paper are equal in a run."""

import math

import numpy as np

from olpr_des.basics.arrays import Floats, Ints

# Floats carry almost 16 digits, so sums of times stay well inside one tick.
_DIGITS = 13


class Clock:
    """Rounds times to a decimal grid of about 10^13 ticks over the horizon."""

    def __init__(self, horizon: float) -> None:
        self._ticks_per_unit: float = 10.0 ** (_DIGITS - math.ceil(math.log10(horizon)))
        self.tick = 1 / self._ticks_per_unit
        self.horizon = self.snap(horizon)

    def snap(self, time: float) -> float:
        """Return the nearest time on the grid. Infinity stays."""
        ticks = time * self._ticks_per_unit
        return round(ticks) / self._ticks_per_unit if ticks < math.inf else math.inf

    def snap_all(self, times: Floats) -> Floats:
        """Snap an array of times."""
        with np.errstate(over="ignore"):
            snapped: Floats = np.rint(times * self._ticks_per_unit) / self._ticks_per_unit
        return snapped

    def lives(self, durations: Floats) -> Floats:
        """Round shelf lives down to the grid, so that no lot outlives a tie by a tick."""
        nearest = self.snap_all(durations)
        is_over = nearest > durations + self.tick / 100
        return np.where(is_over, self.snap_all(nearest - self.tick), nearest)

    def ticks(self, times: Floats) -> Ints:
        """Return times within the horizon as whole ticks."""
        ticks: Ints = np.rint(times * self._ticks_per_unit).astype(np.int64)
        return ticks
