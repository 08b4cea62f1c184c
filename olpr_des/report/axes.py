"""Round tick values, shared by the terminal's charts and the page's."""

import math
from datetime import timedelta
from typing import NamedTuple

from olpr_des.interface.document import Chart, Series


class Axis(NamedTuple):
    """A range, and labelled ticks inside it."""

    low: float
    high: float
    ticks: list[float]
    labels: list[str]

    def share(self, value: float) -> float:
        """Return how far along the axis a value lies, from 0 to 1."""
        return (value - self.low) / (self.high - self.low)


def finite_series(chart: Chart) -> list[Series]:
    """Return the series without their unplottable points. One NaN would abort plotext."""
    cleaned = []
    for each in chart.series:
        points = zip(each.x, each.y, each.errors or [0.0] * len(each.x), strict=True)
        if finite := [point for point in points if math.isfinite(sum(point))]:
            x, y, errors = zip(*finite, strict=True)
            cleaned.append(Series(each.label, x, y, None if each.errors is None else errors))
    return cleaned


def intervals(series: Series) -> list[tuple[float, float, float]]:
    """Return x, and the lowest and highest y, of each point that has an interval."""
    points = zip(series.x, series.y, series.errors or (), strict=False)
    return [(x, y - error, y + error) for x, y, error in points]


def axes_of(chart: Chart, y_ticks: int) -> tuple[Axis, Axis]:
    """Return the horizontal and the vertical axis. The second starts at zero, if that is near."""
    series = finite_series(chart)
    xs, ys = [x for each in series for x in each.x], [y for each in series for y in each.y]
    ys += [end for each in series for _, *ends in intervals(each) for end in ends]
    low = 0.0 if 0 < min(ys) < max(ys) / 2 else min(ys)
    across = _axis(min(xs), max(xs), 6 if chart.start is None else 5, widen=False)
    if chart.start is not None:
        times = [chart.start + timedelta(days=tick) for tick in across.ticks]
        is_hourly = len({time.date() for time in times}) < len(times)
        labels = [f"{time:%H:%M}" if is_hourly else f"{time.day} {time:%b}" for time in times]
        across = across._replace(labels=labels)
    return across, _axis(low, max(ys), y_ticks, widen=True)


def _axis(low: float, high: float, count: int, widen: bool) -> Axis:
    if high - low <= 1e-9 * abs(high):
        low, high = (min(low, 0), max(high, 0)) if high else (0, 1)
    power = 10.0 ** math.floor(math.log10((high - low) / count))
    step = next(power * m for m in (1, 2, 5, 10) if power * m * count >= (high - low) * (1 - 1e-9))
    if widen:
        low, high = math.floor(low / step + 1e-9) * step, math.ceil(high / step - 1e-9) * step
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    ticks = [min(max(index * step, low), high) for index in range(first, last + 1)]
    return Axis(low, high, ticks, [f"{tick + 0:,.10g}" for tick in ticks])
