"""From the rate at which each resource should be used, to the prices that bring that about."""

import math
from operator import mul
from typing import Any

import numpy as np

from olpr_des import solve_prices
from olpr_policies.adaptive.demand_curve import LinearDemand, StepDemand
from olpr_policies.buffers import Vector

_MOST_COUPLED = 32  # resources; in a wider catalogue each is priced by itself
_FEW_TYPES = 8.0  # with no more distinct orders than this near the margin, a slope means nothing
_SWEEPS = 3
_COUPLING = 0.97  # a little under 1, which keeps the equations well conditioned
_NEAR_BARRIER = 3.0  # in σ
_LONG_ORDER = 10.0  # lines


class PriceModel:
    """The price LP of a sample of orders, solved at one budget and approximated around it.

    `curves` has each resource that was ordered. `variances` are those of an order's use.
    """

    def __init__(self, rewards: Vector, needs: Any, budget: Vector, start: Vector | None) -> None:
        orders, columns, squares = len(rewards), needs.tocsc(), needs.power(2)
        self.lp_prices, _, accepted, *_ = solve_prices(rewards, needs, budget, start)
        uses, margins = accepted @ needs / orders, rewards - needs @ self.lp_prices
        self.variances: Vector = np.maximum(accepted @ squares / orders - uses**2, 0)
        money = float(np.abs(rewards).mean()) or 1.0
        density, types = _density_at_margin(margins, money)
        slopes = 1 / np.maximum(density @ squares, 1e-200)
        self.curves: dict[int, LinearDemand | StepDemand] = {}
        for j in np.flatnonzero(np.diff(columns.indptr)).tolist():
            own = slice(columns.indptr[j], columns.indptr[j + 1])
            point = float(self.lp_prices[j]), float(uses[j])
            self.curves[j] = (
                LinearDemand(*point, float(slopes[j]))
                if types > _FEW_TYPES
                else StepDemand(columns.data[own], margins[columns.indices[own]], *point, orders)
            )
        priced = list(self.curves)
        self.is_coupled = len(priced) <= _MOST_COUPLED
        self._share = 1.0
        if self.is_coupled:
            # How each use follows each other: E[a aᵀ δ(r − a·p)], over its diagonal.
            dense = columns[:, priced].toarray()
            coupling = _COUPLING * ((dense * density[:, None]).T @ dense) * slopes[priced]
            np.fill_diagonal(coupling, 0)
            # How much more of each resource the sample would use if its own price were zero.
            wanted = margins[:, None] + dense * self.lp_prices[priced] > 1e-9 * money
            room = ((dense * wanted).mean(axis=0) - uses[priced]).tolist()
            self._rows = list(zip(coupling.tolist(), uses[priced].tolist(), room, strict=True))
            self._shifts = [0.0] * len(priced)
        else:
            # Priced one by one, each line of a long order would try to ration it all by itself.
            lines = np.diff(needs.indptr)
            self._share = 1 / (1 + float(lines @ lines / lines.sum() / _LONG_ORDER) ** 2)

    def reprice(self, targets: dict[int, float], headroom: float, prices: list[float]) -> None:
        """Set the prices that meet the target uses. If coupled, every curve needs a target.

        `headroom` is the least distance of any stock from a barrier, in σ.
        """
        uses = self._own_uses(list(targets.values()), headroom) if self.is_coupled else None
        for resource, use in zip(targets, uses or targets.values(), strict=True):
            prices[resource] = self.curves[resource].price_at(use) * self._share

    def _own_uses(self, targets: list[float], headroom: float) -> list[float]:
        """Return each target, less the change that the other resources' prices bring about.

        This is Gauss-Seidel, from the last answer. Near a barrier the prices move too far for
        their effect to stay linear, and it counts for less.
        """
        shifts, weight = self._shifts, 1 - _NEAR_BARRIER / (headroom + _NEAR_BARRIER)
        for _ in range(_SWEEPS):
            for position, (row, use, room) in enumerate(self._rows):
                shift = targets[position] - use - weight * sum(map(mul, row, shifts))
                shifts[position] = shift if shift < room else room
        return [row[1] + shift for row, shift in zip(self._rows, shifts, strict=True)]


def _density_at_margin(margins: Vector, money: float) -> tuple[Vector, float]:
    """Return each order's share of the density at the margin, and the distinct orders near it."""
    bandwidth = 2 * float(margins.std()) * len(margins) ** -0.2 + 1e-7 * money
    distances = np.minimum(np.abs(margins) / bandwidth, 15)
    weights = np.exp(-0.5 * distances**2)
    distinct = np.unique(distances.round(6))
    density = weights / (bandwidth * math.sqrt(2 * math.pi) * len(margins))
    return density, float(np.exp(-0.5 * distinct**2).sum())
