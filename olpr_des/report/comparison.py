"""Policies compared: which earns most, by how much, and how far each is from hindsight."""

import math

from olpr_des.interface.document import Element, Paragraph, Section, Table
from olpr_des.interface.results import WASTE, PolicyResult, ResultData
from olpr_des.report.formatting import as_table, column, number, share, with_errors
from olpr_des.study.statistics import Estimate, estimate, paired

_BOUNDS = {
    "prefix": "if orders could be split",
    "terminal": "if orders could be split and all stock were there from the start, with no limits",
    "integer": "with whole orders",
}


def figures(policy: PolicyResult, field: str) -> list[float]:
    """Return one figure from each of a policy's runs."""
    return [getattr(run, field) for run in policy.runs]


def mean(policy: PolicyResult, *fields: str) -> float:
    """Return the mean over the runs of the sum of some figures."""
    return math.fsum(value for field in fields for value in figures(policy, field)) / len(
        policy.runs
    )


def has_costs(result: ResultData) -> bool:
    """Tell whether profit differs from reward anywhere."""
    return any(mean(policy, "holding_cost", "waste_cost") for policy in result.policies)


def ranked(result: ResultData) -> list[PolicyResult]:
    """Return the policies, most profitable first."""
    return sorted(result.policies, key=lambda policy: -mean(policy, "profit"))


def measured(result: ResultData, policy: PolicyResult, field: str) -> Estimate:
    """Estimate a figure's mean. Replays that all agree give no interval."""
    return _unless_replayed(result, estimate(figures(policy, field)))


def margin(result: ResultData, ahead: PolicyResult, behind: PolicyResult) -> Estimate:
    """Estimate how much more one policy makes than another on the same paths."""
    return _unless_replayed(result, paired(figures(ahead, "profit"), figures(behind, "profit")))


def _unless_replayed(result: ResultData, found: Estimate) -> Estimate:
    is_rounding = (found.error or 0) <= 1e-12 * abs(found.mean)
    return found._replace(error=None) if is_rounding and not result.random else found


def headline(result: ResultData) -> list[Element]:
    """Say who leads, and whether that is more than noise."""
    leader, *others = ranked(result)
    best, what = mean(leader, "profit"), " after costs" if has_costs(result) else ""
    if not others:
        return [Paragraph(f"{leader.label} earns {number(best)}{what}.", lead=True)]
    rival, gap = others[0], margin(result, leader, others[0])
    if abs(gap.mean) <= 1e-12 * abs(best) and not gap.error:
        tie = f"{leader.label} and {rival.label} earn the same: {number(best)}{what}."
        return [Paragraph(tie, lead=True)]
    base = mean(rival, "profit")
    ratio = f" ({share(gap.mean, base)})" if base > 0 else ""
    lead = (
        f"{leader.label} earns the most{what}: {number(best)}, which is "
        f"{number(gap.mean)}{ratio} more than {rival.label}."
    )
    if gap.error is None:
        verdict = (
            "One replication cannot tell that from noise; ask for more with --replications."
            if result.random
            else "This is a single replay, so it has no interval: another history could differ."
        )
    else:
        interval = f"{number(gap.mean - gap.error)} to {number(gap.mean + gap.error)}"
        verdict = (
            f"That is more than noise: the paired 95% interval is {interval}."
            if gap.is_clear
            else f"That may be noise: the paired 95% interval is {interval}. "
            "More replications would narrow it."
        )
    return [Paragraph(lead, lead=True), Paragraph(verdict)]


def policies_section(result: ResultData) -> Section:
    """Return the table of policies, with what its columns mean."""
    policies = ranked(result)
    columns = {
        "Policy": [each.label + "*" * each.used_prior for each in policies],
        "Reward": column(mean(each, "reward") for each in policies),
    }
    if bounds := result.bound.values:
        columns["Of bound"] = [
            share(sum(figures(each, "reward")), sum(bounds)) for each in policies
        ]
        columns["Regret"] = with_errors(measured(result, each, "regret") for each in policies)
    columns["Accepted"] = [share(mean(each, "accepted"), mean(each, "orders")) for each in policies]
    columns["Stockouts"] = column(mean(each, "stockouts") for each in policies)
    columns["Waste"] = [
        share(
            mean(each, *WASTE),
            mean(each, "initial", "delivered", "restocked"),
        )
        for each in policies
    ]
    legend = (
        "A stockout is an order that the policy wanted and the stock could not cover. Waste is "
        "the share of all stock that expired, overflowed or was discarded."
    )
    if any(each.used_prior for each in policies):
        legend += " * Asked for prior knowledge: the order types or the mean delivery."
    blocks: list[Element] = [as_table(columns), Paragraph(_about_the_bound(result) + legend)]
    if has_costs(result) or len(policies) > 2:
        blocks.append(_gaps(result, policies))
    return Section("Policies", blocks)


def _gaps(result: ResultData, policies: list[PolicyResult]) -> Table:
    columns = {"Policy": [each.label for each in policies]}
    if has_costs(result):
        for field in ("holding_cost", "waste_cost", "profit"):
            title = field.replace("_", " ").capitalize()
            columns[title] = column(mean(each, field) for each in policies)
    if gaps := [margin(result, policies[0], each) for each in policies[1:]]:
        texts = with_errors(gaps)
        marks = [" (noise?)" * bool(gap.error and not gap.is_clear) for gap in gaps]
        columns["Behind the leader"] = ["", *map(str.__add__, texts, marks)]
    return as_table(columns)


def _about_the_bound(result: ResultData) -> str:
    bound = result.bound
    if not bound.values:
        return ""
    upper, lower = estimate(bound.values).mean, estimate(bound.lower).mean
    text = (
        f"The bound, {number(upper)}, is the most that perfect hindsight could earn "
        f"{_BOUNDS[bound.kind]}. Regret is the bound minus the reward. "
    )
    if loose := bound.tight.count(False):
        text += (
            f"The bound is NOT TIGHT in {loose} of {len(bound.tight)}: its solve was cut short, so "
            "it is true but may be too high; raise --time-limit. "
        )
    lower = max(lower, *(mean(policy, "reward") for policy in result.policies))
    if upper - lower > 1e-9 * upper:
        text += (
            f"A real plan earned {number(lower)}, so up to {number(upper - lower)} "
            f"({share(upper - lower, upper)} of the bound) of each regret may be out of reach. "
        )
    return text
