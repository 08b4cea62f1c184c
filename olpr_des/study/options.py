"""How a study is run, as opposed to what it simulates."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator

from olpr_des.hindsight.bound import DEFAULT_SECONDS
from olpr_des.interface.results import BoundKind
from olpr_des.utils import limits
from olpr_des.utils.validation import Keys


class Options(Keys):
    """The keyword options of run, sweep and tune."""

    bound: BoundKind = "prefix"
    time_limit: Annotated[float, Field(gt=0, allow_inf_nan=True)] = DEFAULT_SECONDS
    jobs: Annotated[int, Field(ge=1, le=1024)] = 1
    scheduler: str | None = None
    progress: bool = False
    out: Path | None = None
    resume: bool = False
    force: bool = False
    events: bool = False
    rule: bool | Literal["auto"] = False  # "auto" looks for one only if that will be quick
    precision: Annotated[float, Field(gt=0)] | str | None = None
    max_replications: Annotated[int, Field(ge=2, le=limits.REPLICATIONS.most)] = 1_000

    @field_validator("precision")
    @classmethod
    def _is_an_amount_or_a_share(cls, precision: float | str | None) -> float | str | None:
        if isinstance(precision, str):
            try:
                amount = float(precision.strip().removesuffix("%"))
            except ValueError:
                amount = 0.0
            if not amount > 0:
                raise ValueError(
                    f"should be a positive amount, or a share such as 0.5%: {precision}"
                )
            return precision.strip() if "%" in precision else amount
        return precision

    def tolerance(self, leading_profit: float) -> float:
        """Return the half-width of interval that `precision` asks for."""
        if isinstance(self.precision, str):
            return float(self.precision.removesuffix("%")) / 100 * abs(leading_profit)
        return self.precision or 0.0
