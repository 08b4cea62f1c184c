"""The charts of one result."""

import numpy as np

from olpr_des.interface.document import Bars, Chart, Element, Paragraph, Section, Series
from olpr_des.interface.results import WASTE, PolicyResult, ResultData
from olpr_des.report.resources import by_scarcity
from olpr_des.report.standings import mean, measured, ranked
from olpr_des.report.wording import column, with_errors

_MOST_LINES = 6


def comparison_section(result: ResultData) -> Section:
    """Return bars of regret and of waste."""
    policies = ranked(result)
    labels = [each.label for each in policies]
    field = "regret" if result.bound.values else "reward"
    found = [measured(result, each, field) for each in policies]
    waste = [mean(each, *WASTE) for each in policies]
    return Section(
        "Side by side",
        [
            Bars(field.capitalize(), labels, [each.mean for each in found], with_errors(found)),
            Bars("Waste, in units of stock", labels, waste, column(waste)),
        ],
    )


def timeline_section(result: ResultData, roomy: bool) -> Section:
    """Return stock and prices over time. A terminal gets one resource, under the leader."""
    policies = ranked(result)
    policies = policies[: _MOST_LINES if roomy else 1]
    watched = policies[0].trace.stock if policies[0].trace else {}
    names = [each.resource for each in by_scarcity(result) if each.resource in watched]
    blocks: list[Element] = []
    for name in names[: 3 if roomy else 1]:
        stock = [Series(p.label, p.trace.times, p.trace.stock[name]) for p in policies if p.trace]
        blocks.append(Chart(f"Stock of {name}", result.time_unit, stock))
        if prices := _price_series(policies, name):
            blocks.append(Chart(f"Price put on {name}", result.time_unit, prices))
    caption = "The first replication, sampled at even steps."
    if any(_price_series(policies, name) for name in names[:1]):
        caption += " The highest 3% of prices are cut off."
    return Section("Stock over time", [*blocks, Paragraph(caption)])


def _price_series(policies: list[PolicyResult], name: str) -> list[Series]:
    series = []
    for policy in policies:
        if policy.trace and name in policy.trace.prices:
            pairs = zip(policy.trace.times, policy.trace.prices[name], strict=True)
            times, prices = np.array([pair for pair in pairs if pair[1] is not None]).T
            # A spike at an empty shelf would flatten the rest of the line.
            capped = np.minimum(prices, np.quantile(prices, 0.97, method="higher"))
            series.append(Series(policy.label, times.tolist(), capped.tolist()))
    return series
