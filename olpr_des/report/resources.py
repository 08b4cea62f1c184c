"""The resources that matter, and what became of the stock."""

from olpr_des.interface.document import Paragraph, Section
from olpr_des.interface.results import WASTE, ResourceFigures, ResultData
from olpr_des.report.standings import as_table, mean, ranked
from olpr_des.report.wording import column, number, share

_MOST_SCARCE = 8
_MOST_SHOWN = 12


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


def resource_section(result: ResultData) -> Section:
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


def stock_section(result: ResultData) -> Section:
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
