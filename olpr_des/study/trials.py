"""Trying out policies on chosen sample paths, for a search or for a comparison after a study."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from olpr_des.interface.results import PolicyResult
from olpr_des.sampling.model import Model
from olpr_des.study.candidates import Candidate
from olpr_des.study.executor import Executor
from olpr_des.study.ranking import ROUNDING
from olpr_des.study.replication import Task
from olpr_des.study.statistics import ratio_terms
from olpr_des.study.summary import PolicyTotals, RunSummary

_SEARCHED_SHARE = 0.6  # of a replayed log
_SAFETY = 2  # standard errors by which a search keeps above a fill target, to meet it afresh


class Paths(NamedTuple):
    """Some replications, whole or over a stretch of time."""

    replications: range
    stretch: tuple[float, float] | None = None


class Score(NamedTuple):
    """How a policy did in a search. The least is the best, so fill targets come before profit."""

    shortfall: float  # how far the fill rates are from being safely at their targets
    loss: float  # minus the mean profit


def split_time(model: Model) -> float | None:
    """Return when a search must stop looking, if other replications would replay its events."""
    if model.is_random and not model.inputs.logs:
        return None
    start = model.scenario.burn_in
    return model.clock.snap(start + _SEARCHED_SHARE * (model.clock.horizon - start))


def run_policies(
    executor: Executor,
    model: Model,
    candidates: Sequence[Candidate],
    paths: Paths,
    traced: bool = False,
) -> list[PolicyResult]:
    """Return what each policy did, with no bound."""
    results = []
    for candidate, runs in zip(candidates, _run(executor, candidates, paths, traced), strict=True):
        totals = PolicyTotals()
        for summary in runs:
            totals.add(summary)
        parameters = candidate.resolved_parameters(model.registry)
        results.append(totals.result(candidate, parameters, model.catalogue.names))
    return results


def score_policies(
    executor: Executor, candidates: Sequence[Candidate], paths: Paths
) -> list[Score]:
    """Return each policy's score."""
    return [
        Score(_shortfall(runs), -sum(each.run.profit for each in runs) / len(runs))
        for runs in _run(executor, candidates, paths, traced=False)
    ]


def _run(
    executor: Executor, candidates: Sequence[Candidate], paths: Paths, traced: bool
) -> list[tuple[RunSummary, ...]]:
    tasks = [
        Task(0, number, tuple(candidates), traced=traced, stretch=paths.stretch)
        for number in (paths.replications if candidates else ())
    ]
    return list(zip(*(answer.summaries for _, answer in executor.in_order(tasks)), strict=True))


def _shortfall(runs: Sequence[RunSummary]) -> float:
    units: defaultdict[tuple[str, float], list[tuple[float, float]]] = defaultdict(list)
    for kind in (kind for each in runs for kind in each.kinds):
        if kind.fill_target and kind.figures["demanded"]:
            pair = kind.figures["served"], kind.figures["demanded"]
            units[kind.kind, kind.fill_target].append(pair)
    total = 0.0
    for (_, target), pairs in units.items():
        rates = np.array(ratio_terms(*zip(*pairs, strict=True)))
        spread = rates.std() / max(len(rates) - 1, 1) ** 0.5
        total += max(target - ROUNDING - float(rates.mean() - _SAFETY * spread), 0.0)
    return total
