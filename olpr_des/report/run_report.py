"""The report on one result: the answer, then service, the resources, the stock and the notes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from olpr_des.interface.document import Bars, Chart, Element, Paragraph, Section, Series
from olpr_des.interface.results import (
    AS_WRITTEN,
    DEFAULTS,
    TUNED,
    WASTE,
    PolicyResult,
    ResourceFigures,
    ResultData,
)
from olpr_des.report.comparison import (
    best_listed,
    has_costs,
    has_regret,
    headline,
    missed_text,
    policies_section,
    rule_section,
)
from olpr_des.report.formatting import (
    Report,
    as_table,
    column,
    duration,
    notes_section,
    number,
    plural,
    policy_toml,
    share,
    with_errors,
    without_zeros,
)
from olpr_des.report.service import service_section
from olpr_des.study.ranking import (
    contenders,
    eligible,
    figures,
    margin,
    mean,
    measured,
    missed_targets,
    ranked,
)
from olpr_des.utils.names import counted

_MOST_SCARCE = 8
_MOST_SHOWN = 12
_MOST_LINES = 6
_LONGEST_TOML = 1_200  # characters, in a terminal


def run_report(result: ResultData, added: Sequence[Section], for_page: bool) -> Report:
    """Return the report. `added` comes from plugins, and a page gets more charts."""
    sections = [Section("", headline(result)), *rule_section(result)]
    sections += [*_fitted_section(result, for_page), policies_section(result)]
    if for_page and len(result.policies) > 1:
        sections.append(Section("Side by side", comparison_bars(result)))
    sections += [
        service_section(result),
        _resource_section(result),
        *_stock_section(result),
        *added,
    ]
    sections += [_timeline_section(result, for_page), *notes_section(all_notes(result))]
    policy, span = result.policies[0], duration(result.horizon - result.burn_in, result.time_unit)
    facts = [
        span + f" after a burn-in of {result.burn_in:,.10g}" * bool(result.burn_in),
        f"{number(mean(policy, 'orders'))} orders",
        counted(len(policy.resources), "resource"),
        replications_of(result),
    ]
    return Report(result.name, ", ".join(facts), sections)


def tuning_report(result: ResultData, keys: Mapping[str, Any], trials: int, method: str) -> Report:
    """Return the report on a search, whose winning `keys` ran as the policy called "tuned"."""
    tuned = result.policy(TUNED)
    verdict = [method]
    if missed_targets(tuned):
        verdict.append(f"There the tuned settings miss a target: they serve {missed_text(tuned)}.")
    for before in result.policies:
        if before.label in (AS_WRITTEN, DEFAULTS):
            gain = margin(result, tuned, before)
            noise = ", which may be noise" * bool(gain.error and not gain.is_clear)
            change = "+" * (gain.mean > 0) + with_errors([gain])[0]
            verdict.append(f'Against "{before.label}", tuning changes profit by {change}{noise}.')
    settings = [Paragraph(" ".join(verdict)), Paragraph(policy_toml(keys), verbatim=True)]
    sections = [
        Section("", headline(result)),
        Section("The tuned settings, to paste into the scenario", settings),
        policies_section(result),
        service_section(result),
        *notes_section(all_notes(result)),
    ]
    return Report(result.name, f"tuning {keys['use']}: {trials} settings tried", sections)


def replications_of(result: ResultData) -> str:
    """Say how many runs stand behind the figures."""
    if result.replications == 1:
        return f"1 replication, seed {result.seed}" if result.random else "a single replay"
    return f"means of {result.replications:,} replications ±95%, seed {result.seed}"


def all_notes(result: ResultData) -> list[str]:
    """Return the scenario's notes and the policies'."""
    remarks = [f"{each.label}: {note}" for each in result.policies for note in each.notes]
    return list(dict.fromkeys(result.notes + remarks))


def comparison_bars(result: ResultData) -> list[Bars]:
    """Return bars of regret, or else of earnings, and of waste if there is any."""
    policies = ranked(result.policies)
    labels = [each.label for each in policies]
    field = "regret" if has_regret(result) else "profit" if has_costs(result) else "reward"
    found = [measured(result, figures(each, field)) for each in policies]
    if field == "profit" and all(each.mean < 0 for each in found):
        field, found = "net cost", [each._replace(mean=-each.mean) for each in found]
    bars = [Bars(field.capitalize(), labels, [each.mean for each in found], with_errors(found))]
    if any(waste := [mean(each, *WASTE) for each in policies]):
        bars.append(Bars("Waste, in units of stock", labels, waste, column(waste)))
    return bars


def watched_resources(result: ResultData) -> list[str]:
    """Return the resources whose stock was traced, scarcest first."""
    trace = best_listed(result).trace
    return [
        each.resource for each in _by_scarcity(result) if trace and each.resource in trace.stock
    ]


def stock_chart(result: ResultData, policies: Sequence[PolicyResult], name: str) -> Chart:
    """Chart a resource's stock under each policy, in the first replication."""
    lines = [Series(p.label, p.trace.times, p.trace.stock[name]) for p in policies if p.trace]
    return Chart(f"Stock of {name}", result.time_unit, lines)


