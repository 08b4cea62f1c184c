"""Putting orders to a policy and carrying out its answers, in a simulation or in a dock."""

import math
from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from olpr_des.engine.record import OUTCOMES
from olpr_des.engine.stock import Stock
from olpr_des.interface.events import Delivery, LotLines, Order, Outcome
from olpr_des.interface.policy import Policy, State
from olpr_des.interface.setting import Setting
from olpr_des.sampling.sample_path import Clock
from olpr_des.utils.errors import InputError, PluginError, plugin_errors, plugin_traceback

# Enum lookups and a named tuple's __new__ are slow enough to matter once for every order.
_ACCEPTED, _REJECTED, _STOCKOUT = Outcome
_CODES = {outcome: code for code, outcome in enumerate(OUTCOMES)}
_as_delivery = partial(tuple.__new__, Delivery)


class Decision(NamedTuple):
    """An order's outcome, why, and the policy's price for each resource that it names."""

    outcome: Outcome
    reason: str
    prices: dict[str, float]

    @property
    def accepted(self) -> bool:
        """Whether the order was served."""
        return self.outcome is Outcome.ACCEPTED

    def __bool__(self) -> bool:
        return self.accepted


class Dispatcher:
    """Applies events in time order. A policy's failure is raised as a PluginError."""

    def __init__(self, policy: Policy, label: str, setting: Setting, dated: Collection[int]):
        self._policy = policy
        self._name = f"policy '{label}'"
        with plugin_errors(f"{self._name}, while starting,"):
            setting = setting.within(policy.limits(setting))
            policy.start(setting)
        self.stock = Stock(setting.resources, Clock(setting.horizon), dated)
        self.state = State(self.stock, setting.catalogue.names)
        self._has_on_delivery = type(policy).on_delivery is not Policy.on_delivery
        self._has_on_outcome = type(policy).on_outcome is not Policy.on_outcome

    def deliver(self, time: float, lines: LotLines) -> None:
        """Store a delivery, and tell the policy."""
        stock = self.stock
        stock.now = time
        if time >= stock.next_removal:
            stock.advance(time)
        stock.receive(lines)
        if self._has_on_delivery:
            try:
                self._policy.on_delivery(_as_delivery((time, lines)), self.state)
            except (Exception, SystemExit) as error:
                raise self._failure(f"the delivery at time {time:g}", error) from None

    def ask(self, order: Order) -> bool:
        """Return whether the policy wants the order."""
        stock = self.stock
        stock.now = time = order.time
        stock.orders_seen += 1
        if time >= stock.next_removal:
            stock.advance(time)
        try:
            wanted: object = self._policy.decide(order, self.state)
        except (Exception, SystemExit) as error:
            raise self._failure(_describe(order), error) from None
        if wanted is True or wanted is False:
            return wanted
        if isinstance(wanted, np.bool_) or (
            isinstance(wanted, int | np.integer) and wanted in (0, 1)
        ):
            return bool(wanted)
        raise PluginError(
            f"{self._name} returned {wanted!r} for {_describe(order)}; "
            "decide must return True or False"
        )

    def settle(self, order: Order, wanted: bool) -> Outcome:
        """Serve the order if it is wanted and covered, and tell the policy."""
        stock = self.stock
        if not wanted:
            outcome = _REJECTED
        elif short := stock.short_of(order.lines):
            outcome = _STOCKOUT
            for resource in short:
                stock.shortages[resource] += 1
        else:
            outcome = _ACCEPTED
        ledger = stock.ledger
        ledger.decision_times.append(stock.now)
        ledger.decision_orders.append(order.number - 1)
        ledger.outcomes.append(_CODES[outcome])
        ledger.first_issues.append(len(ledger.issued_resources))
        if outcome is _ACCEPTED:
            ledger.earned.append(order.reward)
            stock.serve(order.lines)
        else:
            ledger.earned.append(0.0)
        if self._has_on_outcome:
            try:
                self._policy.on_outcome(order, outcome, self.state)
            except (Exception, SystemExit) as error:
                raise self._failure(_describe(order), error) from None
        return outcome

    def prices(self, resources: Sequence[int]) -> list[float] | None:
        """Return the policy's prices for some resources, if it has finite ones."""
        with plugin_errors(f"{self._name}, asked for its prices,"):
            prices = self._policy.current_prices()
            chosen = None if prices is None else [float(prices[index]) for index in resources]
        return chosen if chosen is not None and all(map(math.isfinite, chosen)) else None

    def explain(self, order: Order, wanted: bool) -> Decision:
        """Say what `settle` is about to do with the order, and why."""
        names = order.resource_names
        prices = self.prices([resource for resource, _ in order.lines])
        by_name = {} if prices is None else dict(zip(order.needs, prices, strict=True))
        if wanted and (short := self.stock.short_of(order.lines)):
            needs, levels = dict(order.lines), self.stock.levels
            gaps = (f"{names[j]} (needs {needs[j]:g}, has {levels[j]:g})" for j in short)
            return Decision(_STOCKOUT, f"short of {', '.join(gaps)}", by_name)
        reason = "the policy wants it" if wanted else "the policy turned it down"
        if prices is not None:
            cost = sum(price * need for price, (_, need) in zip(prices, order.lines, strict=True))
            reason += f": it pays {order.reward:g} for stock priced at {cost:g}"
        return Decision(_ACCEPTED if wanted else _REJECTED, reason, by_name)

    def _failure(self, event: str, error: BaseException) -> Exception:
        if isinstance(error, InputError):
            return InputError(f"{self._name}: {error}")
        return PluginError(f"{self._name} failed on {event}:\n{plugin_traceback(error)}")


def _describe(order: Order) -> str:
    return f"order {order.number} (time {order.time:g}, reward {order.reward:g})"
