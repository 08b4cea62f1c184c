"""Algorithm 7 of the paper, with its parts: accumulate (4), detect (5) and convert (6)."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from olpr_des import Batch, BatchPolicy, History, PriceSolver, Sample, Setting, State, solve_prices
from olpr_policies.buffers import Vector, largest_buffer, opening_share
from olpr_policies.parameters import NonNegative, Positive
from olpr_policies.theory import ProvenPolicy, proven_constants, warn_of_long_warmup


class Constants(NamedTuple):
    """If `relative`, c2 to c4 are multiples of each resource's σ; if not, units of stock."""

    c0: float
    c1: float
    c2: float
    c3: float
    c4: float
    relative: bool

    def unit(self, sample: Sample, prices: Vector) -> Vector:
        """Return what c2 to c4 multiply. σ is the deviation of a period's net flow at `prices`."""
        if not self.relative:
            return np.ones(len(prices))
        # A delivery calendar makes b swing widely from period to period, though little is in doubt.
        # So the variance of b is replaced by that of the supply over whole delivery cycles.
        flow, delivered = sample.net_flow(prices), sample.delivered
        variance = _variance(flow) - _variance(delivered) + _cycle_variance(delivered)
        deviation: Vector = np.sqrt(np.maximum(variance, 0))
        return deviation


def _variance(flow: Any) -> Vector:
    """Return the variance of each column of a CSR array."""
    periods, width = max(flow.shape[0], 1), flow.shape[1]
    mean, square = (np.bincount(flow.indices, flow.data**k, width) / periods for k in (1, 2))
    variance: Vector = square - mean**2
    return variance


def _cycle_variance(delivered: Any) -> Vector:
    """Return the variance that a period adds to each resource's total supply in the long run.

    Each delivery is compared with the mean supply over the periods until the next.
    """
    periods, columns = delivered.shape[0], delivered.tocsc()
    variances = np.zeros(delivered.shape[1])
    for resource in np.flatnonzero(np.diff(columns.indptr) > 1):
        own = slice(*columns.indptr[resource : resource + 2])
        sizes, gaps = columns.data[own], np.diff(columns.indices[own], append=periods).astype(float)
        gaps[-1] = max(gaps[-1], gaps[:-1].mean())  # the last cycle is not over yet
        variances[resource] = np.square(sizes - gaps * sizes.sum() / gaps.sum()).sum() / gaps.sum()
    return variances


def accumulation_batches(periods: int, constants: Constants) -> list[int]:
    """Lines 1 and 3: return V_1 to V_(N+1), rounded up. A short stage is one batch."""
    log = math.log(periods)
    warmup = math.floor(constants.c0 * log**2)
    if warmup >= periods:
        return [periods + 1]
    first = constants.c1 * log
    count = math.floor(math.log2((periods - warmup) / first)) if first else 0
    inner = {warmup + math.ceil(first * 2 ** (w - 1)) for w in range(2, count + 1)}
    return sorted({warmup + 1, *inner, periods + 1})


class Accumulate:
    """Algorithm 4: build a buffer over the first `periods`, by pricing for less than the supply."""

    def __init__(self, setting: Setting, history: History, periods: int, constants: Constants):
        self._setting = setting
        self._history = history
        self._constants = constants
        self._periods = periods
        self._starts = accumulation_batches(periods, constants)

    def next_batch(self, state: State) -> Batch:
        """Return line 2's warm-up, or line 5's prices."""
        if state.period < self._starts[0]:
            return Batch(None, self._starts[0] - state.period)
        length, stock = self._starts[1] - self._starts.pop(0), np.array(state.levels())
        past, log = self._history.sample(), math.log(self._periods)
        solver = PriceSolver(past.rewards, past.needs, copy=False)
        opening = opening_share(self._setting)
        supply = past.mean_delivery() + opening
        c2 = self._constants.c2 * self._constants.unit(past, solver.solve(supply).prices)
        shift = c2 * math.sqrt(log / length)
        # Opening stock counts toward the buffer, which stops growing at what can be stored.
        whole = np.maximum(c2 * math.sqrt(log * self._periods), np.finfo(float).tiny)
        shift *= 1 - np.minimum(opening * self._setting.periods, whole) / whole
        shift = np.minimum(
            shift, np.maximum(largest_buffer(self._setting, supply) - stock, 0) / length
        )
        solution = solver.solve(np.maximum(supply - shift, 0))
        return Batch(solution.prices, length, solution.tied_share)


class Estimates(NamedTuple):
    """Î_B, B̂, the solver of f̂, and the unit of the constants."""

    binding: NDArray[np.bool_]
    mean_delivery: Vector
    solver: PriceSolver
    unit: Vector


