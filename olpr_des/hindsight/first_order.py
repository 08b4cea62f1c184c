"""A quick, rough solve of a flow LP, so that a time limit still leaves a good bound.

This is the primal-dual hybrid gradient method with diagonal steps (Pock and Chambolle, 2011),
restarted from its averages. An interior-point solve that is cut short leaves no prices at all.
"""

import numpy as np

from olpr_des.hindsight.flow import Flow
from olpr_des.hindsight.search import Search

_STEPS_PER_RESTART = 250
_RESTARTS = 16
_SHARE_OF_TIME = 0.5


def solve_roughly(search: Search, flow: Flow) -> None:
    """Offer the bound at each restart, and leave a nearly feasible plan in the search."""
    matrix, transposed = flow.matrix, flow.matrix.T.tocsr()
    primal_steps = 1 / np.maximum(abs(matrix).sum(axis=0), 1e-9)
    dual_steps = 1 / np.maximum(abs(matrix).sum(axis=1), 1e-9)
    values, duals = np.zeros(len(flow.gains)), np.zeros(len(flow.limits))
    reserved = search.seconds_left() * _SHARE_OF_TIME
    weight = 1.0  # balances the primal against the dual step
    for _ in range(_RESTARTS):
        if search.seconds_left() < max(reserved, 0) < np.inf:
            return
        first_values, first_duals = values, duals
        value_sum, dual_sum = np.zeros_like(values), np.zeros_like(duals)
        forward, backward = primal_steps / weight, dual_steps * weight
        for _ in range(_STEPS_PER_RESTART):
            moved = np.clip(values + forward * (flow.gains - transposed @ duals), 0, flow.upper)
            duals = np.maximum(duals + backward * (matrix @ (2 * moved - values) - flow.limits), 0)
            values = moved
            value_sum += values
            dual_sum += duals
        values, duals = value_sum / _STEPS_PER_RESTART, dual_sum / _STEPS_PER_RESTART
        search.offer(*flow.bound(duals, len(search.problem.units)))
        search.accepted = flow.accepted(values)
        primal_move = np.linalg.norm((values - first_values) / np.sqrt(primal_steps))
        dual_move = np.linalg.norm((duals - first_duals) / np.sqrt(dual_steps))
        if primal_move and dual_move:
            weight = float(np.sqrt(weight * dual_move / primal_move))
