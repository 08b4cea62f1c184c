"""Putting the logs of a scenario on one time axis."""

import datetime as dt
import math
from collections.abc import Collection

from olpr_des.ingest.log import DAY, Log
from olpr_des.scenario.values import seconds_in
from olpr_des.utils.arrays import Floats

_EPOCH = dt.datetime(1970, 1, 1)


class Calendar:
    """Converts between the dates of logs and model time.

    Time 0 is `today`, a date's midnight or a datetime. Without it, it is the midnight at or before
    the first dated event of `logs`, or else the midnight after the last one of `history`.
    Midnight, and any time without a UTC offset, is in the zone of the first event that has one.
    """

    def __init__(
        self,
        logs: Collection[Log],
        time_unit: str | None,
        today: dt.date | None = None,
        history: Collection[Log] = (),
    ) -> None:
        self._logs = [log for log in logs if len(log.times)]
        every = [*self._logs, *(log for log in history if len(log.times))]
        dated = [log for log in every if log.dated]
        zoned = [
            (float(log.times.min()), float(log.offsets[log.times.argmin()]))
            for log in dated
            if log.offsets is not None
        ]
        self._offset = min(zoned)[1] if zoned else 0.0
        start = today or self._first_day(dated)
        self.first_day = start.date() if isinstance(start, dt.datetime) else start
        self.time_unit = time_unit or ("day" if self.first_day else "period")
        self._unit = seconds_in(self.time_unit, "a dated log") if self.first_day else 1
        self._origin = (self.first_day - _EPOCH.date()).days * DAY if self.first_day else 0.0
        if isinstance(start, dt.datetime):
            if zoned and start.tzinfo:
                start = start.astimezone(dt.timezone(dt.timedelta(seconds=self._offset)))
            self._origin = (start.replace(tzinfo=None) - _EPOCH).total_seconds()
        self.notes: list[str] = []
        if 0 < len(zoned) < len(dated):
            self.notes.append(f"Times without an offset were read as UTC{self._offset / 3600:+g}.")
        if 0 < len(dated) < len(every):
            self.notes.append(
                f"One log has dates and another bare numbers, which count from {self.first_day}."
            )

    def model_times(self, log: Log, values: Floats) -> Floats:
        """Convert a log's times, or its expiry times."""
        return (values + self._shift(log) - self._origin) / self._unit if log.dated else values

    def datetime_at(self, time: float) -> dt.datetime | None:
        """Return the wall-clock time of a model time, or None if the scenario has no dates."""
        if self.first_day is None:
            return None
        return _EPOCH + dt.timedelta(seconds=round(self._origin + time * self._unit, 3))

    def default_horizon(self) -> float | None:
        """Return the time of the last replayed event, rounded up if it is dated."""
        last = [float(self.model_times(log, log.times).max()) for log in self._logs]
        if not last:
            return None
        return max(math.ceil(max(last)) if self.first_day else max(last), 0) or 1.0

    def _first_day(self, dated: list[Log]) -> dt.date | None:
        if starts := [log.times.min() + self._shift(log) for log in self._logs if log.dated]:
            days = math.floor(min(starts) / DAY)
        elif dated:
            days = math.floor(max(log.times.max() + self._shift(log) for log in dated) / DAY) + 1
        else:
            return None
        return _EPOCH.date() + dt.timedelta(days)

    def _shift(self, log: Log) -> float:
        return 0.0 if log.offsets is None else self._offset
