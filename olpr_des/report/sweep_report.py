"""The report on a sweep: charts for one key, shaded tables for two, a list for more."""

import math
from collections.abc import Sequence

from olpr_des.interface.document import Bars, Chart, Element, Paragraph, Section, Series, Table
from olpr_des.interface.results import ResultData, SweepData
from olpr_des.report.comparison import figures, has_costs, mean, measured, ranked
from olpr_des.report.formatting import (
    Report,
    column,
    notes_section,
    number,
    value_text,
    with_errors,
)
from olpr_des.report.run_report import all_notes, replications_of
from olpr_des.study.statistics import growth_exponent, paired


def sweep_report(sweep: SweepData) -> Report:
    """Return the report."""
    results = [point.result for point in sweep.points]
    earnings = "profit" if any(map(has_costs, results)) else "reward"
    if sweep.keys == ["horizon"]:
        sections = [_growth(sweep, "regret" if _all_bounded(results) else earnings)]
    else:
        sections = [Section("", _headline(sweep, earnings))]
    if len(sweep.keys) == 1:
        fields = [earnings, *["regret"] * _all_bounded(results), "stockouts"]
        fields = fields[-2:] if sweep.keys == ["horizon"] else fields
        sections += [_along_one_key(sweep, field) for field in fields]
    elif len(sweep.keys) == 2:
        sections.append(_grids(sweep, earnings))
    else:
        sections.append(_listing(sweep, earnings))
    subtitle = f"a sweep over {', '.join(sweep.keys)}; {replications_of(results[0])}"
    return Report(results[0].name, subtitle, sections + notes_section(sweep_notes(sweep)))


def sweep_notes(sweep: SweepData) -> list[str]:
    """Return the notes of every point, and what the sweep's tables have no room to mark."""
    results = [point.result for point in sweep.points]
    notes = [note for result in results for note in all_notes(result)]
    if not all(tight for result in results for tight in result.bound.tight):
        notes.append("Some bounds are NOT TIGHT, so regret may be overstated; raise --time-limit.")
    if asked := sorted({p.label for result in results for p in result.policies if p.used_prior}):
        notes.append(f"Asked for prior knowledge: {', '.join(asked)}.")
    return list(dict.fromkeys(notes))


def _all_bounded(results: Sequence[ResultData]) -> bool:
    return all(result.bound.values for result in results)


def _labels(sweep: SweepData) -> list[str]:
    return list(dict.fromkeys(p.label for point in sweep.points for p in point.result.policies))


def _at(sweep: SweepData, label: str) -> list[int]:
    """Return the points at which a policy ran. A sweep over `use` changes the labels."""
    points = enumerate(sweep.points)
    return [i for i, point in points if any(p.label == label for p in point.result.policies)]


def _headline(sweep: SweepData, earnings: str) -> list[Element]:
    def place(index: int) -> str:
        return ", ".join(
            f"{key} = {value_text(v)}" for key, v in sweep.points[index].values.items()
        )

    leaders = [ranked(point.result)[0] for point in sweep.points]
    best = max(range(len(leaders)), key=lambda index: mean(leaders[index], earnings))
    leader = leaders[best]
    lead = (
        f"The most {earnings} is {number(mean(leader, earnings))}: {leader.label} at {place(best)}."
    )
    blocks: list[Element] = [Paragraph(lead, lead=True)]
    outcomes = {tuple(mean(p, earnings) for p in each.result.policies) for each in sweep.points}
    if len(leaders) > 1 and len(outcomes) == 1:
        same = f"Every point gives the same {earnings}: {number(mean(leader, earnings))} at best."
        why = "These values make no difference, or another key overrides them."
        return [Paragraph(same, lead=True), Paragraph(why)]
    if best and len(leader.runs) == len(leaders[0].runs):
        gain = paired(figures(leader, earnings), figures(leaders[0], earnings))
        verdict = "" if gain.is_clear or gain.error is None else ", which may be noise"
        text = f"That is {with_errors([gain])[0]} more than the best at {place(0)}{verdict}."
        blocks.append(Paragraph(text))
    return blocks


