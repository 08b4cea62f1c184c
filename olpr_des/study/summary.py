"""The figures kept from each run's record, and their means over the replications."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from olpr_des.engine.accounts import resource_accounts
from olpr_des.engine.record import Record
from olpr_des.interface.events import Outcome
from olpr_des.interface.results import (
    WASTE,
    BoundKind,
    BoundResult,
    Figures,
    KindFigures,
    PolicyResult,
    ResourceFigures,
    Run,
    Trace,
)
from olpr_des.sampling.model import PolicyNotes
from olpr_des.sampling.sample_path import Orders, SamplePath
from olpr_des.study.candidates import Candidate
from olpr_des.utils.arrays import Floats, running_total
from olpr_des.utils.errors import SolverError

_MOST_WATCHED = 10
_ROUNDING = 1e-7
_SUMMED = "initial delivered restocked consumed expired overflow discarded leftover"


class BoundSummary(Figures):
    """The bound of one sample path."""

    value: float
    tight: bool
    lower: float
    shadow_prices: dict[str, float]


class RunSummary(Figures):
    """One policy on one sample path. `accounts` has a list by resource for each figure."""

    run: Run
    accounts: dict[str, list[float]]
    kinds: dict[str, list[float]]  # orders, accepted, stockouts, reward
    trace: Trace | None
    used_prior: bool
    notes: list[str]


def main_resources(path: SamplePath) -> list[int]:
    """Return the resources with the most reward at stake, sharing each order among its lines."""
    needs = path.orders.needs
    lines = np.diff(needs.indptr)
    shares = np.repeat(np.abs(path.orders.rewards) / np.maximum(lines, 1), lines)
    stakes = np.bincount(needs.indices, shares, len(path.resources))
    main: list[int] = np.argsort(-stakes, kind="stable")[:_MOST_WATCHED].tolist()
    return main


def summarise_run(
    record: Record,
    orders: Orders,
    replication: int,
    hindsight: BoundSummary | None,
    watched: list[int],
    policy_notes: PolicyNotes,
) -> RunSummary:
    """Return the figures of one run."""
    accounts = resource_accounts(record) | {"demanded": orders.demand}
    marks = {outcome: record.decisions.with_outcome(outcome) for outcome in Outcome}
    reward, earned = record.reward, record.decisions.earned
    costs = np.array([(each.holding_cost, each.waste_cost) for each in record.resources])
    holding_cost = float((costs[:, 0] * accounts["mean_stock"]).sum()) * record.horizon
    waste = np.sum([accounts[field] for field in WASTE], axis=0)
    waste_cost = float((costs[:, 1] * waste).sum())
    run = Run(
        replication=replication,
        reward=reward,
        regret=None if hindsight is None else _regret(hindsight.value, reward, orders),
        orders=len(orders),
        accepted=int(marks[Outcome.ACCEPTED].sum()),
        rejected=int(marks[Outcome.REJECTED].sum()),
        stockouts=int(marks[Outcome.STOCKOUT].sum()),
        **{name: float(accounts[name].sum()) for name in _SUMMED.split()},
        holding_cost=holding_cost,
        waste_cost=waste_cost,
        profit=reward - holding_cost - waste_cost,
        peak_stock=float(accounts["peak_stock"].max()),
        longest_hold=float(accounts["longest_hold"].max()),
    )
    weights = (None, marks[Outcome.ACCEPTED], marks[Outcome.STOCKOUT], earned)
    kinds = np.column_stack([np.bincount(orders.kinds, w, len(orders.kind_names)) for w in weights])
    return RunSummary(
        run=run,
        accounts={name: values.tolist() for name, values in accounts.items()},
        kinds={
            name: row for name, row in zip(orders.kind_names, kinds.tolist(), strict=True) if name
        },
        trace=_trace(record, watched) if watched else None,
        used_prior=policy_notes.used_prior,
        notes=list(policy_notes.notes),
    )


def _regret(bound: float, reward: float, orders: Orders) -> float:
    """Return bound − reward. A policy that beat hindsight would prove the bound wrong."""
    if reward - bound > _ROUNDING * float(np.abs(orders.rewards).sum()):
        raise SolverError(f"a policy earned {reward!r}, which is above the bound of {bound!r}")
    return max(bound - reward, 0.0)


def _trace(record: Record, watched: list[int]) -> Trace:
    decisions, seen = record.decisions, record.observations
    names = list(enumerate(record.resources[resource].name for resource in watched))
    times = [each.time for each in seen]
    earned = running_total(decisions.earned)
    has_prices = any(each.prices for each in seen)
    return Trace(
        times=times,
        reward=earned[np.searchsorted(decisions.times, times, "right")].tolist(),
        stock={name: [each.levels[index] for each in seen] for index, name in names},
        prices={
            name: [each.prices[index] if each.prices else None for each in seen]
            for index, name in names
            if has_prices
        },
    )


class PolicyTotals:
    """One policy's runs, and its sums by resource and by kind."""

    def __init__(self) -> None:
        self.runs: list[Run] = []
        self._accounts: defaultdict[str, Any] = defaultdict(float)
        self._kinds: defaultdict[str, Floats] = defaultdict(lambda: np.zeros(4))
        self._notes: dict[str, None] = {}
        self._used_prior = False
        self._trace: Trace | None = None

    def add(self, summary: RunSummary) -> None:
        """Count the next replication."""
        self.runs.append(summary.run)
        for name, values in summary.accounts.items():
            self._accounts[name] += np.array(values)
        for name, values in summary.kinds.items():
            self._kinds[name] += values
        self._notes |= dict.fromkeys(summary.notes)
        self._used_prior |= summary.used_prior
        self._trace = self._trace or summary.trace

    def result(
        self, candidate: Candidate, parameters: dict[str, Any], names: Sequence[str]
    ) -> PolicyResult:
        """Return the means."""
        count = len(self.runs)
        means = {name: (total / count).tolist() for name, total in self._accounts.items()}
        ages = means.pop("issued_age")
        means["age_at_issue"] = [
            age / issued if issued else None
            for age, issued in zip(ages, means["consumed"], strict=True)
        ]
        kind_fields = ("orders", "accepted", "stockouts", "reward")
        return PolicyResult(
            label=candidate.label,
            use=candidate.use,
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


class BoundTotals:
    """The bounds, and each resource's mean shadow price."""

    def __init__(self, kind: BoundKind) -> None:
        self._result = BoundResult(kind=kind, values=[], tight=[], lower=[], shadow_prices={})
        self._prices: defaultdict[str, list[float]] = defaultdict(lambda: [0.0, 0])

    def add(self, hindsight: BoundSummary | None) -> None:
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
