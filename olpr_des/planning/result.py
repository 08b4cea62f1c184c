"""A plan as data. The fields are those of its JSON, and every time is model time."""

from typing import Literal

from olpr_des.interface.results import Figures


class Shipped(Figures):
    """A quantity that leaves at one time. `resource` differs from its line's for a substitute."""

    time: float
    resource: str
    quantity: float


class OrderLine(Figures):
    """What an order asks of one resource, and what it gets."""

    resource: str
    quantity: float
    shipments: list[Shipped]


class OrderDecision(Figures):
    """An open order and its answer. It is accepted if it gets anything.

    `earliest` is the first time at which all that is not confirmed could be shipped without
    hurting an accepted order. `earliest_if_all_wait`, for an order that is short of stock, also
    leaves room for the better-paying ones that are offered a date.
    """

    order: str
    decision: Literal["accept", "reject"]
    reward: float
    reason: str
    earliest: float | None
    earliest_if_all_wait: float | None
    kind: str
    due: float
    overdue_since: float | None
    earned: float
    complete: bool
    fixed: bool
    short_of: list[str]
    covered_by_purchase: bool
    lines: list[OrderLine]

    @property
    def shipments(self) -> list[Shipped]:
        """The shipments of every line."""
        return [each for line in self.lines for each in line.shipments]


class Price(Figures):
    """The least that one more unit sold today should fetch.

    `free` is the part of the `stock` that no confirmed order needs, and `free_from` the first time
    at which any is. `displaces` is the order that would give way. `table[level][time]` is the price
    at other `levels` of free stock, and is empty if no later orders are expected.
    """

    resource: str
    stock: float
    price: float
    free: float
    free_from: float | None
    displaces: str | None
    levels: list[float]
    times: list[float]
    table: list[list[float]]


class PurchaseLine(Figures):
    """Something to buy today. `cost` leaves out the supplier's fixed cost."""

    supplier: str
    resource: str
    quantity: float
    cost: float
    arrives: float


class Projection(Figures):
    """A resource's stock with only the confirmed orders: `levels` after each of `times`."""

    resource: str
    on_hand: float
    inbound: float
    ordered: float
    shipped: float
    lost: float
    times: list[float]
    levels: list[float]


class KindService(Figures):
    """The units that one kind of order asks for and gets."""

    kind: str
    demanded: float
    served: float
    fill_target: float | None


class FixedDecisions(Figures):
    """What the user's own decisions cost, and the other orders whose answers they change."""

    cost: float
    displaced: list[str]
    admitted: list[str]


class PlanData(Figures):
    """Today's plan.

    `value` is `reward` less `costs` and `opportunity_cost`. No plan has a value more than `gap`
    above it. `first_come_value` is that of serving orders by due date for as long as stock lasts.
    """

    format: int = 1
    reward: float
    orders: list[OrderDecision]
    prices: list[Price]
    purchases: list[PurchaseLine]
    purchase_cost: float
    reorder_rule: str | None
    name: str
    today: str | None
    time_unit: str
    horizon: float
    future_demand: Literal["forecast", "history"] | None
    costs: float
    opportunity_cost: float
    value: float
    gap: float
    first_come_value: float
    fixed: FixedDecisions | None
    kinds: list[KindService]
    stock: list[Projection]
    descriptions: dict[str, str]
    columns: dict[str, dict[str, str]]
    warnings: list[str]
    notes: list[str]
