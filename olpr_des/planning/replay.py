"""Playing a plan through the simulation engine, which has the last word on what can be shipped."""

from collections.abc import Sequence
from dataclasses import replace

from olpr_des.engine.record import Record
from olpr_des.engine.simulation import simulate
from olpr_des.interface.events import Order, Shipment
from olpr_des.interface.policy import Policy, State
from olpr_des.interface.setting import Setting
from olpr_des.planning.order_book import Allocation, OrderBook, by_order


class _FollowPlan(Policy):
    """Ships what was planned for each order, and turns the rest away."""

    name = "plan"

    def follow(self, allocations: Sequence[Allocation]) -> None:
        self._planned = by_order(allocations)

    def decide(self, order: Order, state: State) -> Shipment:
        planned = self._planned[order.number - 1]
        lines = tuple((a.asked, a.used, a.quantity) for a in planned if a.time == order.time)
        planned[:] = [each for each in planned if each.time > order.time]
        return Shipment(lines, close=not planned)


def replay(
    book: OrderBook, allocations: Sequence[Allocation], setting: Setting
) -> tuple[list[Allocation], Record]:
    """Return what the engine ships when it follows a plan, and the record of that run."""
    policy = _FollowPlan()
    policy.follow(allocations)
    record = simulate(book.path, policy, policy.name, replace(setting, resources=book.resources))
    issues = record.issues
    orders = record.decisions.orders[issues.decisions]
    columns = (issues.times, orders, issues.asked, issues.resources, issues.quantities)
    return sorted(map(Allocation, *(column.tolist() for column in columns))), record
