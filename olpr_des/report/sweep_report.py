"""The report on a sweep: charts for one key, shaded tables for two, a list for more."""

import math
from collections.abc import Callable, Sequence

from olpr_des.interface.document import Bars, Chart, Element, Paragraph, Section, Series, Table
from olpr_des.interface.results import PolicyResult, ResultData, SweepData
from olpr_des.report.comparison import best_listed, has_costs, has_regret, is_all_cost, missed_text
from olpr_des.report.formatting import (
    Report,
    as_table,
    column,
    notes_section,
    number,
    share,
    value_text,
    with_errors,
)
from olpr_des.report.run_report import all_notes, replications_of
from olpr_des.report.service import fill_rate_text, kind_label, main_kinds
from olpr_des.study.ranking import (
    eligible,
    figures,
    mean,
    measured,
    missed_targets,
    ranked,
    unless_replayed,
)
from olpr_des.study.statistics import (
    Estimate,
    count_distinct,
    growth_exponent,
    paired,
    ratio_terms,
)
from olpr_des.utils.names import counted

FILL_RATE = "fill rate, in % of units"
_MOST_KINDS = 6
_MOST_NAMED = 4


def sweep_report(sweep: SweepData) -> Report:
    """Return the report."""
    results = [point.result for point in sweep.points]
    earnings = earnings_of(sweep)
    regret = ["regret"] * all(map(has_regret, results))
    if sweep.keys == ["horizon"]:
        fields = regret or [earnings]
        sections = [_growth(sweep, fields[0])]
    else:
        fields = [earnings, *regret]
        sections = [Section("", _headline(sweep, earnings))]
    if len(sweep.keys) == 1:
        fields += ["stockouts"] * any(mean(p, "stockouts") for r in results for p in r.policies)
        for field in fields:
            chart = sweep_chart(sweep, field)._replace(title="")
            sections.append(Section(field.capitalize(), [chart, _table(sweep, field)]))
    elif len(sweep.keys) == 2:
        sections.append(_grids(sweep, earnings))
    else:
        sections.append(Section(earnings.capitalize(), [_table(sweep, earnings)]))
    sections += _fill_rates(sweep)
    subtitle = f"a sweep over {', '.join(sweep.keys)}; {replications_of(results[0])}"
    return Report(results[0].name, subtitle, sections + notes_section(sweep_notes(sweep)))


def sweep_notes(sweep: SweepData) -> list[str]:
    """Return the notes of every point, and what the sweep's tables have no room to mark."""
    results = [point.result for point in sweep.points]
    notes = [note for result in results for note in all_notes(result)]
    if not all(tight for result in results for tight in result.bound.tight):
        notes.append("Some bounds are NOT TIGHT, so regret may be overstated; raise --time-limit.")
    if asked := sorted({p.label for result in results for p in result.policies if p.used_prior}):
        notes.append(f"Asked for the forecast, or for other prior knowledge: {', '.join(asked)}.")
    return list(dict.fromkeys(notes))


def earnings_of(sweep: SweepData) -> str:
    """Return "profit", or "reward" if there are no costs to tell them apart."""
    return "profit" if any(has_costs(point.result) for point in sweep.points) else "reward"


def sweep_chart(sweep: SweepData, field: str) -> Chart | Bars:
    """Chart a figure against the only key: as lines, or as bars if its values are not numbers."""
    key = sweep.keys[0]
    values = [point.values[key] for point in sweep.points]
    found = {label: _estimates(sweep, label, field) for label in _labels(sweep)}
    if all(type(value) in (int, float) and math.isfinite(value) for value in values):
        lines = []
        for label, own in found.items():
            points = sorted((values[i], each.mean, each.error or 0) for i, each in own.items())
            lines.append(Series(label, *zip(*points, strict=True)))
        return Chart(field.capitalize(), key, lines)
    labels = [f"{label}, {value_text(values[i])}" for label in found for i in found[label]]
    bars = [each for own in found.values() for each in own.values()]
    return Bars(field.capitalize(), labels, [each.mean for each in bars], with_errors(bars))


