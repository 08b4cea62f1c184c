"""Putting the logs of a scenario on one time axis."""

import datetime as dt
import math
from collections.abc import Collection

from olpr_des.ingest.dates import DAY
from olpr_des.ingest.log import Log
from olpr_des.scenario.values import seconds_in
from olpr_des.utils.arrays import Floats


class Calendar:
    """Time 0 is the midnight at or before the first dated event, in that event's time zone.

    A log without UTC offsets is taken to be in the time zone of the first event that has one.
    """

    def __init__(self, logs: Collection[Log], time_unit: str | None) -> None:
        self._logs = [log for log in logs if len(log.times)]
        dated = [log for log in self._logs if log.dated]
        self.time_unit = time_unit or ("day" if dated else "period")
        self.notes: list[str] = []
        self.first_day: dt.date | None = None
        self._unit = seconds_in(self.time_unit, "a dated log") if dated else 1
        zoned = [
            (float(log.times.min()), float(log.offsets[log.times.argmin()]))
            for log in dated
            if log.offsets is not None
        ]
        self._offset = min(zoned)[1] if zoned else 0.0
        self._origin = 0.0
        if dated:
            days = math.floor(min(log.times.min() + self._shift(log) for log in dated) / DAY)
            self._origin = days * DAY
            self.first_day = dt.date(1970, 1, 1) + dt.timedelta(days)
        if 0 < len(zoned) < len(dated):
            self.notes.append(f"Times without an offset were read as UTC{self._offset / 3600:+g}.")
        if 0 < len(dated) < len(self._logs):
            self.notes.append(
                f"One log has dates and another bare numbers, which count from {self.first_day}."
            )

    def model_times(self, log: Log, values: Floats) -> Floats:
        """Convert a log's times, or its expiry times."""
        return (values + self._shift(log) - self._origin) / self._unit if log.dated else values

    def default_horizon(self) -> float | None:
        """Return the time of the last event, rounded up if it is dated."""
        last = [float(self.model_times(log, log.times).max()) for log in self._logs]
        if not last:
            return None
        return (math.ceil(max(last)) if self.first_day else max(last)) or 1.0

    def _shift(self, log: Log) -> float:
        return 0.0 if log.offsets is None else self._offset
