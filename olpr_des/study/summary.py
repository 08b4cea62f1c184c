"""The figures kept from each run's record, and their means over the replications."""

import operator
from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from olpr_des.engine.accounts import resource_accounts
from olpr_des.engine.order_accounts import OrderAccounts, order_accounts
from olpr_des.engine.record import Record
from olpr_des.interface.arrays import Orders
from olpr_des.interface.results import (
    WASTE,
    BoundKind,
    BoundResult,
    Figures,
    KindFigures,
    PolicyResult,
    ResourceFigures,
    Run,
    Substitution,
    Trace,
)
from olpr_des.sampling.model import PolicyNotes
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.study.candidates import Candidate
from olpr_des.utils.arrays import running_total
from olpr_des.utils.errors import SolverError

_MOST_WATCHED = 10
_ROUNDING = 1e-7
_SUMMED = "initial delivered restocked consumed expired overflow discarded leftover"
_SUMMED += " demanded served purchased"


class BoundSummary(Figures):
    """The bound of one sample path."""

    value: float
    tight: bool  # whether `value` is the optimum, and not only above it
    profit: float
    profit_tight: bool
    lower: float  # the reward of a hindsight plan that the engine executed
    shadow_prices: dict[str, float]


class KindSummary(Figures):
    """One kind of order in one run. A substitution is (resource asked for, used, units)."""

    kind: str
    fill_target: float | None
    figures: dict[str, float]
    substitutions: list[tuple[int, int, float]]


class RunSummary(Figures):
    """One policy on one sample path. `accounts` has a list by resource for each figure."""

    run: Run
    accounts: dict[str, list[float]]
    kinds: list[KindSummary]
    trace: Trace | None
    used_prior: bool  # whether the policy asked for the forecast or for prior knowledge
    notes: list[str]
    fitted_rule: dict[str, Any] | None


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
    path: SamplePath,
    replication: int,
    hindsight: BoundSummary | None,
    traced: list[int],
    policy_notes: PolicyNotes,
    fitted_rule: dict[str, Any] | None = None,
) -> RunSummary:
    """Return the figures of one run."""
    orders = path.orders
    by_order = order_accounts(record, orders)
    accounts = resource_accounts(record) | by_order.by_resource
    totals = {name: float(values.sum()) for name, values in by_order.by_kind.items()}
    rates = np.array([(each.holding_cost, each.waste_cost) for each in record.resources])
    held = float((rates[:, 0] * accounts["mean_stock"]).sum())
    waste = np.sum([accounts[field] for field in WASTE], axis=0)
    costs = {
        "holding_cost": held * (record.horizon - record.start),
        "waste_cost": float((rates[:, 1] * waste).sum()),
        "purchase_cost": float(record.purchases.costs.sum()) + record.delivery_cost,
        **{name: totals[name] for name in ("shortage_cost", "backorder_cost", "substitution_cost")},
    }
    reward, has_regret = record.reward, hindsight and not path.suppliers
    run = Run(
        replication=replication,
        reward=reward,
        regret=_regret(hindsight.value, reward, orders) if hindsight and has_regret else None,
        orders=int(totals["orders"]),
        accepted=int(totals["accepted"]),
        rejected=int(totals["orders"] - totals["accepted"] - totals["stockouts"]),
        stockouts=int(totals["stockouts"]),
        **{name: float(accounts[name].sum()) for name in _SUMMED.split()},
        **costs,
        profit=reduce(operator.sub, costs.values(), reward),
        peak_stock=float(accounts["peak_stock"].max()),
        longest_hold=float(accounts["longest_hold"].max()),
        purchase_orders=len(np.unique(record.purchases.purchase_orders)),
    )
    return RunSummary(
        run=run,
        accounts={name: values.tolist() for name, values in accounts.items()},
        kinds=_kinds(by_order, orders),
        trace=_trace(record, traced, bool(path.suppliers)) if traced else None,
        used_prior=policy_notes.used_prior,
        notes=list(policy_notes.notes),
        fitted_rule=fitted_rule,
    )


