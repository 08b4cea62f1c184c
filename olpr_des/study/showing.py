"""Turning a finished simulation into the figures that are kept."""

import numpy as np

from olpr_des.basics.arrays import Floats, running_total
from olpr_des.basics.errors import SolverError
from olpr_des.engine.books import resource_books
from olpr_des.engine.simulation import Simulation
from olpr_des.interface.events import Outcome
from olpr_des.interface.results import WASTE, Run, Trace
from olpr_des.paths.briefing import Remarks
from olpr_des.paths.sample_path import SamplePath
from olpr_des.study.tasks import Hindsight, Showing

_MOST_WATCHED = 10
_ROUNDING = 1e-7
_SUMMED = "initial delivered restocked consumed expired overflow discarded leftover"


def main_resources(path: SamplePath) -> list[int]:
    """Return the resources that the most reward rides on, sharing each order among its lines."""
    needs = path.orders.needs
    lines = np.diff(needs.indptr)
    shares = np.repeat(np.abs(path.orders.rewards) / np.maximum(lines, 1), lines)
    stakes = np.bincount(needs.indices, shares, len(path.resources))
    main: list[int] = np.argsort(-stakes, kind="stable")[:_MOST_WATCHED].tolist()
    return main


def describe_run(
    simulation: Simulation,
    replication: int,
    hindsight: Hindsight | None,
    watched: list[int],
    remarks: Remarks,
) -> Showing:
    """Return the figures of one run."""
    path, books = simulation.path, resource_books(simulation)
    marks = {outcome: simulation.with_outcome(outcome) for outcome in Outcome}
    reward = simulation.reward()
    costs = np.array([(each.holding_cost, each.waste_cost) for each in path.resources])
    holding_cost = float((costs[:, 0] * books["mean_stock"]).sum()) * path.clock.horizon
    waste = np.sum([books[field] for field in WASTE], axis=0)
    waste_cost = float((costs[:, 1] * waste).sum())
    run = Run(
        replication=replication,
        reward=reward,
        regret=None if hindsight is None else _regret(hindsight.value, reward, path),
        orders=len(path.orders),
        accepted=int(marks[Outcome.ACCEPTED].sum()),
        rejected=int(marks[Outcome.REJECTED].sum()),
        stockouts=int(marks[Outcome.STOCKOUT].sum()),
        **{name: float(books[name].sum()) for name in _SUMMED.split()},
        holding_cost=holding_cost,
        waste_cost=waste_cost,
        profit=reward - holding_cost - waste_cost,
        peak_stock=float(books["peak_stock"].max()),
        longest_hold=float(books["longest_hold"].max()),
    )
    orders = path.orders
    earned = orders.rewards * marks[Outcome.ACCEPTED]
    weights = (None, marks[Outcome.ACCEPTED], marks[Outcome.STOCKOUT], earned)
    kinds = np.column_stack([np.bincount(orders.kinds, w, len(orders.kind_names)) for w in weights])
    return Showing(
        run=run,
        books={name: values.tolist() for name, values in books.items()},
        kinds={
            name: row for name, row in zip(orders.kind_names, kinds.tolist(), strict=True) if name
        },
        trace=_trace(simulation, watched, earned) if watched else None,
        used_prior=remarks.used_prior,
        notes=list(remarks.notes),
    )


def _regret(bound: float, reward: float, path: SamplePath) -> float:
    """Return bound − reward. A policy that beat hindsight would prove the bound wrong."""
    if reward - bound > _ROUNDING * float(np.abs(path.orders.rewards).sum()):
        raise SolverError(f"a policy earned {reward!r}, which is above the bound of {bound!r}")
    return max(bound - reward, 0.0)


def _trace(simulation: Simulation, watched: list[int], earned: Floats) -> Trace:
    path, seen = simulation.path, simulation.observations
    names = list(enumerate(path.resources[resource].name for resource in watched))
    times = [each.time for each in seen]
    has_prices = any(each.prices for each in seen)
    return Trace(
        times=times,
        reward=running_total(earned)[np.searchsorted(path.orders.times, times, "right")].tolist(),
        stock={name: [each.levels[index] for each in seen] for index, name in names},
        prices={
            name: [each.prices[index] if each.prices else None for each in seen]
            for index, name in names
            if has_prices
        },
    )
