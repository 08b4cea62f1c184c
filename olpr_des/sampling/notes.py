"""Notes and warnings about a scenario, for the reader of its results."""

from collections.abc import Iterator

import numpy as np

from olpr_des.ingest.options import OrderLog
from olpr_des.sampling.model import Model
from olpr_des.sampling.replay import ReplayedDeliveryProcess, ReplayedOrderProcess
from olpr_des.utils.names import counted, listed, name_key, unknown

_LEAD_TIMES = 4  # a horizon of fewer lead times than this is mostly start-up and wind-down


def notes_on(model: Model) -> list[str]:
    """Return what was skipped in reading the logs, and what is assumed beside them."""
    sides = (
        model.orders,
        model.deliveries,
        model.past_orders,
        model.forecast_orders,
        model.forecast_deliveries,
    )
    processes = [process for side in sides if side for process in side.processes]
    logs = [
        s.log for s in processes if isinstance(s, ReplayedOrderProcess | ReplayedDeliveryProcess)
    ]
    notes = [note for log in logs for note in log.notes()] + model.calendar.notes
    for role in ("orders", "deliveries"):
        if model.inputs.logs and getattr(model.scenario, role) and not model.inputs.logs_of(role):
            notes.append(f"The {role} are an assumption of the scenario, and not from a log.")
    for keys in model.scenario.orders:
        if isinstance(keys, OrderLog) and isinstance(keys.unit_price, int | float):
            notes.append(f"Every unit of every resource is assumed to earn {keys.unit_price:g}.")
    return notes


def warnings_on(model: Model) -> list[str]:
    """Return warnings that the scenario may not be what its author meant."""
    warnings = [*_mismatches(model), *_unused_terms(model), *_short_horizon(model)]
    if not any(process.expected_count() for process in model.orders.processes):
        return [*warnings, "The scenario has no orders within its horizon."]
    all_terms = [terms for terms in model.orders.all_terms() if terms]
    has_costs = any(any(terms.shortage_cost + terms.backorder_cost) for terms in all_terms)
    if not has_costs and not any(process.largest()[0] for process in model.orders.processes):
        warnings.append("No order earns anything; give the orders a `reward` or a `unit_price`.")
    rules, names = model.resources, np.array(model.catalogue.names, object)
    initial, capacity = np.array([(each.initial, each.capacity) for each in rules]).T
    declared = np.array([name in model.scenario.resources for name in names])
    wanted, supplied = model.expected_demand > 0, model.expected_supply > 0
    supplied[[j for supplier in model.suppliers for j in supplier.unit_cost]] = True
    wanted[[j for terms in all_terms for each in terms.substitutes.values() for j in each]] = True
    problems = {
        "Ordered, but never delivered and not in stock": wanted & ~supplied & (initial == 0),
        "Declared, but never ordered": declared & ~wanted,
        "Delivered but never ordered, so they count toward waste and leftover stock": (
            supplied & ~wanted & ~declared
        ),
        "The opening stock is above the capacity, so the excess is lost at once": initial
        > capacity,
    }
    return warnings + [
        f"{problem}: {listed(names[found])}." for problem, found in problems.items() if found.any()
    ]


def _unused_terms(model: Model) -> Iterator[str]:
    kinds = [kind for process in model.orders.processes for kind in process.kind_names]
    for kind in model.scenario.terms if kinds else ():
        if name_key(kind) not in map(name_key, kinds):
            hint = unknown("kind", kind, filter(None, kinds))
            yield f"[terms.{kind}] applies to no order: {hint}"


def _short_horizon(model: Model) -> Iterator[str]:
    for supplier in model.suppliers:
        if supplier.start + _LEAD_TIMES * supplier.lead_time > model.clock.horizon:
            yield (
                f"The horizon of {model.clock.horizon:g} is short for {supplier.name}'s lead time "
                f"of {supplier.lead_time:g}: much of what is bought arrives too late to be sold."
            )


def _mismatches(model: Model) -> Iterator[str]:
    """Point out order logs and delivery logs that seem not to belong together."""
    sides = [
        [log for log in model.inputs.logs_of(role) if len(log.times)]
        for role in ("orders", "deliveries")
    ]
    if not all(sides):
        return
    ordered, delivered = ({name_key(n) for log in s for n in log.names_in_use()} for s in sides)
    if ordered.isdisjoint(delivered):
        yield (
            f"The logs share no resource: the orders name {counted(len(ordered), 'resource')}, "
            f"such as '{min(ordered)}', and the deliveries others, such as '{min(delivered)}'."
        )
    unpadded = {name.lstrip("0"): name for name in delivered - ordered}
    if padded := sorted(name for name in ordered - delivered if name.lstrip("0") in unpadded):
        yield (
            f"The orders' '{padded[0]}' and the deliveries' '{unpadded[padded[0].lstrip('0')]}' "
            "are two resources; one file may have lost its leading zeros."
        )
    first, second = (
        np.concatenate([model.calendar.model_times(log, log.times) for log in side])
        for side in sides
    )
    if first.max() < second.min() or second.max() < first.min():
        yield (
            f"The logs share no stretch of time: orders run from {first.min():g} to "
            f"{first.max():g}, and deliveries from {second.min():g} to {second.max():g}."
        )
