"""The default policies beside the best possible online policy, on small instances."""

import itertools
import os

import numpy as np

import olpr_des
from league import POLICIES, SEED
from markdown import figures, interval, print_table

HORIZON = 300
CHANCE = 0.5  # that one unit of a resource arrives in a period
# The needs and the reward of equally likely types.
ONE = [((1,), 10), ((1,), 6), ((2,), 7), ((1,), 2), ((1,), 1)]
TWO = [((1, 1), 10), ((1, 0), 6), ((0, 1), 5), ((1, 0), 2), ((0, 1), 1.5)]


def value_tables(types, top, horizon):
    """Return V[t][stock]: the most that can be expected from the periods after t."""
    width = len(types[0][0])
    tables = [np.zeros((top + 1,) * width)]
    for _ in range(horizon):
        later, deciding = tables[-1], 0
        for needs, reward in types:
            best = later.copy()
            covered = tuple(slice(need, None) for need in needs)
            remaining = tuple(slice(top + 1 - need) for need in needs)
            best[covered] = np.maximum(later[covered], reward + later[remaining])
            deciding = deciding + best / len(types)
        for axis in range(width):
            one_more = np.take(deciding, np.minimum(np.arange(top + 1) + 1, top), axis)
            deciding = CHANCE * one_more + (1 - CHANCE) * deciding
        tables.append(deciding)
    return tables[::-1]


def optimal_policy(tables):
    class Optimal(olpr_des.Policy):
        name = "optimal"

        def decide(self, order, state):
            if not state.covers(order):
                return False
            stock = np.rint(state.levels()).astype(int)
            after = stock.copy()
            for resource, need in order.lines:
                after[resource] -= round(need)
            later = tables[order.number]
            return order.reward + later[tuple(after)] >= later[tuple(stock)]

    return Optimal


def scenario(types, capacity, horizon):
    kinds = [
        {"probability": 1 / len(types), "reward": reward}
        | {"needs": {f"r{j}": need for j, need in enumerate(needs, start=1)}}
        for needs, reward in types
    ]
    return {
        "horizon": horizon,
        "resources": len(types[0][0]),
        "storage": {"capacity": capacity},
        "deliveries": [{"every": 1, "quantity": f"bernoulli({CHANCE})"}],
        "orders": [{"every": 1, "types": kinds}],
    }


def rows():
    for types, capacity in itertools.product((ONE, TWO), (None, 4)):
        tables = value_tables(types, capacity or HORIZON, HORIZON)  # stock cannot pass the horizon
        result = olpr_des.run(
            scenario(types, capacity, HORIZON),
            policies=[optimal_policy(tables), *POLICIES],
            replications=300,
            seed=SEED,
            jobs=os.cpu_count(),
        )
        best, own = (np.mean(figures(result, name)) for name in ("optimal", "lookahead"))
        yield [
            len(types[0][0]),
            capacity or "none",
            f"{tables[0].flat[0]:,.1f}",
            interval(figures(result, "optimal", "reward"), 1),
            *(interval(figures(result, each.label), 1) for each in result.policies),
            f"{own / best:.2f}",
        ]


if __name__ == "__main__":
    header = [
        "Resources",
        "Capacity",
        "Optimal reward, exact",
        "Optimal reward, simulated",
        "Regret: optimal",
    ]
    print_table([*header, *(f"`{name}`" for name in POLICIES), "`lookahead` ÷ optimal"], rows())
