"""The constant L of Algorithm 2, from the optimal basis of the induced LP."""

from collections.abc import Sequence

import numpy as np

from olpr_des import OrderType, solve_induced


def stability_radius(types: Sequence[OrderType], mean_delivery: Sequence[float]) -> float:
    """Return how far every B_j and μ_i may move with the basis unchanged, or 0 if degenerate."""
    solution = solve_induced(types, mean_delivery)
    m, n = len(mean_delivery), len(types)
    needs = np.zeros((m, n))
    for column, each in enumerate(types):
        for resource, need in each.lines:
            needs[resource, column] = need
    # The columns are X, V and S; the rows are A X + S = B and X + V = μ.
    matrix = np.block(
        [[needs, np.zeros((m, n)), np.eye(m)], [np.eye(n), np.eye(n), np.zeros((n, m))]]
    )
    values = np.concatenate([solution.accepted, solution.rejected, solution.slack])
    basic = values > 0
    if solution.degenerate or basic.sum() != m + n:
        return 0.0
    return float((values[basic] / np.abs(np.linalg.inv(matrix[:, basic])).sum(axis=1)).min())
