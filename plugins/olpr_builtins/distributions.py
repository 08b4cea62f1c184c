"""The distributions that inventory models use."""

import math
from typing import Annotated

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pydantic import Field

from olpr_des import Distribution, InputError

Reals = NDArray[np.float64]
Counts = NDArray[np.int64]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Chance = Annotated[float, Field(ge=0, le=1)]


class _Between(Distribution):
    def __init__(self, low: float, high: float) -> None:
        if low > high:
            raise InputError(f"low ({low:g}) must not be above high ({high:g})")
        self._ends = low, high

    def support(self) -> tuple[float, float]:
        return self._ends

    def expected(self) -> float:
        return sum(self._ends) / 2


class _WithMean(Distribution):
    mean: NonNegative

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf if self.mean else 0.0

    def expected(self) -> float:
        return self.mean


class Uniform(_Between):
    """Any value from low to high."""

    name = "uniform"
    low: float
    high: float

    def sample(self, rng: Generator, size: int) -> Reals:
        return rng.uniform(self.low, self.high, size)

    def expected_positive(self) -> float:
        if self.low < 0 < self.high:
            return self.high**2 / (2 * (self.high - self.low))
        return max(self.expected(), 0.0)


class Integers(_Between):
    """A whole number from low to high, both included."""

    name = "integers"
    low: int
    high: int

    def sample(self, rng: Generator, size: int) -> Counts:
        return rng.integers(self.low, self.high, size, endpoint=True)


class Triangular(_Between):
    """From low to high, and most likely near the mode."""

    name = "triangular"
    low: float
    mode: float
    high: float

    def sample(self, rng: Generator, size: int) -> Reals:
        return rng.triangular(self.low, self.mode, self.high, size)

    def expected(self) -> float:
        return (self.low + self.mode + self.high) / 3


class Normal(Distribution):
    """The bell curve. sd is the standard deviation, not the variance."""

    name = "normal"
    mean: float
    sd: NonNegative

    def sample(self, rng: Generator, size: int) -> Reals:
        return rng.normal(self.mean, self.sd, size)

    def support(self) -> tuple[float, float]:
        return (-math.inf, math.inf) if self.sd else (self.mean, self.mean)

    def expected(self) -> float:
        return self.mean

    def expected_positive(self) -> float:
        if not self.sd:
            return max(self.mean, 0.0)
        score = self.mean / self.sd
        density = math.exp(-score * score / 2) / math.sqrt(2 * math.pi)
        return self.mean * math.erfc(-score / math.sqrt(2)) / 2 + self.sd * density


class Poisson(_WithMean):
    """A count of independent events."""

    name = "poisson"

    def sample(self, rng: Generator, size: int) -> Counts:
        return rng.poisson(self.mean, size)


class Exponential(_WithMean):
    """A waiting time with no memory."""

    name = "exponential"

    def sample(self, rng: Generator, size: int) -> Reals:
        return rng.exponential(self.mean, size)


class Gamma(_WithMean):
    """Positive and skewed, given by its mean and standard deviation."""

    name = "gamma"
    mean: Positive
    sd: Positive

    def sample(self, rng: Generator, size: int) -> Reals:
        return rng.gamma((self.mean / self.sd) ** 2, self.sd**2 / self.mean, size)


class Lognormal(_WithMean):
    """Positive with a long tail. The mean and sd are of the value, not of its logarithm."""

    name = "lognormal"
    mean: Positive
    sd: NonNegative

    def sample(self, rng: Generator, size: int) -> Reals:
        variance = math.log1p((self.sd / self.mean) ** 2)
        return rng.lognormal(math.log(self.mean) - variance / 2, math.sqrt(variance), size)


class NegativeBinomial(_WithMean):
    """A count that varies more than a Poisson one: sd² must exceed the mean."""

    name = "negative_binomial"
    mean: Positive
    sd: Positive

    def sample(self, rng: Generator, size: int) -> Counts:
        chance = self.mean / self.sd**2
        if chance >= 1:
            raise InputError("sd² must exceed the mean; otherwise use poisson or binomial")
        return rng.negative_binomial(self.mean * chance / (1 - chance), chance, size)


class Binomial(Distribution):
    """The successes in n trials."""

    name = "binomial"
    n: Annotated[int, Field(ge=0)]
    p: Chance

    def sample(self, rng: Generator, size: int) -> Counts:
        return rng.binomial(self.n, self.p, size)

    def support(self) -> tuple[float, float]:
        return 0, self.n

    def expected(self) -> float:
        return self.n * self.p


class Bernoulli(Distribution):
    """1 with probability p, and otherwise 0."""

    name = "bernoulli"
    p: Chance

    def sample(self, rng: Generator, size: int) -> Counts:
        return rng.binomial(1, self.p, size)

    def support(self) -> tuple[float, float]:
        return 0, 1

    def expected(self) -> float:
        return self.p


class Beta(Distribution):
    """A share between 0 and 1, with mean a / (a + b)."""

    name = "beta"
    a: Positive
    b: Positive

    def sample(self, rng: Generator, size: int) -> Reals:
        return rng.beta(self.a, self.b, size)

    def support(self) -> tuple[float, float]:
        return 0, 1

    def expected(self) -> float:
        return self.a / (self.a + self.b)


ALL: list[type[Distribution]] = [
    Uniform,
    Normal,
    Poisson,
    Integers,
    Triangular,
    Exponential,
    Gamma,
    Lognormal,
    NegativeBinomial,
    Binomial,
    Bernoulli,
    Beta,
]