def _labels(sweep: SweepData) -> list[str]:
    return list(dict.fromkeys(p.label for point in sweep.points for p in point.result.policies))


def _runs_of(sweep: SweepData, label: str) -> dict[int, PolicyResult]:
    """Return a policy at each point at which it ran. A sweep over `use` changes the labels."""
    points = enumerate(sweep.points)
    return {index: p for index, point in points for p in point.result.policies if p.label == label}


def _estimates(sweep: SweepData, label: str, field: str) -> dict[int, Estimate]:
    return {
        index: measured(sweep.points[index].result, _figures(policy, field))
        for index, policy in _runs_of(sweep, label).items()
    }


def _figures(policy: PolicyResult, field: str) -> list[float]:
    if field != FILL_RATE:
        return figures(policy, field)
    if not mean(policy, "demanded"):
        return [100.0]
    return [100 * x for x in ratio_terms(figures(policy, "served"), figures(policy, "demanded"))]


def _headline(sweep: SweepData, earnings: str) -> list[Element]:
    results = [point.result for point in sweep.points]
    every = [policy for result in results for policy in result.policies]
    points = {id(p): point.values for point in sweep.points for p in point.result.policies}

    def place(policy: PolicyResult) -> str:
        return ", ".join(f"{key} = {value_text(v)}" for key, v in points[id(policy)].items())

    best, *others = eligible(every)
    most, richest = number(mean(best, earnings)), ranked(every)[0]
    if (
        len(results) > 1
        and len({tuple(mean(p, earnings) for p in r.policies) for r in results}) == 1
    ):
        same = f"Every point gives the same {earnings}: {most} at best."
        why = "These values make no difference, or another key overrides them."
        return [Paragraph(same, lead=True), Paragraph(why)]
    within = " within the fill targets" * (best is not richest)
    is_cost = all(map(is_all_cost, results))
    optimum, most = ("least cost", most.lstrip("-")) if is_cost else (f"most {earnings}", most)
    sentences = [f"The {optimum}{within} is {most}: {best.label} at {place(best)}."]
    count = count_distinct(figures(each, earnings) for each in every)
    first = best_listed(results[0])
    if points[id(first)] is not points[id(best)]:
        at_first = count_distinct(figures(each, earnings) for each in results[0].policies)
        gain = _lead(results, best, first, at_first * (count - at_first))
        verdict = ", which may be noise" * (not gain.is_clear and any(r.random for r in results))
        amount = with_errors([gain._replace(mean=abs(gain.mean))])[0]
        side = "more" if (gain.mean >= 0) != is_cost else "less"
        sentences.append(f"That is {amount} {side} than the best at {place(first)}{verdict}.")
    leads = [_lead(results, best, each, count - 1) for each in others]
    close = [p for p, lead in zip(others, leads, strict=True) if lead.error and not lead.is_clear]
    if close:
        names = [f"{each.label} at {place(each)}" for each in close[:_MOST_NAMED]]
        names += [counted(len(close) - len(names), "other")] * (len(close) > len(names))
        sentences.append(f"These could be as good: {'; '.join(names)}.")
    if count > 2 and len(best.runs) > 1:
        sentences[-1] += f" This allows for picking the best of {count:,}."
    if missed_targets(best):
        sentences.append(f"No point meets every fill target. This one serves {missed_text(best)}.")
    return [Paragraph(text, lead=not position) for position, text in enumerate(sentences)]


def _lead(
    results: Sequence[ResultData], ahead: PolicyResult, behind: PolicyResult, comparisons: int
) -> Estimate:
    """Estimate a lead in profit. With --precision, points differ in their replications."""
    count = min(len(ahead.runs), len(behind.runs))
    found = paired(figures(ahead, "profit")[:count], figures(behind, "profit")[:count], comparisons)
    return unless_replayed(max(results, key=lambda result: result.random), found)


