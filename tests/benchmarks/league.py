"""The default policies on real logs, on generated scenarios and on the airline instances.

The real data is found through OLPR_DATA, and its tables are skipped without it.
"""

import argparse
import csv
import os
import re
import warnings
from statistics import fmean, median

import numpy as np
import polars as pl

import olpr_des
from airline import AIRLINE, AirlineRequests, read_airline
from markdown import figures, interval, print_table
from olpr_des.scenario.loading import read_scenario
from olpr_des.study.preparation import build_model, load_plugins
from support.build import PUBLIC_DATA, RETAIL, retail
from support.forecasts import CHEAP_THEN_DEAR, misforecast

SEED = 2_026  # no default was chosen on this seed
SHARES = (0.3, 0.6, 0.8, 1.0, 1.2)
FLOWN = 2_000  # replications of an airline instance
POLICIES = ["lookahead", "adaptive", "accept-all"]
BUSINESSES = ("solar-compute", "blood-platelets", "warehouse", "perishable-grocery")
ADVENTURE_WORKS = PUBLIC_DATA / "adventureworks"


def run(scenario, policies=POLICIES, **arguments):
    arguments = {"seed": SEED, "jobs": os.cpu_count(), "time_limit": 600} | arguments
    return olpr_des.run(scenario, policies=policies, **arguments)


def ratio(result, label, field="reward", base="accept-all"):
    return fmean(figures(result, label, field)) / fmean(figures(result, base, field))


def one_price(scenario):
    del scenario["orders"][0]["columns"]["unit_price"]
    scenario["orders"][0]["unit_price"] = 1
    return scenario


def adventure_works():
    columns = {"time": "OrderDate", "order": "OrderNumber", "resource": "ProductKey"}
    prices = {"resource": "ProductKey", "unit_price": "ProductPrice"}
    log = {
        "file": str(ADVENTURE_WORKS / "AdventureWorks_Sales_2017.csv"),
        "columns": columns | {"quantity": "OrderQuantity"},
        "dates": "month-first",
        "prices": {"file": str(ADVENTURE_WORKS / "AdventureWorks_Products.csv"), "columns": prices},
    }
    return retail() | {"orders": [log]}


def logs():
    """Reward as a multiple of accept-all's, with weekly supply at each share of demand."""
    yield ["Log", "Policy", *map(str, SHARES)]
    resampled = {"replications": 5}  # `lookahead` draws other futures in each
    for name, scenario, shares in [
        ("Retail, top 5", retail(5) | resampled, SHARES),
        ("Retail, top 20", retail(20) | resampled, SHARES),
        ("Retail, top 5, one price", one_price(retail(5)), SHARES),
        ("Retail, top 20, one price", one_price(retail(20)), SHARES),
        ("Retail, top 200", retail(200), [0.6]),
        ("Retail, all", retail(), [0.6]),
        ("AdventureWorks", adventure_works(), SHARES),
    ]:
        sweep = olpr_des.sweep(
            scenario,
            {"deliveries.0.share_of_demand": list(shares)},
            policies=POLICIES,
            seed=SEED,
            bound="none",
            jobs=os.cpu_count(),
        )
        results = {s: point.result for s, point in zip(shares, sweep.points, strict=True)}
        for label in POLICIES[:2]:
            cells = (f"{ratio(results[s], label):.3f}" if s in results else "" for s in SHARES)
            yield [name if label == POLICIES[0] else "", f"`{label}`", *cells]


def invented_log(rng):
    """Orders with a rhythm, a trend and a spread of prices that are all drawn at random."""
    width, days = rng.choice([1, 4, 12]), rng.choice([90, 240])
    trend = np.exp(rng.choice([-1, 0, 1]) * np.linspace(-0.5, 0.5, days))
    counts = rng.poisson(rng.choice([4, 15]) * trend * np.resize(rng.choice([0.1, 1, 2], 7), days))
    times = np.sort(np.repeat(np.arange(days), counts) + rng.random(counts.sum()))
    orders = np.repeat(np.arange(len(times)), 1 + rng.poisson(min(width - 1, 1.5), len(times)))
    popularity = 1 / np.arange(1, width + 1)
    products = rng.choice(width, len(orders), p=popularity / popularity.sum())
    quantities = np.ceil(rng.lognormal(1, rng.choice([0.4, 1.3]), len(orders)))
    levels = rng.lognormal(rng.choice([-0.4, 0, 0.4]) * times / days, rng.choice([0.05, 0.3, 0.8]))
    prices = rng.uniform(1, 9, width)[products] * levels[orders] * quantities**-0.1
    columns = {"time": times[orders], "order": orders, "resource": products, "quantity": quantities}
    return pl.DataFrame(columns | {"unit_price": prices})


