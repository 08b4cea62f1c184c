"""When a generated source fires, and how its rate and quantities change over time."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from olpr_des.sampling.amounts import Context
from olpr_des.sampling.random_streams import RandomStreams
from olpr_des.scenario.sources import Profile, Timing
from olpr_des.scenario.values import seconds_in
from olpr_des.utils import limits
from olpr_des.utils.arrays import Floats

_INTEGRATION_POINTS = 200_000
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class ProfileFactor:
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


class Schedule:
    """Regular or Poisson times within the horizon."""

    def __init__(self, keys: Timing, context: Context) -> None:
        self.every = keys.every
        self.rate = keys.rate or 0.0
        self.start = (keys.every or 0.0) if keys.start is None else keys.start
        self.quantity_factor = ProfileFactor(keys.quantity_profile, context)
        self._rate_factor = ProfileFactor(keys.rate_profile, context)
        self._clock = context.clock
        self._span = max(self._clock.horizon - self.start, 0.0)
        self._top_rate = 1 / self.every if self.every else self.rate * self._rate_factor.ceiling()
        limits.EVENTS.check(self._span * self._top_rate)

    def draw(self, streams: RandomStreams) -> Floats:
        """Return the times, in order."""
        if self.every:
            count = math.floor(self._span / self.every) + 2
            return self._within(self.start + self.every * np.arange(count))
        times = self._poisson(streams.rng("times"))
        if self._rate_factor.is_flat:
            return times
        chances = streams.rng("thinning").random(len(times)) * self._rate_factor.ceiling()
        return times[chances < self._rate_factor.at(times)]

    @cached_property
    def _expected(self) -> tuple[Floats, Floats]:
        """A grid of times to sum over, and the expected number of events at each."""
        if self.every:
            times = self.draw(RandomStreams(0, 0))
            return times, np.ones(len(times))
        # Irrational offsets keep the points from falling in step with a cycle.
        slots = np.arange(_INTEGRATION_POINTS)
        times = self.start + (slots + slots * _GOLDEN_RATIO % 1) * self._span / len(slots)
        return times, self._rate_factor.at(times) * (self.rate * self._span / len(slots))

    def expected_count(self, start: float = 0.0, end: float = math.inf) -> float:
        """Return the expected number of events from `start` until just before `end`."""
        if not self.every and self._rate_factor.is_flat:
            return self.rate * max(min(end, self._clock.horizon) - max(start, self.start), 0.0)
        times, counts = self._expected
        return float(counts[(times >= start) & (times < end)].sum())

    def expected_weight(self) -> float:
        """Return the expected sum of the quantity factor over all events."""
        if self.quantity_factor.is_flat:
            return self.expected_count()
        times, counts = self._expected
        return float((counts * self.quantity_factor.at(times)).sum())

    def _poisson(self, rng: np.random.Generator) -> Floats:
        # Summing gaps means that a longer horizon keeps the events of a shorter one.
        expected = self._span * self._top_rate
        if not expected:
            return np.empty(0)
        gaps = np.empty(0)
        while gaps.sum() <= expected + 1:
            gaps = np.append(gaps, rng.exponential(size=int(expected + 5 * expected**0.5) + 16))
        return self._within(self.start + np.cumsum(gaps) / self._top_rate)

    def _within(self, times: Floats) -> Floats:
        times = self._clock.snap_all(times)
        return times[times <= self._clock.horizon]