def _growth(sweep: SweepData, field: str) -> Section:
    results = [point.result for point in sweep.points]
    horizons = [result.horizon - result.burn_in for result in results]
    columns = {"Policy": _labels(sweep)}
    for each in (field, "stockouts"):
        columns[each.capitalize()] = cells = []
        for label in _labels(sweep):
            fit = growth_exponent(horizons, [figures(r.policy(label), each) for r in results])
            error = f" ±{fit.error:.2f}" if fit and fit.error is not None else ""
            cells.append(f"{fit.mean:.2f}{error}" if fit else "–")
    caption = "The k that best fits mean = c × horizon^k: 1 is linear, 0.5 is √T and 0 is flat."
    return Section("Growth exponent", [as_table(columns), Paragraph(caption)])


def _by_point(sweep: SweepData, cells: Callable[[str], dict[int, str]], title: str = "") -> Table:
    """Return a row for each point, and a column of `cells(label)` for each policy."""
    columns = [(k, [value_text(point.values[k]) for point in sweep.points]) for k in sweep.keys]
    for label in _labels(sweep):
        own = cells(label)
        columns.append((label, [own.get(index, "–") for index in range(len(sweep.points))]))
    return as_table(columns, len(sweep.keys), title)


def _table(sweep: SweepData, field: str) -> Table:
    def cells(label: str) -> dict[int, str]:
        found = _estimates(sweep, label, field)
        return dict(zip(found, with_errors(found.values()), strict=True))

    return _by_point(sweep, cells)


def _fill_rates(sweep: SweepData) -> list[Section]:
    firsts = [point.result.policies[0] for point in sweep.points]
    if not any(mean(each, "demanded") for each in firsts):
        return []

    def overall(label: str) -> dict[int, str]:
        own = _runs_of(sweep, label).items()
        return {index: share(mean(p, "served"), mean(p, "demanded")) for index, p in own}

    def of_kind(name: str) -> Callable[[str], dict[int, str]]:
        return lambda label: {
            index: fill_rate_text(policy, kind)
            for index, policy in _runs_of(sweep, label).items()
            for kind in policy.kinds
            if kind.kind == name
        }

    blocks: list[Element] = []
    if len(sweep.keys) == 1:
        blocks.append(sweep_chart(sweep, FILL_RATE)._replace(title=""))
    blocks.append(_by_point(sweep, overall))
    kinds = {kind.kind: kind for each in firsts for kind in main_kinds(each)}
    for name, kind in list(kinds.items())[:_MOST_KINDS]:
        if len(kinds) > 1 or kind.fill_target:
            blocks.append(
                _by_point(sweep, of_kind(name), f"Fill rate of {kind_label(name)} orders")
            )
    return [Section(FILL_RATE.capitalize(), blocks)]


def _grids(sweep: SweepData, field: str) -> Section:
    down, across = (
        list(dict.fromkeys(value_text(p.values[k]) for p in sweep.points)) for k in sweep.keys
    )
    blocks: list[Element] = [
        Paragraph(f"{sweep.keys[0]} goes down and {sweep.keys[1]} across. Stronger shade is more.")
    ]
    grid = [range(row * len(across), (row + 1) * len(across)) for row in range(len(down))]
    for label in _labels(sweep):
        means = {index: mean(policy, field) for index, policy in _runs_of(sweep, label).items()}
        low = min(means.values())
        span = max(means.values()) - low or 1
        texts = column(map(means.get, range(len(sweep.points))))
        rows = [[value, *(texts[i] for i in row)] for value, row in zip(down, grid, strict=True)]
        shades = [[None, *((means.get(i, low) - low) / span for i in row)] for row in grid]
        blocks.append(Table(["", *across], rows, 1, shades, f"{field.capitalize()} of {label}"))
    return Section(field.capitalize(), blocks)
