"""The answer: which policy to use, what it gains, and how far each is from hindsight."""

import math

from olpr_des.interface.document import Element, Paragraph, Section
from olpr_des.interface.results import PolicyResult, ResultData
from olpr_des.report.formatting import (
    as_table,
    column,
    number,
    policy_toml,
    share,
    with_errors,
    without_zeros,
)
from olpr_des.study.ranking import (
    contenders,
    eligible,
    figures,
    is_baseline,
    margin,
    mean,
    measured,
    missed_targets,
    ranked,
)
from olpr_des.study.simple_rule import has_gain
from olpr_des.study.statistics import estimate
from olpr_des.utils.names import listed

_BOUNDS = {
    "prefix": "if orders could be split",
    "terminal": "if orders could be split and all stock were there from the start, with no limits",
    "integer": "with whole orders",
}
_COSTS = {
    "purchase_cost": "Purchases",
    "holding_cost": "Holding",
    "waste_cost": "Waste",
    "shortage_cost": "Shortage",
    "backorder_cost": "Backorders",
    "substitution_cost": "Substitution",
}
_SMALL_SHARE = 0.25  # a rule that keeps less of the gain is shown, but not urged
_LUMPY_TERMS = {"fixed_cost": "fixed costs", "min_quantity": "minimums", "multiple": "multiples"}


def has_costs(result: ResultData) -> bool:
    """Tell whether profit differs from reward anywhere."""
    return any(mean(policy, *_COSTS) for policy in result.policies)


def is_all_cost(result: ResultData) -> bool:
    """Tell whether there are costs and nothing to earn, as in a textbook inventory model."""
    return has_costs(result) and not any(mean(each, "reward") for each in contenders(result))


def has_regret(result: ResultData) -> bool:
    """Tell whether regret was measured. It needs a bound, and there is none with suppliers."""
    return result.policies[0].runs[0].regret is not None


def best_listed(result: ResultData) -> PolicyResult:
    """Return the best of the policies that were asked for."""
    return eligible(result.policies)[0]


def headline(result: ResultData) -> list[Element]:
    """Say what to do, what it is worth, and whether that is more than noise."""
    every = contenders(result)
    best, *others = eligible(every)
    rivals = [each for each in every if is_baseline(result, each) and each is not best]
    rivals += [each for each in others[:1] if each not in rivals]
    sentences = [_advice(result, best, rivals)]
    if not rivals:
        sentences.append(f"{best.label} {_earns(result, best)}.")
    for position, rival in enumerate(rivals):
        sentences.append(_against(result, best, rival, is_first=not position))
    if rivals and margin(result, best, rivals[0]).error is None:
        sentences.append(
            "One replication cannot tell a lead from noise; ask for more with --replications."
            if result.random
            else "This is a single replay, so it has no interval: another history could differ."
        )
    sentences += _about_targets(result, best)
    return [Paragraph(text, lead=not position) for position, text in enumerate(sentences) if text]


def missed_text(policy: PolicyResult) -> str:
    """Name the fill targets that a policy misses, each with what it reached."""
    return listed(
        f"{share(kind.served or 0, kind.demanded or 0)} of {kind.kind or 'the'} units against "
        f"{100 * (kind.fill_target or 0):.4g}%"
        for kind in missed_targets(policy)
    )


def _advice(result: ResultData, best: PolicyResult, rivals: list[PolicyResult]) -> str:
    if missed_targets(best):
        return "No policy meets every fill target."
    if is_baseline(result, best):
        if best.use == best.label:
            return "Take orders as they come." if rivals else ""
        return f"Use {best.label}, which takes orders as they come." if rivals else ""
    if result.baseline is None or missed_targets(result.baseline):
        return f"Use {best.label}." if rivals else ""
    gain = margin(result, best, result.baseline)
    if gain.is_clear or (gain.error is None and not result.random):
        return f"Use {best.label}."
    return f"{best.label} leads, but not clearly ahead of taking orders as they come."


