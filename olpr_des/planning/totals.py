"""A plan's shipments, summed by line, by kind and by resource."""

import numpy as np

from olpr_des.engine.record import Record
from olpr_des.planning.order_book import Allocation, OrderBook
from olpr_des.planning.result import (
    KindService,
    OrderDecision,
    OrderLine,
    Projection,
    Shipped,
)


def order_lines(book: OrderBook, order: int, allocations: list[Allocation]) -> list[OrderLine]:
    """Return an order's lines, with what is shipped for each."""
    return [
        OrderLine(
            resource=book.resources[asked].name,
            quantity=line.quantity,
            shipments=[
                Shipped(time=a.time, resource=book.resources[a.used].name, quantity=a.quantity)
                for a in allocations
                if a.asked == asked
            ],
        )
        for asked, line in book.lines[order].items()
    ]


def service_by_kind(book: OrderBook, decisions: list[OrderDecision]) -> list[KindService]:
    """Return the units that each kind of order asks for and gets."""
    targets = {kind: terms.fill_target for kind, terms in zip(book.kinds, book.terms, strict=True)}
    demanded, served = dict.fromkeys(targets, 0.0), dict.fromkeys(targets, 0.0)
    for each in decisions:
        demanded[each.kind] += sum(line.quantity for line in each.lines)
        served[each.kind] += sum(shipment.quantity for shipment in each.shipments)
    return [
        KindService(kind=kind, demanded=demanded[kind], served=served[kind], fill_target=target)
        for kind, target in targets.items()
    ]


def projections(book: OrderBook, record: Record) -> list[Projection]:
    """Sum the record of the replay, for each resource that has stock or open orders."""
    receipts, issues, losses = record.receipts, record.issues, record.losses
    resources = np.concatenate([receipts.resources, issues.resources, losses.resources])
    times = np.concatenate([receipts.times, issues.times, losses.times])
    changes = np.concatenate([receipts.quantities, -issues.quantities, -losses.quantities])
    width, ordered = len(book.resources), book.path.orders.demand
    shipped, lost = (
        np.bincount(rows.resources, rows.quantities, width) for rows in (issues, losses)
    )
    projected = []
    for resource, lots in enumerate(book.lots):
        if lots or ordered[resource]:
            own = resources == resource
            instants, codes = np.unique(np.append(0.0, times[own]), return_inverse=True)
            levels = np.cumsum(np.bincount(codes, np.append(0.0, changes[own])))
            projected.append(
                Projection(
                    resource=book.resources[resource].name,
                    on_hand=book.on_hand(resource),
                    inbound=sum(lot.quantity for lot in lots if lot.time),
                    ordered=ordered[resource],
                    shipped=shipped[resource],
                    lost=lost[resource],
                    times=instants.tolist(),
                    levels=levels.round(9).clip(0).tolist(),
                )
            )
    return projected
