"""The `auto` reorder rule, which fits a named rule by simulation and then follows it."""

from typing import Any

from olpr_builtins.reorder.auto.fit import Fit
from olpr_builtins.reorder.auto.to_order import BuyToOrder
from olpr_builtins.reorder.by_supplier import BySupplier
from olpr_des import Order, ReorderRule, Setting, State, Supplier


class Auto(ReorderRule):
    """Fit a rule to the forecast, or else to the orders so far, by trying it on sampled futures."""

    name = "auto"
    runs_by_default = True

    def start(self, setting: Setting) -> None:
        from olpr_builtins.reorder.auto.fitting import fitter_for

        self._setting, self._fitter = setting, fitter_for(setting)
        self._follow(Fit({}, setting, foreseen=()))

    def on_order(self, order: Order, state: State) -> None:
        self._fitter.add(order)

    def reorder(self, supplier: Supplier, state: State) -> dict[int, float]:
        if state.time < self._setting.replayed_until:  # a dock has had this advice already
            return {}
        if fit := self._fitter.new_fit(state):
            self._follow(fit)
        rule, to_order = self._rule, self._to_order
        if not state.time:  # orders that wait at the start were in no future
            rule = self._fit.with_room_for_waiting(state).started()
            to_order = BuyToOrder(self._setting, self._fit.stocked())
        wanted = rule.reorder(supplier, state)
        return wanted | to_order.quantities(supplier, state, any(wanted.values()))

    def fitted_rule(self) -> dict[str, Any] | None:
        rules = self._fitter.rules_to_paste()
        if rules is None:
            return None
        if len(rules) > 1:
            return {"use": BySupplier.name, "rules": rules}
        for name, table in rules.items():
            return table | ({"supplier": name} if len(self._setting.suppliers) > 1 else {})
        return {"use": "base-stock", "level": {}}

    def _follow(self, fit: Fit) -> None:
        self._fit, self._rule = fit, fit.started()
        self._to_order = BuyToOrder(self._setting, [*fit.stocked(), *fit.foreseen])