def _earns(result: ResultData, policy: PolicyResult, is_most: bool = False) -> str:
    """Return "earns 10", or "costs 10" where there is nothing to earn."""
    profit = mean(policy, "profit")
    if is_all_cost(result):
        return f"costs {'the least: ' * is_most}{number(-profit)}"
    after = " after costs" * has_costs(result)
    return (
        f"earns the most{after}: {number(profit)}" if is_most else f"earns {number(profit)}{after}"
    )


def _against(result: ResultData, best: PolicyResult, rival: PolicyResult, is_first: bool) -> str:
    gap, base = margin(result, best, rival), mean(rival, "profit")
    name = rival.label if is_first else f"{rival.label}, the next best"
    if abs(gap.mean) <= 1e-12 * abs(base) and not gap.error:
        return f"{best.label} and {rival.label} earn the same: {number(base)}."
    is_cost = is_all_cost(result)
    ratio = f" ({share(abs(gap.mean), abs(base))})" if base > 0 or is_cost else ""
    lead = f"{number(abs(gap.mean))}{ratio} {'more' if (gap.mean > 0) != is_cost else 'less'}"
    if is_first:
        is_most = best is ranked(contenders(result))[0]
        text = f"{best.label} {_earns(result, best, is_most)}, which is {lead} than {name}."
    else:
        text = f"It {'costs' if is_cost else 'earns'} {lead} than {name}."
    is_gain = gap.mean > 0 and is_baseline(result, rival) and rival.use != best.use
    if gap.error is None:
        return text + " That is the gain over taking orders as they come." * is_gain
    subject = "That gain over taking orders as they come" if is_gain else "That"
    interval = f"{number(abs(gap.mean) - gap.error)} to {number(abs(gap.mean) + gap.error)}"
    verdict = "is more than noise" if gap.is_clear else "may be noise"
    return f"{text} {subject} {verdict}: the 95% interval is {interval}."


def _about_targets(result: ResultData, best: PolicyResult) -> list[str]:
    if missed_targets(best):
        return [f"{best.label} serves {missed_text(best)}."]
    if not any(kind.fill_target for kind in best.kinds):
        return []
    text = f"{best.label} meets every fill target."
    if (richest := ranked(contenders(result))[0]) is not best and missed_targets(richest):
        extra = number(margin(result, richest, best).mean)
        text += f" {richest.label} makes {extra} more, but serves {missed_text(richest)}."
    elif result.baseline and missed_targets(result.baseline):
        text += f" {result.baseline.label} serves {missed_text(result.baseline)}."
    return [text]


def rule_section(result: ResultData) -> list[Section]:
    """Return the simple rule with the share of the gain that it keeps, or say how to get one."""
    title, rule = "A rule to follow by hand", result.rule
    if rule is None:
        hint = "To look for one, run this again with --rule, or in Python with rule=True."
        return [Section(title, [Paragraph(hint)])] if has_gain(result) else []
    gain, best_gain = measured(result, rule.gains), estimate(rule.best_gains).mean
    amount, best = with_errors([gain])[0], eligible(contenders(result))[0].label
    if rule.misses_target:
        return [Section(title, [Paragraph("No simple rule that was tried met the fill targets.")])]
    if gain.mean <= (gain.error or 0):
        text = (
            "No simple rule that was tried clearly beats taking orders as they come. "
            f"The best of them, on paths that its search never saw, changes profit by {amount}."
        )
        return [Section(title, [Paragraph(text)])]
    worth = f"There it gains {amount} over taking orders as they come"
    blocks = [Paragraph(rule.text, lead=True)]
    if best_gain > 0:
        kept = gain.mean / best_gain
        worth += f", which is {kept:.0%} of the {number(best_gain)} that {best} gains"
        if kept < _SMALL_SHARE:
            blocks = [Paragraph(f"No simple rule keeps much of the gain. The best: {rule.text}")]
    blocks.append(Paragraph(f"{rule.method} {worth}."))
    blocks.append(Paragraph(policy_toml(rule.policy), verbatim=True))
    return [Section(title, blocks)]


