"""The policy: serve an order if it pays at least what its stock would earn later."""

from __future__ import annotations

from collections.abc import Sequence

from olpr_des import Delivery, Order, Policy, Setting, Shipment, State


class Lookahead(Policy):
    """Accept an order that pays what its stock would earn later, by the forecast or the past."""

    name = "lookahead"
    runs_by_default = True
    is_recommended = True
    rations_stock = True

    def start(self, setting: Setting) -> None:
        if setting.dry_run:
            return
        # These load numba, which only a run should wait for.
        from olpr_policies.lookahead.shipping import Shipper
        from olpr_policies.lookahead.valuation import Valuation

        self._replayed_until = setting.replayed_until
        self._valuation = Valuation(setting)
        self._shipper = Shipper(self._valuation, setting)

    def on_delivery(self, delivery: Delivery, state: State) -> None:
        self._valuation.note_delivery(delivery, state)
        self._shipper.note_delivery(delivery.time)

    def decide(self, order: Order, state: State) -> bool | Shipment:
        is_new = self._valuation.note_order(order, state)
        if order.time < self._replayed_until:  # a dock has decided this one already
            return True
        if order.terms or self._shipper.knows_min_lives:
            return self._shipper.answer(order, state, is_new)
        return self._valuation.is_paid_for(order, state)

    def current_prices(self) -> Sequence[float] | None:
        return self._valuation.prices()
