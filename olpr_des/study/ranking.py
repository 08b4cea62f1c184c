"""Which policy of a result is best, and by how much."""

import math
from collections.abc import Iterable, Sequence

from olpr_des.interface.results import KindFigures, PolicyResult, ResultData
from olpr_des.study.statistics import Estimate, count_distinct, estimate, paired

ROUNDING = 1e-9


def figures(policy: PolicyResult, field: str) -> list[float]:
    """Return one figure from each of a policy's runs."""
    return [getattr(run, field) for run in policy.runs]


def mean(policy: PolicyResult, *fields: str) -> float:
    """Return the mean over the runs of the sum of some figures. A missing one counts as 0."""
    values = (value or 0 for field in fields for value in figures(policy, field))
    return math.fsum(values) / len(policy.runs)


def ranked(policies: Iterable[PolicyResult]) -> list[PolicyResult]:
    """Return the policies, most profitable first."""
    return sorted(policies, key=lambda policy: -mean(policy, "profit"))


def missed_targets(policy: PolicyResult) -> list[KindFigures]:
    """Return the kinds of order whose fill rate, over all the runs, is below its target."""
    return [
        kind
        for kind in policy.kinds
        if (kind.served or 0) < ((kind.fill_target or 0) - ROUNDING) * (kind.demanded or 0)
    ]


def eligible(policies: Sequence[PolicyResult]) -> list[PolicyResult]:
    """Return those that meet every fill target, or all if none does, most profitable first."""
    return ranked([each for each in policies if not missed_targets(each)] or policies)


def contenders(result: ResultData) -> list[PolicyResult]:
    """Return the policies and the baseline. The baseline is first, and so wins a tie."""
    if (baseline := result.baseline) is None:
        return result.policies
    return [baseline, *(each for each in result.policies if not is_baseline(result, each))]


def is_baseline(result: ResultData, policy: PolicyResult) -> bool:
    """Tell whether gains are measured against this policy."""
    baseline = result.baseline
    return baseline is not None and (policy.label, policy.use) == (baseline.label, baseline.use)


def margin(result: ResultData, ahead: PolicyResult, behind: PolicyResult) -> Estimate:
    """Estimate how much more one policy makes than another on the same paths.

    The pair was picked after seeing the figures, so the interval allows for every pair.
    """
    count = count_distinct(figures(each, "profit") for each in contenders(result))
    found = paired(figures(ahead, "profit"), figures(behind, "profit"), math.comb(count, 2))
    return unless_replayed(result, found)


def measured(result: ResultData, values: Sequence[float]) -> Estimate:
    """Estimate the mean of a figure that each of a result's replications gave."""
    return unless_replayed(result, estimate(values))


def unless_replayed(result: ResultData, found: Estimate) -> Estimate:
    """Drop the interval of replays that all agree, which would claim a false certainty."""
    is_rounding = (found.error or 0) <= 1e-12 * abs(found.mean)
    return found._replace(error=None) if is_rounding and not result.random else found
