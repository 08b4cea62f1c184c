"""The classes behind random quantities, and behind a source's `use` key."""

import math
from typing import NamedTuple

import numpy as np

from olpr_des.interface.configurable import Configurable
from olpr_des.interface.setting import Catalogue
from olpr_des.utils.arrays import Floats, Ints

_ESTIMATE_DRAWS = 400_000


class Distribution(Configurable):
    """A random quantity, written `name(a, b)` with the parameters in the order declared."""

    def sample(self, rng: np.random.Generator, size: int) -> Floats | Ints:
        """Return `size` independent draws."""
        raise NotImplementedError(f"{type(self).__name__} must define sample(rng, size)")

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest possible draw."""
        return -math.inf, math.inf

    def expected(self) -> float:
        """Return the mean. Unless overridden, it is estimated from a fixed sample."""
        return self._estimate(-math.inf)

    def expected_positive(self) -> float:
        """Return the mean when draws below zero count as zero."""
        return self.expected() if self.support()[0] >= 0 else self._estimate(0.0)

    def _estimate(self, floor: float) -> float:
        draws = self.sample(np.random.default_rng(0), _ESTIMATE_DRAWS)
        return float(np.maximum(draws, floor).mean())


class DrawnLines(NamedTuple):
    """Lines as three arrays: the event's position in `times`, the resource index, the quantity."""

    events: Ints
    resources: Ints
    quantities: Floats


class OrderSource(Configurable):
    """Decides what orders contain. The scenario's timing keys decide when they come."""

    def draw(
        self, times: Floats, catalogue: Catalogue, rng: np.random.Generator
    ) -> tuple[DrawnLines, Floats]:
        """Return the lines of the orders at `times`, and each order's reward."""
        raise NotImplementedError(f"{type(self).__name__} must define draw")


class DeliverySource(Configurable):
    """Decides what deliveries contain. The scenario's timing keys decide when they come."""

    def draw(self, times: Floats, catalogue: Catalogue, rng: np.random.Generator) -> DrawnLines:
        """Return the lines of the deliveries due at `times`."""
        raise NotImplementedError(f"{type(self).__name__} must define draw")