def policies_section(result: ResultData) -> Section:
    """Return the table of policies, with what its columns mean, and the parts of their profit."""
    policies, bound = ranked(result.policies), result.bound
    earnings = "Profit" if has_costs(result) else "Reward"
    columns = {
        "Policy": [each.label + "*" * each.used_prior for each in policies],
        earnings: column(mean(each, "profit") for each in policies),
    }
    legend = []
    if gaps := [margin(result, policies[0], each) for each in policies[1:]]:
        marks = ["?" if gap.error and not gap.is_clear else "" for gap in gaps]
        columns["Behind the leader"] = ["", *map(str.__add__, with_errors(gaps), marks)]
        legend += ["A gap marked ? may be noise."] * any(marks)
    if has_regret(result):
        total = sum(bound.values)
        columns["Of bound"] = [share(sum(figures(each, "reward")), total) for each in policies]
        columns["Regret"] = with_errors(measured(result, figures(p, "regret")) for p in policies)
    elif bound.profit:
        columns["Below the bound"] = with_errors(
            measured(
                result, [most - run.profit for most, run in zip(bound.profit, p.runs, strict=True)]
            )
            for p in policies
        )
    columns["Fill rate"] = [share(mean(p, "served"), mean(p, "demanded")) for p in policies]
    if any(each.used_prior for each in policies):
        legend.append("* Asked for the forecast, or for other prior knowledge.")
    if len(contenders(result)) > 2 and result.replications > 1:
        legend.append("Intervals on a lead allow for picking the best of several.")
    blocks: list[Element] = [as_table(without_zeros(columns, keep=2))]
    if text := " ".join(_about_the_bound(result) + legend):
        blocks.append(Paragraph(text))
    if has_costs(result):
        parts = {"Policy": [each.label for each in policies]}
        for field, title in {"reward": "Sales", **_COSTS, "profit": "Profit"}.items():
            parts[title] = column(mean(each, field) for each in policies)
        if result.burn_in:
            span = result.horizon - result.burn_in
            rates = (mean(each, "profit") / span for each in policies)
            parts[f"Profit per {result.time_unit}"] = [f"{rate:,.5g}" for rate in rates]
        blocks.append(as_table(without_zeros(parts), title="Profit by part: sales less each cost"))
    return Section("Policies", blocks)


def _about_the_bound(result: ResultData) -> list[str]:
    bound, sentences = result.bound, []
    if has_regret(result):
        upper = estimate(bound.values).mean
        sentences.append(
            f"The bound, {number(upper)}, is the most reward that perfect hindsight could earn "
            f"{_BOUNDS[bound.kind]}. Regret is the bound minus the reward."
        )
        lower = max(estimate(bound.lower).mean, *(mean(p, "reward") for p in result.policies))
        if not math.isclose(upper, lower, rel_tol=1e-7):  # the solver is no more exact
            sentences.append(
                f"A real plan earned {number(lower)}, so up to {number(upper - lower)} "
                f"({share(upper - lower, upper)} of the bound) of each regret may be out of reach."
            )
    if bound.profit and (has_costs(result) or not has_regret(result)):
        most = number(estimate(bound.profit).mean)
        sentences.append(f"With every cost counted, hindsight's profit is at most {most}.")
        suppliers = result.provenance.scenario.get("suppliers", [])
        if lumpy := [_LUMPY_TERMS[k] for k in _LUMPY_TERMS if any(s.get(k) for s in suppliers)]:
            sentences.append(
                f"That bound is loose, because it ignores the suppliers' {' and '.join(lumpy)}."
            )
        elif not all(bound.profit_tight):
            sentences.append("That bound may be loose, because it was not solved in full.")
    if loose := bound.tight.count(False):
        sentences.append(
            f"The bound is NOT TIGHT in {loose} of {len(bound.tight)}: its solve was cut short, so "
            "it is true but may be too high; raise --time-limit."
        )
    return sentences
