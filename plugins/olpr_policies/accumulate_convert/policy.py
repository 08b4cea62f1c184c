"""Algorithm 7: accumulate for half of the horizon, detect, then convert."""

import math
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from olpr_des import LearningPolicy, Order, Setting, State
from olpr_policies.accumulate_convert.accumulate import Accumulate
from olpr_policies.accumulate_convert.constants import Constants, proven_constants
from olpr_policies.accumulate_convert.convert import Convert
from olpr_policies.accumulate_convert.detect import detect
from olpr_policies.accumulate_convert.stage import Stage
from olpr_policies.buffers import opening_share
from olpr_policies.parameters import NonNegative, Positive
from olpr_policies.theory import ProvenPolicy, warn_of_long_warmup


class AccumulateConvert(ProvenPolicy, LearningPolicy):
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
            self._constants = proven_constants(bounds, width, self._half, *given.values())
            warn_of_long_warmup(setting, self._constants.c0 * math.log(self._half) ** 2, self._half)
        self._stage: Stage = Accumulate(setting, self.history, self._half, self._constants)

    def decide(self, order: Order, state: State) -> bool:
        if state.period == self._half + 1:
            estimates = detect(self.history, opening_share(self.setting), self._constants)  # line 2
            periods = max(self.setting.periods - self._half, 1)  # ⌊T/2⌋, the stage's true length
            self._stage = Convert(self.setting, estimates, self._half, periods, self._constants)
        return self._stage.decide(order, state)

    def current_prices(self) -> Sequence[float] | None:
        return self._stage.current_prices()
