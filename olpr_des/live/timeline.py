"""A dock's rules of time, and the conversion of datetimes to the scenario's unit."""

import datetime as dt
import math
import time as wall_clock
from typing import TypeAlias

from olpr_des.sampling.sample_path import Clock
from olpr_des.scenario.values import length_of_day, seconds_in
from olpr_des.utils.errors import InputError

Time: TypeAlias = float | dt.date  # a datetime is a date too

_DAY = 86_400


class Timeline:
    """Times are numbers from 0 to `end` that never go back, unless `start` ties them to dates."""

    def __init__(self, clock: Clock, end: float, time_unit: str, start: dt.datetime | None) -> None:
        self.clock, self.end, self.start = clock, end, start
        self._time_unit, self.day = time_unit, length_of_day(time_unit)
        self._unit = seconds_in(time_unit, "start") if start else 1

    def number(self, time: object) -> object:
        """Convert a datetime, or a date's first moment. Anything else is left to be validated."""
        if not isinstance(time, dt.date):
            return time
        if self.start is None:
            raise InputError(f"to give times such as {time}, open the Dock with start=")
        if not isinstance(time, dt.datetime):
            time = dt.datetime.combine(time, dt.time(), self.start.tzinfo)
        if (time.utcoffset() is None) != (self.start.utcoffset() is None):
            raise InputError(
                f"give both start ({self.start}) and the time {time} a time zone, or neither"
            )
        try:
            return self._since_start(time.timestamp())
        except (OverflowError, ValueError, OSError):  # datetime.max has no local time
            return (time - self.start).total_seconds() / self._unit

    def event_time(self, time: object, present: float) -> object:
        """Convert the time of an event, for which None means now."""
        if time is not None:
            return self.number(time)
        if self.start is None:
            raise InputError("time=None means now, which needs the Dock to be opened with start=")
        return max(self._since_start(wall_clock.time()), present)

    def applied_time(self, given: float, present: float) -> float:
        """Return when an event takes effect, or raise if it is too early or too late."""
        time = self.clock.snap(given)
        day = _DAY / self._unit
        if self.start and time > self._since_start(wall_clock.time()) + day:
            raise InputError(f"time {self._shown(given)} is more than a day ahead of the clock")
        if time < present - (day if self.start else 0):
            raise InputError(
                f"time {self._shown(given)} is {'more than a day ' if self.start else ''}"
                f"before the latest event, at {self._shown(present)}"
            )
        return self.replayed_time(time, present)

    def replayed_time(self, given: float, present: float) -> float:
        """Return when an event that was accepted takes effect, or raise if past the horizon."""
        time = self.clock.snap(given)
        if time > self.end:
            raise InputError(
                f"time {self._shown(given)} is past the horizon of {self._shown(self.end)}"
            )
        return max(time, present)

    def duration(self, period: object, argument: str) -> float:
        """Return a timedelta in the scenario's unit. A number is in that unit already."""
        if isinstance(period, dt.timedelta):
            period = period.total_seconds() / seconds_in(
                self._time_unit, f"a timedelta as {argument}"
            )
        if not isinstance(period, int | float) or not period >= 0:
            raise InputError(f"{argument} should be a length of time, not {period!r}")
        return period

    def _since_start(self, timestamp: float) -> float:
        assert self.start is not None
        return (timestamp - self.start.timestamp()) / self._unit

    def _shown(self, time: float) -> str:
        if self.start is None:
            return f"{time:g}"
        try:
            seconds = round(self.start.timestamp() + time * self._unit)
            return f"{time:g} ({dt.datetime.fromtimestamp(seconds, self.start.tzinfo)})"
        except (OverflowError, ValueError, OSError):
            return f"{time:g}"


def checked_start(start: object) -> dt.datetime | None:
    """Return `start` as a datetime. A date stands for its first moment."""
    if start is None or isinstance(start, dt.datetime):
        return start
    if not isinstance(start, dt.date):
        raise InputError(f"start should be a datetime, not {start!r}")
    return dt.datetime.combine(start, dt.time())


class RunClock:
    """Converts between a dock's time and that of a run which begins at `origin`.

    Both lie on one decimal grid, so a time comes back exactly as it went.
    """

    def __init__(self, clock: Clock, origin: float) -> None:
        self._snap, self._origin = clock.snap, origin

    def run_time(self, time: float) -> float:
        """Convert a dock's time."""
        return self._snap(self._snap(time) - self._origin)

    def dock_time(self, time: float) -> float:
        """Convert a run's time."""
        return self._snap(time + self._origin) if self._origin else time

    def run_expiry(self, expires: float | None) -> float:
        """Convert an entry's expiry time, which is None for a lot that keeps."""
        return math.inf if expires is None else self.run_time(expires)

    def dock_expiry(self, expires: float) -> float | None:
        """Convert a lot's expiry time for an entry."""
        return self.dock_time(expires) if expires < math.inf else None
