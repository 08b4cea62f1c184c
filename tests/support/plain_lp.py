"""The hindsight bounds as plain LPs, which share no code or idea with the fast methods."""

import numpy as np
from scipy import optimize, sparse


def _maximum(gains, rows, limits, upper, whole=0):
    if not len(gains):
        return 0.0
    costs = np.zeros(len(upper))
    costs[: len(gains)] = -np.asarray(gains)
    solved = optimize.linprog(
        costs,
        rows,
        limits,
        bounds=np.column_stack([np.zeros(len(upper)), upper]),
        integrality=np.arange(len(upper)) < whole if whole else None,
        options={"mip_rel_gap": 0},
    )
    assert solved.status == 0, solved.message
    return -solved.fun


def terminal_lp(path):
    orders = path.orders
    return _maximum(orders.rewards, orders.needs.T, path.supply, np.ones(len(orders)))


def lot_by_lot_lp(path, whole=False):
    """A variable for what each order takes from each lot. It covers every feature, slowly."""
    orders, needs, lots = path.orders, path.orders.needs.toarray(), path.deliveries
    count = variables = len(orders)
    rows = []  # ({variable: coefficient}, limit)
    for j, rules in enumerate(path.resources):
        # A lot is (its place in the order of events, expiry, fixed size, size per acceptance).
        arrivals = [((0, -1), rules.shelf_life, rules.initial, {})]
        for i in np.flatnonzero(lots.resources == j):
            arrivals.append(((lots.times[i], -1), lots.expires[i], lots.quantities[i], {}))
        for t in np.flatnonzero(needs[:, j] < 0):
            expires = path.clock.snap(orders.times[t] + rules.shelf_life)
            arrivals.append(((orders.times[t], t), expires, 0, {t: needs[t, j]}))
        takes = []  # (variable, the lot's place, the order's place)
        for place, expires, size, restock in arrivals:
            first = len(takes)
            for t in np.flatnonzero(needs[:, j] > 0):
                if place < (orders.times[t], t) and orders.times[t] < expires:
                    takes.append((variables, place, (orders.times[t], t)))
                    variables += 1
            rows.append(({v: 1 for v, _, _ in takes[first:]} | restock, size))
        for t in np.flatnonzero(needs[:, j] > 0):
            rows.append(({v: -1 for v, _, (_, by) in takes if by == t} | {t: needs[t, j]}, 0))
        for now, *_ in arrivals if rules.capacity < np.inf else []:
            rows.append(({v: 1 for v, came, goes in takes if came <= now < goes}, rules.capacity))
    matrix = sparse.dok_array((len(rows), max(variables, 1)))
    for index, (row, _) in enumerate(rows):
        for variable, coefficient in row.items():
            matrix[index, variable] = coefficient
    upper = np.where(np.arange(variables) < count, 1, np.inf)
    return _maximum(orders.rewards, matrix, [limit for _, limit in rows], upper, count * whole)


def period_by_period_lp(path):
    """A variable for each resource's stock after each order. It knows no capacity or expiry."""
    orders, lots = path.orders, path.deliveries
    count, width = orders.needs.shape
    arrivals = np.zeros((width, count + 1))
    np.add.at(
        arrivals, (lots.resources, np.searchsorted(orders.times, lots.times)), lots.quantities
    )
    arrivals[:, 0] += path.initial_stock
    carry = sparse.eye_array(count) - sparse.eye_array(count, k=-1)
    uses = sparse.vstack([sparse.diags_array(column) for column in orders.needs.toarray().T])
    rows = sparse.hstack([uses, sparse.block_diag([carry] * width)])
    upper = np.append(np.ones(count), np.full(count * width, np.inf))
    return _maximum(orders.rewards, rows, arrivals[:, :-1].ravel(), upper)
