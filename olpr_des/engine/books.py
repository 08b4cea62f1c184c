"""The accounts of a finished run.

They are drawn up in bulk from the movements, which keeps them out of the per-order path. The
leftover comes from the stock itself, so books that balance are a real check on the engine.
"""

from typing import NamedTuple

import numpy as np

from olpr_des.basics.arrays import Floats, Ints, running_total
from olpr_des.engine.simulation import Simulation
from olpr_des.interface.events import Outcome

_ROUNDING = 1e-11


class _Flow(NamedTuple):
    times: Floats
    resources: Ints
    quantities: Floats

    def totals(self, width: int) -> Floats:
        return np.bincount(self.resources, self.quantities, width).astype(float)

    def held_until(self, horizon: float, width: int) -> Floats:
        """Return each resource's sum of quantity × time left."""
        return self._replace(quantities=self.quantities * (horizon - self.times)).totals(width)


def resource_books(simulation: Simulation) -> dict[str, Floats]:
    """Return each figure as an array by resource. `issued_age` sums quantity × age."""
    path, stock = simulation.path, simulation.stock
    width, horizon = len(path.resources), path.clock.horizon
    needs = path.orders.needs
    accepted = simulation.with_outcome(Outcome.ACCEPTED)
    served = needs[accepted]
    times = np.repeat(path.orders.times[accepted], np.diff(served.indptr))
    taken, given = served.data > 0, served.data < 0
    lots = path.deliveries
    flows = {
        "initial": _Flow(np.zeros(width), np.arange(width), path.initial_stock),
        "delivered": _Flow(lots.times, lots.resources, lots.quantities),
        "restocked": _Flow(times[given], served.indices[given], -served.data[given]),
        "consumed": _Flow(times[taken], served.indices[taken], served.data[taken]),
    }
    for cause in ("expired", "refused", "displaced", "discarded"):
        rows = np.array([loss[:3] for loss in stock.losses if loss[3] == cause]).reshape(-1, 3)
        flows[cause] = _Flow(rows[:, 0], rows[:, 1].astype(int), rows[:, 2])

    books = {name: flow.totals(width) for name, flow in flows.items()}
    books["overflow"] = books.pop("refused") + books.pop("displaced")
    books["demanded"] = path.orders.demand
    books["leftover"] = np.array(stock.levels)
    books["peak_stock"] = np.array(stock.peaks)
    books["shortages"] = np.array(simulation.dispatcher.shortages, float)
    held = np.zeros(width)
    for name, flow in flows.items():
        sign = 1 if name in ("initial", "delivered", "restocked") else -1
        held += sign * flow.held_until(horizon, width)
    books["mean_stock"] = np.maximum(held, 0) / horizon
    books["issued_age"], books["longest_hold"] = _ages(simulation, flows)
    return books


def _ages(simulation: Simulation, flows: dict[str, _Flow]) -> tuple[Floats, Floats]:
    """Return the issued age and the longest hold: from the shelves, or else first in, first out."""
    shelves, horizon = simulation.stock.shelves, simulation.path.clock.horizon
    width = len(shelves)
    issued_age, longest = np.zeros(width), np.zeros(width)
    refused = flows["refused"]._replace(quantities=-flows["refused"].quantities)
    arrivals = _by_resource([flows["initial"], flows["delivered"], flows["restocked"], refused])
    removals = _by_resource([flows["consumed"], flows["displaced"], flows["discarded"]])
    issues = len(flows["consumed"].times)
    for resource, shelf in enumerate(shelves):
        if shelf is not None:
            issued_age[resource], longest[resource] = shelf.issued_age, shelf.longest_hold(horizon)
        elif simulation.stock.peaks[resource] > 0:
            times_in, quantities_in, _ = arrivals.of(resource)
            times_out, quantities_out, positions = removals.of(resource)
            ages, longest[resource] = _first_in_first_out(
                times_in, quantities_in, times_out, quantities_out, horizon
            )
            issued_age[resource] = ages[positions < issues].sum()
    return issued_age, longest


class _Sorted(NamedTuple):
    flow: _Flow
    order: Ints
    starts: list[int]

    def of(self, resource: int) -> tuple[Floats, Floats, Ints]:
        """Return one resource's times and quantities in time order, and where each came from."""
        start, stop = (self.starts[resource : resource + 2] + [len(self.order)] * 2)[:2]
        positions = self.order[start:stop]
        return self.flow.times[positions], self.flow.quantities[positions], positions


def _by_resource(flows: list[_Flow]) -> _Sorted:
    merged = _Flow(*(np.concatenate(parts) for parts in zip(*flows, strict=True)))
    counts = np.bincount(merged.resources)
    by_time = np.argsort(merged.times, kind="stable")
    # The narrowest integer type gets NumPy's radix sort.
    keys = merged.resources[by_time].astype(np.min_scalar_type(len(counts)))
    return _Sorted(merged, by_time[np.argsort(keys, kind="stable")], running_total(counts).tolist())


def _first_in_first_out(
    times_in: Floats, quantities_in: Floats, times_out: Floats, quantities_out: Floats, end: float
) -> tuple[Floats, float]:
    """Return quantity × age for each removal, and the longest that any unit stayed."""
    # A refusal is a negative arrival at the same instant, which this minimum nets off.
    arrived = np.minimum.accumulate(running_total(quantities_in)[::-1])[::-1]
    removed = running_total(quantities_out)
    arrival_moment = running_total(np.diff(arrived) * times_in)
    ages = quantities_out * times_out - np.diff(np.interp(removed, arrived, arrival_moment))
    oldest = np.searchsorted(arrived[1:], removed + arrived[-1] * _ROUNDING, side="right")
    holds = np.append(times_out, end) - np.append(times_in, end)[oldest]
    return np.maximum(ages, 0), max(float(holds.max()), 0.0)