def invented_logs():
    """`lookahead`'s reward as a multiple of accept-all's, on 40 logs."""
    yield ["Supply ÷ demand", "Worst", "Median", "Mean", "Best", "Logs that lose over 1%"]
    rng = np.random.default_rng(SEED)
    cases = [(invented_log(rng), int(rng.choice([1, 7, 14, 30]))) for _ in range(40)]
    for share in (0.5, 0.9, 1.2):
        ratios = []
        for log, every in cases:
            supply = {"every": every, "start": 0, "share_of_demand": share}
            scenario = {"orders": [{"file": log}], "deliveries": [supply]}
            ratios.append(ratio(run(scenario, POLICIES[::2], bound="none"), "lookahead"))
        summary = (f"{of(ratios):.3f}" for of in (min, median, fmean, max))
        yield [share, *summary, sum(each < 0.99 for each in ratios)]


def regrets():
    """Mean regret. Two rows have more replications, for a narrower interval."""
    yield ["Scenario", "Replications", *(f"`{label}`" for label in POLICIES)]
    more = {"`perishable-grocery`": 60, "`random-1-m5`, T = 500": 200}
    settings = [(f"`{name}`", name, {}) for name in BUSINESSES]
    settings += [(f"`random-1-m5`, T = {t:,}", "random-1-m5", {"horizon": t}) for t in (500, 5_000)]
    settings += [("Cheap orders, then dear ones", CHEAP_THEN_DEAR, {})]
    for name, scenario, overrides in settings:
        result = run(scenario, overrides=overrides, replications=(count := more.get(name, 20)))
        share = fmean(figures(result, "lookahead", "reward")) / fmean(result.bound.values)
        own, *others = (interval(figures(result, label)) for label in POLICIES)
        yield [name, count, f"{own} ({1 - share:.1%} of the bound)", *others]


def wrong_forecasts():
    """Profit as a multiple of accept-all's, from 4 replications."""
    yield ["Scenario", "Forecast of half the orders", "Of twice the orders"]
    ample = {"deliveries.0.quantity": "poisson(20)"}
    for name, scenario, overrides in [
        *((f"`{name}`", name, {}) for name in BUSINESSES),
        ("`blood-platelets`, ample supply", "blood-platelets", ample),
        ("Cheap orders, then dear ones", CHEAP_THEN_DEAR, {}),
        ("The same, with stock for all", CHEAP_THEN_DEAR, {"storage.initial": 400}),
    ]:
        arguments = {"overrides": overrides, "replications": 4, "bound": "none"}
        results = (
            run(misforecast(scenario, factor), POLICIES[::2], **arguments) for factor in (0.5, 2)
        )
        yield [name, *(f"{ratio(result, 'lookahead', 'profit'):.3f}" for result in results)]


def airlines():
    """Mean revenue, with the number of requests at each fare as control variates."""
    yield ["Instance", "`lookahead`", "Best published policy", "Ratio", "Bound on any policy"]
    with (AIRLINE / "published.csv").open() as file:
        published = list(csv.DictReader(file))
    for row in published:
        seats, fares, _, chances = read_airline(row["instance"])
        scenario = {
            "horizon": len(chances),
            "resources": {f"flight {j}": {"initial": each} for j, each in enumerate(seats)},
            "orders": [{"use": "airline", "instance": row["instance"], "every": 1}],
        }
        arguments = {"plugins": [AirlineRequests], "replications": FLOWN, "bound": "none"}
        revenues = figures(run(scenario, ["lookahead"], **arguments), "lookahead", "reward")
        model = build_model(read_scenario(scenario), load_plugins([AirlineRequests]))
        offered = np.array([model.draw(k + 1, SEED).orders.rewards for k in range(FLOWN)])
        luck = np.column_stack(
            [(offered == fare).sum(1) - chances[:, fares == fare].sum() for fare in set(fares)]
        )
        revenues -= luck @ np.linalg.lstsq(luck - luck.mean(0), revenues)[0]
        best, bound = int(row["best_published_policy"]), int(row["upper_bound_on_any_policy"])
        name, share = f"`{row['instance']}`", f"{fmean(revenues) / best:.4f}"
        yield [name, interval(revenues), f"{best:,}", share, f"{bound:,}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a pattern for the tables' names")
    wanted = parser.parse_args().only
    warnings.simplefilter("ignore", olpr_des.OlprWarning)
    for table, data in (
        (logs, RETAIL),
        (invented_logs, None),
        (regrets, None),
        (wrong_forecasts, None),
        (airlines, AIRLINE),
    ):
        if not re.search(wanted, table.__name__):
            continue
        if data and not data.exists():
            print(f"Skipping {table.__name__}: {data.name} is not under OLPR_DATA.\n")
            continue
        print(f"{table.__name__}: {table.__doc__}\n")
        rows = table()
        print_table(next(rows), rows)


if __name__ == "__main__":
    main()
