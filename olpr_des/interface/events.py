"""What happens in a run: orders with their terms, deliveries, shipments and outcomes."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple, TypeAlias

Lines: TypeAlias = tuple[tuple[int, float], ...]
LotLines: TypeAlias = tuple[tuple[int, float, float], ...]


@dataclass(frozen=True, eq=False)
class Terms:
    """How one kind of order may be served, and what it costs not to. Tuples go by resource.

    `substitutes[j]` gives the cost per unit of each resource that may stand in for j, cheapest
    first. A `recorded` order is a return from a log, which happens whatever the policy answers.
    """

    partial: bool
    patience: float
    backorder_cost: tuple[float, ...]
    shortage_cost: tuple[float, ...]
    min_life: tuple[float, ...]
    substitutes: Mapping[int, Mapping[int, float]]
    fill_target: float | None = None
    recorded: bool = False

    @cached_property
    def has_min_life(self) -> bool:
        """Whether any resource has a `min_life`."""
        return any(self.min_life)


class Order(NamedTuple):
    """An order to accept or reject.

    `number` counts from 1, and is the paper's period t. `lines` holds a (resource index,
    quantity) pair for each resource that the order names; a negative quantity is a restock.
    When a waiting order is offered again, `time` is the present, and `lines` and `reward` are
    what is left of it.
    """

    number: int
    time: float
    reward: float
    lines: Lines
    kind: str
    resource_names: tuple[str, ...]

    @property
    def needs(self) -> dict[str, float]:
        """The lines by resource name."""
        return {self.resource_names[resource]: quantity for resource, quantity in self.lines}

    @property
    def values(self) -> tuple[float, ...]:
        """The part of the reward that each line earns."""
        size = sum(abs(quantity) for _, quantity in self.lines)
        return tuple(self.reward * (abs(quantity) / size) for _, quantity in self.lines)

    @property
    def terms(self) -> Terms | None:
        """The order's terms, or None if it is all or nothing, now or never, and has no costs."""
        return None

    @property
    def arrived(self) -> float:
        """When the order first came."""
        return self.time

    @property
    def deadline(self) -> float:
        """The last time at which the order can be served."""
        return self.time


class DetailedOrder(Order):
    """An order that has terms, or lines with values of their own.

    They are attributes and not fields, so that every order unpacks to the same six values.
    """

    values: tuple[float, ...] = ()
    terms: Terms | None = None
    arrived: float = 0.0
    deadline: float = 0.0


def detailed_order(
    fields: tuple[int, float, float, Lines, str, tuple[str, ...]],
    values: tuple[float, ...],
    terms: Terms | None,
    arrived: float,
    deadline: float,
) -> DetailedOrder:
    """Return an order from the six fields of Order and the four attributes of DetailedOrder."""
    order = tuple.__new__(DetailedOrder, fields)
    order.values, order.terms, order.arrived, order.deadline = values, terms, arrived, deadline
    return order


class Shipment(NamedTuple):
    """An answer to an order that says exactly what to ship.

    Each of `lines` is (resource asked for, resource used, quantity). With `close`, whatever is
    not shipped is turned away for good and does not wait.
    """

    lines: tuple[tuple[int, int, float], ...] = ()
    close: bool = False

    def __bool__(self) -> bool:
        return bool(self.lines)


class Delivery(NamedTuple):
    """All that arrived at one instant, overflow included.

    `lines` holds (resource index, quantity, expiry time) for each lot. The expiry time is
    infinite for a lot that keeps.
    """

    time: float
    lines: LotLines


class Purchase(NamedTuple):
    """A line of a purchase order that has not arrived yet. `supplier` is the supplier's index."""

    placed: float
    supplier: int
    resource: int
    quantity: float


class Outcome(StrEnum):
    """What became of an order. A stockout is an order that was wanted and could not be covered."""

    ACCEPTED = "accepted"
    REJECTED = "rejected"
    STOCKOUT = "stockout"
