"""The compiled loop behind Stretches. It follows Stock's rules for stock without lots or limits."""

import sys

from olpr_des.engine.stock import PLAINLY_SHORT
from olpr_des.utils.arrays import Flags, Floats, Ints
from olpr_des.utils.compiled import compiled

_EPSILON = sys.float_info.epsilon


@compiled
def move_stock(
    span: tuple[int, int, int, int],
    lines: tuple[Ints, Ints, Floats, Floats],
    lots: tuple[Ints, Floats],
    before: tuple[Ints, Ints],
    wanted: Flags,
    accepted: Flags,
    gauges: Floats,
) -> None:
    """Store lots and serve the wanted orders in turn, and fill in `accepted` and `gauges`.

    `span` is the start and the stop of the orders, and then of the lots. `before` counts the lots
    and the deliveries that come before each order. `gauges` holds levels, peaks and shortages.
    """
    first_order, order_stop, next_lot, lot_stop = span
    starts, resources, quantities, least_stock = lines
    lot_resources, lot_quantities = lots
    lots_before, deliveries_before = before
    levels, peaks, shortages = gauges[0], gauges[1], gauges[2]
    for order in range(first_order, order_stop + 1):
        while next_lot < (lots_before[order] if order < order_stop else lot_stop):
            resource = lot_resources[next_lot]
            levels[resource] += lot_quantities[next_lot]
            peaks[resource] = max(peaks[resource], levels[resource])
            next_lot += 1
        if order == order_stop or not wanted[order]:
            continue
        movements, is_covered = order + 1 + deliveries_before[order] + 4, True
        for line in range(starts[order], starts[order + 1]):
            resource, need = resources[line], quantities[line]
            level, rounding = levels[resource], peaks[resource] * _EPSILON * movements
            if level < need and (level < need * PLAINLY_SHORT or need - level > rounding):
                shortages[resource] += 1
                is_covered = False
            elif len(least_stock) and level < least_stock[line]:
                is_covered = False
        accepted[order] = is_covered
        for line in range(starts[order], starts[order + 1] if is_covered else 0):
            resource = resources[line]
            levels[resource] = max(levels[resource] - quantities[line], 0.0)
            peaks[resource] = max(peaks[resource], levels[resource])