def _kinds(accounts: OrderAccounts, orders: Orders) -> list[KindSummary]:
    """Return the figures of each kind of order that has a name or terms."""
    return [
        KindSummary(
            kind=name,
            fill_target=terms.fill_target if terms else None,
            figures={figure: float(values[code]) for figure, values in accounts.by_kind.items()},
            substitutions=[
                (asked, used, units)
                for (kind, asked, used), units in accounts.substitutions.items()
                if kind == code
            ],
        )
        for code, (name, terms) in enumerate(zip(orders.kind_names, orders.terms, strict=True))
        if name or (terms and not terms.recorded)
    ]


def _regret(bound: float, reward: float, orders: Orders) -> float:
    """Return bound − reward. A policy that beat hindsight would prove the bound wrong."""
    if reward - bound > _ROUNDING * float(np.abs(orders.rewards).sum()):
        raise SolverError(f"a policy earned {reward!r}, which is above the bound of {bound!r}")
    return max(bound - reward, 0.0)


def _trace(record: Record, traced: list[int], with_position: bool) -> Trace:
    decisions, seen = record.decisions, record.observations
    names = list(enumerate(record.resources[resource].name for resource in traced))
    times = [each.time for each in seen]
    earned = running_total(decisions.earned)
    has_prices = any(each.prices for each in seen)
    return Trace(
        times=times,
        reward=earned[np.searchsorted(decisions.times, times, "right")].tolist(),
        stock={name: [each.levels[index] for each in seen] for index, name in names},
        position={
            name: [each.positions[index] for each in seen] for index, name in names if with_position
        },
        prices={
            name: [each.prices[index] if each.prices else None for each in seen]
            for index, name in names
            if has_prices
        },
    )


class _KindTotals:
    def __init__(self) -> None:
        self._figures: defaultdict[str, float] = defaultdict(float)
        self._substitutions: defaultdict[tuple[int, int], float] = defaultdict(float)
        self._fill_target: float | None = None

    def add(self, summary: KindSummary) -> None:
        for name, value in summary.figures.items():
            self._figures[name] += value
        for asked, used, units in summary.substitutions:
            self._substitutions[asked, used] += units
        if summary.fill_target is not None:
            self._fill_target = max(summary.fill_target, self._fill_target or 0.0)

    def means(self, kind: str, count: int, names: Sequence[str]) -> KindFigures:
        means: dict[str, Any] = {name: total / count for name, total in self._figures.items()}
        waited = means.pop("waited")
        return KindFigures(
            kind=kind,
            **means,
            fill_target=self._fill_target,
            mean_wait=waited / means["served"] if means["served"] else None,
            substitutions=[
                Substitution(asked=names[asked], used=names[used], units=units / count)
                for (asked, used), units in sorted(self._substitutions.items())
            ],
        )


class PolicyTotals:
    """One policy's runs, and its sums by resource and by kind."""

    def __init__(self) -> None:
        self.runs: list[Run] = []
        self._accounts: defaultdict[str, Any] = defaultdict(float)
        self._kinds: defaultdict[str, _KindTotals] = defaultdict(_KindTotals)
        self._fitted_rule: dict[str, Any] | None = None
        self._notes: dict[str, None] = {}
        self._used_prior = False
        self._trace: Trace | None = None

    def add(self, summary: RunSummary) -> None:
        """Count the next replication."""
        self.runs.append(summary.run)
        for name, values in summary.accounts.items():
            self._accounts[name] += np.array(values)
        for kind in summary.kinds:
            self._kinds[kind.kind].add(kind)
        self._fitted_rule = self._fitted_rule or summary.fitted_rule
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
            kinds=[totals.means(kind, count, names) for kind, totals in self._kinds.items()],
            trace=self._trace,
            fitted_rule=self._fitted_rule,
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
        self._result.profit.append(hindsight.profit)
        self._result.profit_tight.append(hindsight.profit_tight)
        self._result.lower.append(hindsight.lower)
        for name, price in hindsight.shadow_prices.items():
            self._prices[name][0] += price
            self._prices[name][1] += 1

    def result(self) -> BoundResult:
        """Return the bounds."""
        prices = {name: total / count for name, (total, count) in self._prices.items()}
        return self._result.model_copy(update={"shadow_prices": prices})