def _fitted_section(result: ResultData, for_page: bool) -> list[Section]:
    """Return what the best policy's reorder rule chose, or else what another's did."""
    every = contenders(result)
    policy = next((each for each in [*eligible(every), *every] if each.fitted_rule), None)
    if policy is None:
        return []
    keys = {"use": policy.use, "label": f"{policy.label}, as fitted"} | policy.parameters
    toml = policy_toml(keys | {"reorder": policy.fitted_rule})
    text = f"By the end of the first replication, {policy.label} bought by this rule."
    is_long = len(toml) > _LONGEST_TOML
    if is_long and not for_page:
        text = f"{policy.label} fitted a long rule: see --format html, or fitted_rule in the JSON."
        return [Section("What to reorder", [Paragraph(text)])]
    return [Section("What to reorder", [Paragraph(text), Paragraph(toml, verbatim=True)], is_long)]


def _supply(each: ResourceFigures) -> float:
    return each.initial + each.delivered + each.restocked


def _waste(each: ResourceFigures) -> float:
    return float(sum(getattr(each, field) for field in WASTE))


def _by_scarcity(result: ResultData) -> list[ResourceFigures]:
    """Return the best policy's resources, by the worth of their supply and then by shortages."""
    prices = result.bound.shadow_prices
    return sorted(
        best_listed(result).resources,
        key=lambda each: (-prices.get(each.resource, 0) * _supply(each), -each.shortages),
    )


def _resource_section(result: ResultData) -> Section:
    every, prices = _by_scarcity(result), result.bound.shadow_prices
    rest = sorted(every[_MOST_SCARCE:], key=lambda each: (-_waste(each), -each.shortages))
    shown = (every[:_MOST_SCARCE] + rest)[:_MOST_SHOWN]
    columns = without_zeros(
        {
            "Resource": [each.resource for each in shown],
            "Demand": column(each.demanded for each in shown),
            "Supply": column(map(_supply, shown)),
            "Shadow price": [_price(prices.get(each.resource), prices) for each in shown],
            "Stockouts": column(each.shortages for each in shown),
            "Wasted": [share(_waste(each), _supply(each)) for each in shown],
            f"Age in {plural(result.time_unit)}": column(each.age_at_issue for each in shown),
        },
        keep=3,
    )
    caption = (
        f"Under {best_listed(result).label}. Demand and supply are in units, stockouts are the "
        "orders that failed for lack of the resource, and age is the mean when issued."
    )
    if "Shadow price" in columns:
        caption += (
            " The shadow price is what one more delivered unit would have earned in hindsight, or"
            " one more of opening stock if none is delivered. Among resources that are only of use"
            " together, it may fall on any one."
        )
    if len(every) > len(shown):
        caption += (
            f" These are the scarcest and the most wasted of {len(every):,} resources; "
            "--out saves them all."
        )
    return Section("Scarce and wasted resources", [as_table(columns), Paragraph(caption)])


def _price(price: float | None, prices: dict[str, float]) -> str:
    """Format a shadow price, ignoring the trace that an interior-point solve leaves for 0."""
    return number(0.0 if price is not None and price < 1e-6 * max(prices.values()) else price)


def _stock_section(result: ResultData) -> list[Section]:
    policies = ranked(result.policies)
    held = [sum(resource.mean_stock for resource in each.resources) for each in policies]
    columns = {
        "Policy": [each.label for each in policies],
        "Mean": column(held),
        "Peak": column(mean(each, "peak_stock") for each in policies),
    }
    for field in ("purchased", *WASTE, "leftover"):
        columns[field.capitalize()] = column(mean(each, field) for each in policies)
    columns["Purchase orders"] = column(mean(each, "purchase_orders") for each in policies)
    columns["Turns"] = column(
        mean(each, "consumed") / stock if stock else None
        for each, stock in zip(policies, held, strict=True)
    )
    hold = f"Longest hold in {plural(result.time_unit)}"
    columns[hold] = column(mean(each, "longest_hold") for each in policies)
    if len(columns := without_zeros(columns)) == 1:
        return []
    caption = (
        "Stock is in units, summed over resources, but the peak is of any one. Turns are the "
        "units issued in the whole run, divided by the mean stock."
    )
    return [Section("Stock", [as_table(columns), Paragraph(caption)])]


def _timeline_section(result: ResultData, for_page: bool) -> Section:
    """Return stock and prices over time. A terminal gets one resource, under the best policy."""
    best = best_listed(result)
    others = [each for each in ranked(result.policies) if each is not best]
    policies = [best, *others][: _MOST_LINES if for_page else 1]
    blocks: list[Element] = []
    caption = "The first replication, sampled at even steps."
    has_prices = False
    for name in watched_resources(result)[: 3 if for_page else 1]:
        chart = stock_chart(result, policies, name)
        if (trace := best.trace) and name in trace.position:
            blocks += [chart] * (len(policies) > 1)
            lines = [
                Series("position: on hand + on order − waiting", trace.times, trace.position[name]),
                Series("on hand", trace.times, trace.stock[name]),
            ]
            chart = Chart(f"Position and stock of {name} under {best.label}", chart.x_label, lines)
        blocks.append(chart)
        if prices := _price_series(policies, name):
            blocks.append(Chart(f"Price put on {name}", result.time_unit, prices))
            has_prices = True
    caption += " The highest 3% of prices are cut off." * has_prices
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
