"""A log as typed lines, with an account of every row that was left out."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from olpr_des.utils.arrays import Flags, Floats, Ints
from olpr_des.utils.names import counted


@dataclass(frozen=True)
class Log:
    """Lines in file order. Each array has one entry for each line.

    `times` and `expires` are model time, or if `dated` seconds since 1970. Those are in UTC if
    there are `offsets`. `orders` numbers the order that each line belongs to.
    """

    label: str
    rows: int
    dated: bool
    times: Floats
    offsets: Floats | None
    resources: Ints
    resource_names: list[str]
    quantities: Floats
    expires: Floats
    orders: Ints
    rewards: Floats
    kinds: Ints
    kind_names: list[str]
    skipped: Counter[str]
    remarks: list[str]
    digests: dict[str, str]

    def select(self, lines: Flags, reason: str | None = None) -> Log:
        """Keep some lines, counting the rest under `reason`."""
        arrays: dict[str, Any] = {
            k: v[lines] for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        dropped = Counter({reason: int((~lines).sum())} if reason else {})
        return replace(self, **arrays, skipped=self.skipped + dropped)

    def names_in_use(self) -> list[str]:
        """Return the resources that some line names."""
        return [self.resource_names[index] for index in np.unique(self.resources)]

    def notes(self) -> list[str]:
        """Return what a reader of the results should know about this log."""
        return self.remarks + [
            f"{self.label}: skipped {counted(count, 'line')}: {reason}"
            for reason, count in self.skipped.items()
        ]
