"""The `auto` reorder rule, which fits a named rule by simulation and then follows it."""

from typing import Any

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
        self._followed: BySupplier | None = None
        self._to_order = BuyToOrder(setting, ())

    def on_order(self, order: Order, state: State) -> None:
        self._fitter.add(order)

    def reorder(self, supplier: Supplier, state: State) -> dict[int, float]:
        if fit := self._fitter.new_fit(state):
            self._followed = BySupplier(rules=fit.rules)
            self._followed.start(fit.setting)
            stocked = [name for table in fit.rules.values() for name in table["level"]]
            self._to_order = BuyToOrder(self._setting, stocked)
        wanted = self._followed.reorder(supplier, state) if self._followed else {}
        # A forecast has foreseen every waiting order but those that are there at the start.
        if self._fitter.learns or not state.time:
            wanted |= self._to_order.quantities(supplier, state, any(wanted.values()))
        return wanted

    def fitted_rule(self) -> dict[str, Any] | None:
        rules = self._fitter.rules_to_paste()
        if rules is None:
            return None
        if len(rules) > 1:
            return {"use": BySupplier.name, "rules": rules}
        for name, table in rules.items():
            return table | ({"supplier": name} if len(self._setting.suppliers) > 1 else {})
        return {"use": "base-stock", "level": {}}
