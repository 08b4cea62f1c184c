"""Round tick values, shared by the terminal's charts and the page's."""

import math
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
        pairs = [(x, y) for x, y in zip(each.x, each.y, strict=True) if math.isfinite(x + y)]
        if pairs:
            cleaned.append(Series(each.label, *zip(*pairs, strict=True)))
    return cleaned


def axes_of(series: list[Series], y_ticks: int) -> tuple[Axis, Axis]:
    """Return the horizontal and the vertical axis. The second starts at zero, if that is near."""
    xs, ys = [x for each in series for x in each.x], [y for each in series for y in each.y]
    low = 0.0 if 0 < min(ys) < max(ys) / 2 else min(ys)
    return _axis(min(xs), max(xs), 6, widen=False), _axis(low, max(ys), y_ticks, widen=True)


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
