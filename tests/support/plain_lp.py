"""The hindsight bounds as plain LPs, which share no code or idea with the fast methods."""

import numpy as np
from scipy import optimize, sparse

from olpr_des.interface.events import Terms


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


def lp_with_terms(path, kind="prefix", costs=False):
    """A variable for what each line takes from each lot at each event. It covers everything.

    An event is (time, step), with the steps of one instant in the engine's order.
    """
    orders, lots, horizon, snap = path.orders, path.deliveries, path.clock.horizon, path.clock.snap
    timed, paid = kind != "terminal", float(costs)
    gains, upper, whole, rows = [], [], [], []  # a row is ({variable: coefficient}, low, high)

    def variable(gain, most=np.inf, is_whole=False):
        gains.append(gain), upper.append(most), whole.append(is_whole and kind == "integer")
        return len(gains) - 1

    one = variable(0 if lots.costs is None else -paid * lots.costs.sum())
    rows.append(({one: 1}, 1, 1))
    # A lot is (resource, the event that brings it, expiry, {variable: size}).
    supply = [
        (j, (0, -9), snap(r.shelf_life), {one: r.initial}) for j, r in enumerate(path.resources)
    ]
    for time, j, size, expires in zip(
        lots.times, lots.resources, lots.quantities, lots.expires, strict=True
    ):
        supply.append((j, (time, -9), expires, {one: size}))
    for supplier, reviews in zip(path.suppliers, path.reviews, strict=True):
        for n, (placed, time, fill) in enumerate(
            zip(reviews.times, reviews.arrivals, reviews.fills, strict=True)
        ):
            for j, cost in supplier.unit_cost.items() if time <= horizon else ():
                bought = variable(-paid * cost * fill, supplier.max_quantity[j])
                life = reviews.lives[j][n] if j in reviews.lives else path.resources[j].shelf_life
                event = (time, -9 if time > placed else supplier.index - 8)
                supply.append((j, event, snap(time + life), {bought: fill}))

    events = {event for _, event, _, _ in supply}
    for t, time in enumerate(orders.times):
        terms = orders.terms[orders.kinds[t]]
        if any(need < 0 for _, need in orders.lines_of(t)):
            events.add((time, t + 0.5))
        if terms and terms.patience and snap(time + terms.patience) <= horizon:
            events.add((snap(time + terms.patience), -1))
    wanted = []  # (variable, event, resource, need, terms)
    free = Terms(False, 0, *[(0,) * len(path.resources)] * 3, {})
    for t, time in enumerate(orders.times):
        terms, lines = orders.terms[orders.kinds[t]] or free, orders.lines_of(t)
        deadline, parts = snap(time + terms.patience), [(orders.rewards[t], lines)]
        if terms.partial and lines:
            values = orders.values[orders.needs.indptr[t] : orders.needs.indptr[t + 1]]
            parts = [(value, [line]) for value, line in zip(values, lines, strict=True)]
        for value, own in parts:
            fine = paid * sum(terms.shortage_cost[j] * max(need, 0) for j, need in own)
            rate = paid * sum(terms.backorder_cost[j] * max(need, 0) for j, need in own)
            fates = [] if terms.recorded else [variable(-fine)]
            if deadline > horizon:
                fates.append(variable(-rate * (horizon - time)))
            later = [each for each in events if timed and (time, t) < each <= (deadline, -1)]
            for event in [(time, t), *later]:
                served = variable(value - rate * (event[0] - time), 1, not terms.partial)
                fates.append(served)
                for j, need in own:
                    if need > 0:
                        wanted.append((served, event, j, need, terms))
                    else:
                        expires = snap(event[0] + path.resources[j].shelf_life)
                        came = (time, t + 0.5) if event == (time, t) else event
                        supply.append((j, came, expires, {served: -need}))
            rows.append((dict.fromkeys(fates, 1), 1, 1))

    stays = []  # (variable, lot, the event at which it leaves)
    for served, event, j, need, terms in wanted:
        row, sources = {served: -need}, {j: 0} | dict(terms.substitutes.get(j, {}))
        for lot, (k, came, expires, _) in enumerate(supply):
            is_fresh = event[0] < expires and snap(event[0] + terms.min_life[j]) <= expires
            if k in sources and (not timed or (came <= event and is_fresh)):
                stays.append((variable(-paid * sources[k]), lot, event))
                row[stays[-1][0]] = 1
        rows.append((row, 0, 0))
    balances = []
    for lot, (j, _, expires, sizes) in enumerate(supply):
        if expires > horizon:
            stays.append((variable(0), lot, (horizon, np.inf)))
        wasted = variable(-paid * timed * path.resources[j].waste_cost)
        balances.append({wasted: 1} | {v: -size for v, size in sizes.items()})
    held = [[] for _ in path.resources]
    for v, lot, leaves in stays:
        j, came, _, _ = supply[lot]
        balances[lot][v] = 1
        gains[v] -= paid * timed * path.resources[j].holding_cost * (leaves[0] - came[0])
        held[j].append((v, came, leaves))
    rows += [(row, 0, 0) for row in balances]
    for j, now in {lot[:2] for lot in supply}:
        if timed and path.resources[j].capacity < np.inf:
            row = {v: 1 for v, came, leaves in held[j] if came <= now <= leaves}
            rows.append((row, 0, path.resources[j].capacity))

    entries = [(index, *entry) for index, (row, _, _) in enumerate(rows) for entry in row.items()]
    at, of, coefficients = zip(*entries, strict=True)
    places = np.array([at, of], np.int32)  # SciPy 1.14 takes no wider index
    matrix = sparse.csr_array((coefficients, tuple(places)), (len(rows), len(gains)), float)
    solved = optimize.milp(
        -np.array(gains),
        constraints=(matrix, *zip(*(row[1:] for row in rows), strict=True)),
        bounds=(0, upper),
        integrality=whole,
        options={"mip_rel_gap": 0},
    )
    assert solved.status == 0, solved.message
    return -solved.fun