def detect(history: History, opening: Vector, constants: Constants) -> Estimates:
    """Algorithm 5: find the binding resources, and estimate the supply and the dual function.

    `opening` is added to each period's delivery.
    """
    periods, half = max(history.periods, 1), history.periods // 2
    first, second, whole = history.sample(0, half), history.sample(half), history.sample()
    solution = solve_prices(first.rewards, first.needs, first.mean_delivery() + opening)
    prices = solution.prices
    left = second.net_flow(prices).sum(axis=0) + opening * (periods - half)  # line 2
    tied = np.isclose(second.needs @ prices, second.rewards, rtol=1e-10, atol=0)
    left -= solution.tied_share * ((tied & (second.rewards != 0)) @ second.needs)
    unit = constants.unit(whole, prices)
    threshold = constants.c3 * unit * math.sqrt(periods * math.log(periods))
    rounding = 1e-9 * (whole.mean_delivery() + opening) * periods
    return Estimates(
        binding=left <= threshold + rounding,  # line 3
        mean_delivery=whole.mean_delivery() + opening,  # line 4
        solver=PriceSolver(whole.rewards, whole.needs, copy=False),  # line 5
        unit=unit,
    )


def conversion_batches(periods: int) -> list[int]:
    """Line 1: return U_1 to U_N, and U_(N+1) = H + 1. A short stage is one batch."""
    count = 1
    while 3 ** (count + 1) <= periods:
        count += 1
    return [1, *(periods + 2 - 3 ** (count + 1 - s) for s in range(2, count + 1)), periods + 1]


class Convert:
    """Algorithm 6: spend the buffer over the `periods` that follow the first `offset`."""

    def __init__(
        self,
        setting: Setting,
        estimates: Estimates,
        offset: int,
        periods: int,
        constants: Constants,
    ) -> None:
        self._setting = setting
        self._estimates = estimates
        self._offset = offset
        self._periods = periods
        self._c4 = constants.c4 * estimates.unit
        self._starts = conversion_batches(periods)

    def next_batch(self, state: State) -> Batch:
        """Return the prices of lines 3 and 4."""
        period = state.period - self._offset
        if len(self._starts) == 1:  # more orders than expected: add ever longer batches
            self._starts.append(2 * period - self._periods + 1)
        binding, mean_delivery, solver, _ = self._estimates
        batches_left = len(self._starts) - 1  # N_U + 1 − s
        length = self._starts[1] - self._starts.pop(0)
        reserve = self._c4 * math.sqrt(3**batches_left * math.log(self._periods))
        reserve = np.minimum(reserve, largest_buffer(self._setting, mean_delivery))
        # B̂ counts the opening stock as arriving evenly, so the part still to come is set aside.
        to_come = opening_share(self._setting) * max(self._periods - period + 1, 0)
        surplus = (np.array(state.levels()) - to_come - reserve) / length
        solution = solver.solve(np.maximum(mean_delivery + binding * surplus, 0))
        return Batch(solution.prices, length, solution.tied_share)


class AccumulateConvert(ProvenPolicy, BatchPolicy):
    """Algorithm 7: build a buffer of about √T, then spend it. Regret about log² T."""

    name = "accumulate-convert"
    regime = "continuous"
    c0: Annotated[NonNegative, Field(description="the warm-up, over ln² H")] = 0.1
    c1: Annotated[Positive, Field(description="the first batch, over 2 ln H")] = 2.0
    c2: Annotated[NonNegative, Field(description="how fast the buffer grows, in σ")] = 0.55
    c3: Annotated[NonNegative, Field(description="the slack that still binds, in σ")] = 1.0
    c4: Annotated[NonNegative, Field(description="the buffer kept while converting, in σ")] = 0.55
    lambda_min: Annotated[Positive | None, Field(description="theory: λ_min of E[aaᵀ]")] = None
    min_density: Annotated[Positive | None, Field(description="theory: λ")] = None
    max_density: Annotated[Positive | None, Field(description="theory: μ")] = None
    delta_b: Annotated[Positive | None, Field(description="theory: δ_B")] = None

    def start(self, setting: Setting) -> None:
        super().start(setting)
        self._half = math.ceil(setting.periods / 2)
        self._constants = Constants(self.c0, self.c1, self.c2, self.c3, self.c4, relative=True)
        if self.constants == "theory":
            keys = ("lambda_min", "min_density", "max_density", "delta_b")
            given = {key: getattr(self, key) for key in keys}
            bounds, width = self.bounds(setting, **given), len(setting.resources)
            proven = proven_constants(bounds, width, self._half, *given.values())
            self._constants = Constants(*proven, relative=False)
            warn_of_long_warmup(setting, self._constants.c0 * math.log(self._half) ** 2, self._half)
        self._stage: Accumulate | Convert
        self._stage = Accumulate(setting, self.history, self._half, self._constants)

    def next_batch(self, state: State) -> Batch:
        if state.period == self._half + 1:
            estimates = detect(self.history, opening_share(self.setting), self._constants)  # line 2
            periods = max(self.setting.periods - self._half, 1)  # ⌊T/2⌋, the stage's true length
            self._stage = Convert(self.setting, estimates, self._half, periods, self._constants)
        return self._stage.next_batch(state)
