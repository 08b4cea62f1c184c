"""The report on one result: the answer, then the resources, the stock and the notes."""

from collections.abc import Sequence

import numpy as np

from olpr_des.interface.document import Bars, Chart, Element, Paragraph, Section, Series
from olpr_des.interface.results import WASTE, PolicyResult, ResourceFigures, ResultData
from olpr_des.report.comparison import headline, mean, measured, policies_section, ranked
from olpr_des.report.formatting import (
    Report,
    as_table,
    column,
    duration,
    notes_section,
    number,
    share,
    with_errors,
)
from olpr_des.utils.names import counted

_MOST_SCARCE = 8
_MOST_SHOWN = 12
_MOST_LINES = 6


def run_report(result: ResultData, added: Sequence[Section], for_page: bool) -> Report:
    """Return the report. `added` comes from plugins, and a page gets more charts."""
    sections = [Section("", headline(result)), policies_section(result)]
    sections += [_bars_section(result)] if for_page else []
    sections += [_resource_section(result), _stock_section(result), *added]
    sections += [_timeline_section(result, for_page), *notes_section(all_notes(result))]
    policy = result.policies[0]
    facts = [
        duration(result.horizon, result.time_unit),
        f"{number(mean(policy, 'orders'))} orders",
        counted(len(policy.resources), "resource"),
        replications_of(result),
    ]
    return Report(result.name, ", ".join(facts), sections)


def replications_of(result: ResultData) -> str:
    """Say how many runs stand behind the figures."""
    if result.replications == 1:
        return f"1 replication, seed {result.seed}" if result.random else "a single replay"
    return f"means of {result.replications:,} replications ±95%, seed {result.seed}"


def all_notes(result: ResultData) -> list[str]:
    """Return the scenario's notes and the policies'."""
    remarks = [f"{each.label}: {note}" for each in result.policies for note in each.notes]
    return list(dict.fromkeys(result.notes + remarks))


def _supply(each: ResourceFigures) -> float:
    return each.initial + each.delivered + each.restocked


def _waste(each: ResourceFigures) -> float:
    return float(sum(getattr(each, field) for field in WASTE))


def by_scarcity(result: ResultData) -> list[ResourceFigures]:
    """Return the leader's resources, by the worth of their supply and then by shortages."""
    prices = result.bound.shadow_prices
    return sorted(
        ranked(result)[0].resources,
        key=lambda each: (-prices.get(each.resource, 0) * _supply(each), -each.shortages),
    )


def _resource_section(result: ResultData) -> Section:
    """Return the scarcest resources, and the most wasted."""
    every, prices = by_scarcity(result), result.bound.shadow_prices
    rest = sorted(every[_MOST_SCARCE:], key=lambda each: (-_waste(each), -each.shortages))
    shown = (every[:_MOST_SCARCE] + rest)[:_MOST_SHOWN]
    columns = {
        "Resource": [each.resource for each in shown],
        "Demand": column(each.demanded for each in shown),
        "Supply": column(map(_supply, shown)),
    }
    caption = (
        f"Under {ranked(result)[0].label}. Short counts the stockouts that the resource caused, "
        "and Age is the mean age of its stock when issued."
    )
    if prices:
        columns["Shadow price"] = [_price(prices.get(each.resource), prices) for each in shown]
        caption += (
            " The shadow price is what one more delivered unit would have earned in hindsight;"
            " among resources that are only of use together, it may fall on any one."
        )
    columns["Short"] = column(each.shortages for each in shown)
    columns["Wasted"] = [share(_waste(each), _supply(each)) for each in shown]
    columns["Age"] = column(each.age_at_issue for each in shown)
    if len(every) > len(shown):
        caption += (
            f" These are the scarcest and the most wasted of {len(every):,} resources; "
            "--out saves them all."
        )
    return Section("Scarce and wasted resources", [as_table(columns), Paragraph(caption)])


def _price(price: float | None, prices: dict[str, float]) -> str:
    """An interior-point solve leaves a trace of a price on a resource that has none."""
    return number(0.0 if price is not None and price < 1e-7 * max(prices.values()) else price)


def _stock_section(result: ResultData) -> Section:
    """Return how much each policy held, for how long, and what it lost."""
    policies = ranked(result)

    def means(field: str) -> list[str]:
        return column(mean(each, field) for each in policies)

    columns = {
        "Policy": [each.label for each in policies],
        "Peak": means("peak_stock"),
        "Longest hold": means("longest_hold"),
    }
    for field in (*WASTE, "leftover"):
        columns[field.capitalize()] = means(field)
    caption = (
        "Peak stock is of any one resource, and the hold is in time units. "
        "The rest are units of stock, summed over resources."
    )
    return Section("Stock", [as_table(columns), Paragraph(caption)])


def _bars_section(result: ResultData) -> Section:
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


def _timeline_section(result: ResultData, for_page: bool) -> Section:
    """Return stock and prices over time. A terminal gets one resource, under the leader."""
    policies = ranked(result)
    policies = policies[: _MOST_LINES if for_page else 1]
    watched = policies[0].trace.stock if policies[0].trace else {}
    names = [each.resource for each in by_scarcity(result) if each.resource in watched]
    blocks: list[Element] = []
    for name in names[: 3 if for_page else 1]:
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
