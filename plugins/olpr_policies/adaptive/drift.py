"""How much of the past still describes the present."""

import numpy as np
from numpy.typing import NDArray

from olpr_policies.buffers import Vector

_SURPRISE = 3.5  # standard errors


def steady_span(
    totals: Vector, exposures: Vector, variance: Vector, least: Vector
) -> NDArray[np.intp]:
    """Return, for each column, how many of the latest blocks share one rate (Lepski's rule).

    `totals` is blocks × columns, oldest first, and a rate is a total over its exposure, with
    `variance` per unit of exposure. A span stands until its rate surprises a shorter one. Spans
    with less exposure than `least` are too short to judge by.
    """
    exposure = np.cumsum(exposures[::-1])[:, None] + np.finfo(float).tiny
    trusted = exposure >= least
    rates = np.cumsum(totals[::-1], axis=0) / np.where(trusted, exposure, 1)
    noise = _SURPRISE * np.sqrt(variance / np.where(trusted, exposure, 1)) + 1e-6 * np.abs(rates)
    noise = np.where(trusted, noise, np.inf)
    lowest = np.maximum.accumulate(rates - noise)
    highest = np.minimum.accumulate(rates + noise)
    agrees = np.logical_and.accumulate((lowest <= rates) & (rates <= highest))
    # By the time that the rate surprises, the span holds old blocks too, so go back a little.
    reach = np.take_along_axis(
        np.broadcast_to(exposure, rates.shape), agrees.sum(axis=0)[None] - 1, 0
    )
    cautious = (exposure < np.maximum(reach / 2, least)).sum(axis=0) + 1
    spans: NDArray[np.intp] = np.where(agrees[-1], len(totals), np.minimum(cautious, len(totals)))
    return spans


def recent_rate(
    totals: Vector, exposures: Vector, spans: NDArray[np.intp]
) -> tuple[Vector, Vector]:
    """Return each column's rate over its span, and the exposure of that span."""
    exposure = np.cumsum(exposures[::-1])[spans - 1]
    total = np.take_along_axis(np.cumsum(totals[::-1], axis=0), spans[None] - 1, 0)[0]
    return total / np.where(exposure > 0, exposure, np.inf), exposure