def _growth(sweep: SweepData, field: str) -> Section:
    rows = []
    for label in _labels(sweep):
        results = [point.result for point in sweep.points]
        row = [label]
        for each in (field, "stockouts"):
            values = [figures(result.policy(label), each) for result in results]
            fit = growth_exponent([result.horizon for result in results], values)
            error = f" ±{fit.error:.2f}" if fit and fit.error is not None else ""
            row.append(f"{fit.mean:.2f}{error}" if fit else "–")
        rows.append(row)
    caption = "The k that best fits mean = c × horizon^k: 1 is linear, 0.5 is √T and 0 is flat."
    table = Table(["Policy", field.capitalize(), "Stockouts"], rows)
    return Section("Growth exponent", [table, Paragraph(caption)])


def sweep_chart(sweep: SweepData, field: str) -> Chart | Bars:
    """Chart a figure against the only key: as lines, or as bars if its values are not numbers."""
    key, series = sweep.keys[0], []
    for label in _labels(sweep):
        points = [sweep.points[index] for index in _at(sweep, label)]
        found = [measured(each.result, each.result.policy(label), field) for each in points]
        values = [each.values[key] for each in points]
        series.append(Series(label, values, [f.mean for f in found], [f.error or 0 for f in found]))
    if all(type(x) in (int, float) and math.isfinite(x) for each in series for x in each.x):
        ordered = [sorted(zip(s.x, s.y, s.errors or (), strict=True)) for s in series]
        lines = [
            Series(s.label, *zip(*o, strict=True)) for s, o in zip(series, ordered, strict=True)
        ]
        return Chart(field.capitalize(), key, lines)
    heights = [y for each in series for y in each.y]
    labels = [f"{each.label}, {value_text(x)}" for each in series for x in each.x]
    return Bars(field.capitalize(), labels, heights, column(heights))


def _cells(sweep: SweepData, label: str, field: str) -> list[str]:
    results = {index: sweep.points[index].result for index in _at(sweep, label)}
    texts = with_errors(measured(each, each.policy(label), field) for each in results.values())
    by_point = dict(zip(results, texts, strict=True))
    return [by_point.get(index, "–") for index in range(len(sweep.points))]


def _table(sweep: SweepData, field: str) -> Table:
    values = [[value_text(point.values[key]) for point in sweep.points] for key in sweep.keys]
    columns = values + [_cells(sweep, label, field) for label in _labels(sweep)]
    return Table([*sweep.keys, *_labels(sweep)], list(zip(*columns, strict=True)), len(sweep.keys))


def _along_one_key(sweep: SweepData, field: str) -> Section:
    chart = sweep_chart(sweep, field)._replace(title="")
    return Section(field.capitalize(), [chart, _table(sweep, field)])


def _listing(sweep: SweepData, field: str) -> Section:
    return Section(field.capitalize(), [_table(sweep, field)])


def _grids(sweep: SweepData, field: str) -> Section:
    down, across = (
        list(dict.fromkeys(value_text(p.values[k]) for p in sweep.points)) for k in sweep.keys
    )
    means = {
        (policy.label, index): mean(policy, field)
        for index, point in enumerate(sweep.points)
        for policy in point.result.policies
    }
    blocks: list[Element] = [
        Paragraph(f"{sweep.keys[0]} goes down and {sweep.keys[1]} across. Stronger shade is more.")
    ]
    for label in _labels(sweep):
        own = [value for (owner, _), value in means.items() if owner == label]
        low, span = min(own), (max(own) - min(own)) or 1
        texts = column(means.get((label, index)) for index in range(len(sweep.points)))
        grid = [range(row * len(across), (row + 1) * len(across)) for row in range(len(down))]
        rows = [[value, *(texts[i] for i in row)] for value, row in zip(down, grid, strict=True)]
        shades = [[None, *((means.get((label, i), low) - low) / span for i in row)] for row in grid]
        blocks.append(Table([label, *across], rows, 1, shades))
    return Section(field.capitalize(), blocks)
