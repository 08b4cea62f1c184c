"""Factors that change over time."""

from collections.abc import Sequence

import numpy as np

from olpr_des.basics.arrays import Floats
from olpr_des.paths.context import Context
from olpr_des.scenario.drift import Profile
from olpr_des.scenario.units import seconds_in


class Factor:
    """A profile as a function of time. Without a profile it is 1."""

    def __init__(self, profile: Profile | None, context: Context) -> None:
        self.is_flat = profile is None
        self._profile = profile = profile or Profile()
        self._clock = context.clock
        self._cycles: list[tuple[float, Sequence[float]]] = []
        for name, factors in (("day", profile.daily), ("week", profile.weekly)):
            if factors:
                unit = seconds_in(context.time_unit, "a daily or weekly profile")
                self._cycles.append((seconds_in(name, name) / unit, factors))
        if profile.cycle:
            self._cycles.append((profile.cycle.period, profile.cycle.factors))
        steps = sorted(profile.steps, key=lambda step: step.at)
        self._step_times = np.array([self._clock.snap(step.at) for step in steps])
        self._step_factors = np.array([1.0, *(step.factor for step in steps)])

    def at(self, times: Floats) -> Floats:
        """Return the factor at each time."""
        profile = self._profile
        factors = self._step_factors[np.searchsorted(self._step_times, times, side="right")]
        factors *= 1 + (profile.trend - 1) * times / self._clock.horizon
        for period, slots in self._cycles:
            # A time on the edge of a slot belongs to the later slot, despite rounding.
            slot = np.floor((times + self._clock.tick) / period * len(slots)) % len(slots)
            factors *= np.array(slots)[slot.astype(int)]
        if season := profile.season:
            phase = 2 * np.pi * (times - season.peak) / season.period
            factors *= 1 + season.amplitude * np.cos(phase)
        return factors

    def ceiling(self) -> float:
        """Return a value that the factor never exceeds."""
        profile = self._profile
        ceiling = float(self._step_factors.max()) * max(profile.trend, 1.0)
        for _, slots in self._cycles:
            ceiling *= max(slots)
        return ceiling * (1 + profile.season.amplitude if profile.season else 1)
