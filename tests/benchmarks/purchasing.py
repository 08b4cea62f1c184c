"""The figures of docs/purchasing-results.md. Name some tables as arguments to print only those."""

import math
import sys
import warnings

import numpy as np

import olpr_des
from markdown import interval, print_table
from olpr_des import ReorderRule
from support.build import RETAIL, path_of, retail
from support.published import PUBLISHED, costs
from support.purchasing_cases import CASES

SEED = 2_026  # `auto` was developed on the default seed
PERIODS, REPLICATIONS = 3_000, 12


def describe(rule):
    values = [v for key, v in rule.items() if key in ("reorder_point", "level", "quantity", "cap")]
    values = [each["goods"] if isinstance(each, dict) else each for each in values]
    return f"`{rule['use']}` ({', '.join(map(str, values))})"


def published():
    """`auto` is compared with a published rule on the same paths, which removes most noise."""
    named, fitted, gaps = [], [], []
    for case in PUBLISHED:
        rules = [rule for rule, _ in case.rules]
        [*own, auto], result = costs(case.scenario, [*rules, "auto"], PERIODS, REPLICATIONS, SEED)
        auto = np.array(auto)
        for (rule, cost), measured in zip(case.rules, own, strict=True):
            named.append([case.name, describe(rule), cost, interval(measured, 3)])
        if case.rules:
            auto += case.rules[-1][1] - np.array(own[-1])
        gaps.append(100 * (auto - case.optimum) / abs(case.optimum))
        chosen = describe(result.policies[-1].fitted_rule)
        fitted.append([case.name, abs(case.optimum), chosen, interval(gaps[-1], 2) + "%"])
    print_table(["Model", "Rule", "Published cost", "Simulated"], named)
    fitted.append(["Mean", "", "", f"{np.mean(gaps):.2f}%"])
    print_table(["Model", "Optimum", "`auto` chose", "Worse than the optimum by"], fitted)


def profits(scenario, rules, **arguments):
    policies = [
        {"use": "accept-all", "label": str(number), "reorder": rule}
        for number, rule in enumerate(rules)
    ]
    result = olpr_des.run(scenario | {"policies": policies}, bound="none", jobs=1, **arguments)
    return np.array([[run.profit for run in each.runs] for each in result.policies])


def beyond():
    """The named rule is the best of a grid, and is chosen on other paths than judge it."""
    rows = []
    for name, (scenario, grid) in CASES.items():
        best = grid[profits(scenario | {"replications": 6}, grid).mean(1).argmax()]
        auto, named = profits(scenario | {"replications": 30, "seed": SEED}, ["auto", best])
        rows.append([name, f"{named.mean():,.0f}", f"{auto.mean():,.0f}", interval(auto - named)])
    print_table(["Case", "Best of a grid of named rules", "`auto`", "Difference"], rows)


class SafetyStock(ReorderRule):
    """Mean demand over the lead time and a day, plus `z` standard deviations, as seen so far."""

    name = "safety-stock"
    z: float = 1.645

    def start(self, setting):
        self.daily = np.zeros((math.ceil(setting.horizon) + 1, len(setting.resources)))

    def on_order(self, order, state):
        for resource, quantity in order.lines:
            self.daily[int(order.time), resource] += max(quantity, 0)

    def reorder(self, supplier, state):
        if state.time < 1:
            return {}
        levels = textbook_levels(self.daily[: int(state.time)], supplier.lead_time + 1, self.z)
        return {j: levels[j] - state.position(j) for j in supplier.unit_cost}


def textbook_levels(daily, days, z):
    return np.ceil(daily.mean(0) * days + z * daily.std(0) * math.sqrt(days)).tolist()


def retail_log():
    if not RETAIL.exists():
        return
    rows = []
    for top, partial, yearly in [(20, False, 0.25), (20, True, 1.0)]:
        [source] = retail(top)["orders"]
        path = path_of({"orders": [source]})
        orders, names = path.orders, [each.name for each in path.resources]
        resources, units = orders.needs.indices, orders.needs.data.clip(0)
        unit_costs = 0.6 * np.bincount(resources, orders.values * (units > 0)) / orders.demand
        daily = np.zeros((math.ceil(path.clock.horizon), len(names)))
        np.add.at(daily, (orders.times[orders.line_orders].astype(int), resources), units)
        by_name = dict(zip(names, unit_costs.tolist(), strict=True))
        scenario = {
            "orders": [source | {"partial": partial}],
            "resources": {name: {"holding_cost": c * yearly / 365} for name, c in by_name.items()},
            "suppliers": [{"lead_time": 7, "unit_cost": by_name}],
        }
        zs = (1.645, 1, 2.33, 3.1)
        rules = [{"use": "safety-stock", "z": z} for z in zs] + [
            {
                "use": "base-stock",
                "level": dict(zip(names, textbook_levels(daily, 8, z), strict=True)),
            }
            for z in zs
        ]
        auto, *others = profits(scenario, ["auto", *rules], plugins=[SafetyStock])[:, 0]
        learned, known = others[: len(zs)], others[len(zs) :]
        figures = (auto, learned[0], max(learned), known[0], max(known))
        case = f"`top = {top}`, {'part shipments' if partial else 'whole orders'}, {yearly:.0%}"
        rows.append([case, *(f"{each:,.0f}" for each in figures)])
    header = ["Case", "`auto`", "Textbook", "Its best z", "Textbook, whole log", "Its best z"]
    print_table(header, rows)


def together():
    result = olpr_des.run("bakery-wholesale", overrides={"seed": SEED}, bound="none", jobs=1)
    earned = {each.label: np.array([run.profit for run in each.runs]) for each in result.policies}
    rows = [
        [label, f"{own.mean():,.0f}", interval(earned["together"] - own)]
        for label, own in earned.items()
    ]
    print_table(["Label", "Profit", "Behind `together`"], rows)


TABLES = {each.__name__: each for each in (published, beyond, retail_log, together)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", olpr_des.OlprWarning)
    for name in sys.argv[1:] or TABLES:
        TABLES[name]()
