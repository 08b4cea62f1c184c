"""Adding up replications, in order, so that only their summary rows stay in memory."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from olpr_des.basics.arrays import Floats
from olpr_des.interface.results import (
    BoundKind,
    BoundResult,
    KindFigures,
    PolicyResult,
    ResourceFigures,
    Run,
    Trace,
)
from olpr_des.study.lineup import Entrant
from olpr_des.study.tasks import Hindsight, Showing


class PolicyTally:
    """One policy's runs, and its sums by resource and by kind."""

    def __init__(self) -> None:
        self.runs: list[Run] = []
        self._books: defaultdict[str, Any] = defaultdict(float)
        self._kinds: defaultdict[str, Floats] = defaultdict(lambda: np.zeros(4))
        self._notes: dict[str, None] = {}
        self._used_prior = False
        self._trace: Trace | None = None

    def add(self, showing: Showing) -> None:
        """Count the next replication."""
        self.runs.append(showing.run)
        for name, values in showing.books.items():
            self._books[name] += np.array(values)
        for name, values in showing.kinds.items():
            self._kinds[name] += values
        self._notes |= dict.fromkeys(showing.notes)
        self._used_prior |= showing.used_prior
        self._trace = self._trace or showing.trace

    def result(
        self, entrant: Entrant, parameters: dict[str, Any], names: Sequence[str]
    ) -> PolicyResult:
        """Return the means."""
        count = len(self.runs)
        means = {name: (total / count).tolist() for name, total in self._books.items()}
        ages = means.pop("issued_age")
        means["age_at_issue"] = [
            age / issued if issued else None
            for age, issued in zip(ages, means["consumed"], strict=True)
        ]
        kind_fields = ("orders", "accepted", "stockouts", "reward")
        return PolicyResult(
            label=entrant.label,
            use=entrant.use,
            parameters=parameters,
            used_prior=self._used_prior,
            notes=list(self._notes),
            runs=self.runs,
            resources=[
                ResourceFigures(resource=name, **{key: values[j] for key, values in means.items()})
                for j, name in enumerate(names)
            ],
            kinds=[
                KindFigures(
                    kind=name, **dict(zip(kind_fields, (sums / count).tolist(), strict=True))
                )
                for name, sums in self._kinds.items()
            ],
            trace=self._trace,
        )


class BoundTally:
    """The bounds, and each resource's mean shadow price."""

    def __init__(self, kind: BoundKind) -> None:
        self._result = BoundResult(kind=kind, values=[], tight=[], lower=[], shadow_prices={})
        self._prices: defaultdict[str, list[float]] = defaultdict(lambda: [0.0, 0])

    def add(self, hindsight: Hindsight | None) -> None:
        """Count the next replication."""
        if hindsight is None:
            return
        self._result.values.append(hindsight.value)
        self._result.tight.append(hindsight.tight)
        self._result.lower.append(hindsight.lower)
        for name, price in hindsight.shadow_prices.items():
            self._prices[name][0] += price
            self._prices[name][1] += 1

    def result(self) -> BoundResult:
        """Return the bounds."""
        prices = {name: total / count for name, (total, count) in self._prices.items()}
        return self._result.model_copy(update={"shadow_prices": prices})
