"""From an order log's lines to the orders that are replayed."""

from dataclasses import replace

import numpy as np

from olpr_des.ingest.dates import DAY
from olpr_des.ingest.log import Log
from olpr_des.ingest.options import OrderLog
from olpr_des.utils.names import counted, name_key


def filter_orders(log: Log, options: OrderLog) -> Log:
    """Skip returns, give each order its earliest time, and keep the `top` resources."""
    if options.returns == "skip":
        log = log.select(log.quantities >= 0, "returns (negative quantities)")
    log = _at_earliest_time(log)
    if options.top is None:
        return log
    width = len(log.resource_names)
    pairs = np.unique(log.orders.astype(np.int64) * width + log.resources)
    counts = np.bincount(pairs % width, minlength=width)
    # Ties go by name, so that the order of the rows cannot matter.
    ranking = sorted(range(width), key=lambda j: (-counts[j], name_key(log.resource_names[j])))
    kept = np.isin(log.resources, ranking[: options.top])
    return log.select(kept, f"outside the top {options.top} resources")


def _at_earliest_time(log: Log) -> Log:
    earliest = np.full(log.orders.max(initial=0) + 1, np.inf)
    np.minimum.at(earliest, log.orders, log.times)
    times = earliest[log.orders]
    remarks = log.remarks
    if spread := len(np.unique(log.orders[log.times - times >= (DAY if log.dated else 1)])):
        remarks = [
            *remarks,
            f"{log.label}: the lines of {counted(spread, 'order')} lie a "
            f"{'day' if log.dated else 'time unit'} or more apart; each order is at its earliest",
        ]
    return replace(log, times=times, remarks=remarks)
