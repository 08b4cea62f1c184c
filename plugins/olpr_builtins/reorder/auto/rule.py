"""The `auto` reorder rule, which fits a named rule by simulation and then follows it."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from olpr_builtins.reorder.by_supplier import BySupplier
from olpr_builtins.reorder.position_rule import ROUNDING
from olpr_des import Order, ReorderRule, Setting, State, Supplier

if TYPE_CHECKING:
    from olpr_builtins.reorder.auto.demand import Past
    from olpr_builtins.reorder.auto.fitting import Rules

_LEAD_TIMES_AHEAD = 4  # demand is counted on for this long, or for as long again as it was seen
_REFITS = 24  # in a run, besides those while the past is short
_LONGEST_WAIT = 14  # days between fits


class Auto(ReorderRule):
    """Fit a rule to the forecast, or else to the orders so far, by trying it on sampled futures."""

    name = "auto"
    runs_by_default = True

    def start(self, setting: Setting) -> None:
        self._setting, self._forecast = setting, setting.forecast()
        self._rules: Rules | None = None
        self._followed: BySupplier | None = None
        self._unstocked = _unstocked(setting, {})
        self._next_fit = self._now = 0.0
        self._past: Past | None = None
        cache = self._forecast.cache
        if (key := "auto knows the demand") not in cache:
            cache[key] = self._forecast.future(0).orders is not None
        if not cache[key]:
            from olpr_builtins.reorder.auto.demand import Past

            self._past = Past(setting)

    def on_order(self, order: Order, state: State) -> None:
        if self._past:
            self._past.add(order)

    def reorder(self, supplier: Supplier, state: State) -> dict[int, float]:
        self._now = state.time
        if state.time >= self._next_fit:
            if self._past:
                self._learn(self._past, state.time)
            else:
                self._fit_to_forecast(state)
        wanted = self._followed.reorder(supplier, state) if self._followed else {}
        # Only these two can meet waiting orders that the fit did not foresee.
        if self._past or not state.time:
            wanted |= self._for_waiting_orders(supplier, state, any(wanted.values()))
        return wanted

    def fitted_rule(self) -> dict[str, Any] | None:
        rules = self._rules_for_later(self._past) if self._past and self._now else self._rules
        if rules is None:
            return None
        if len(rules) > 1:
            return {"use": BySupplier.name, "rules": rules}
        for name, table in rules.items():
            return table | ({"supplier": name} if len(self._setting.suppliers) > 1 else {})
        return {"use": "base-stock", "level": {}}

    def _fit_to_forecast(self, state: State) -> None:
        from olpr_builtins.reorder.auto.fitting import fit_to_forecast

        setting, cache = self._setting, self._forecast.cache
        # Orders that wait at time 0 are in no future, and a cap could leave them unserved.
        with_caps = bool(state.time) or not any(map(state.waiting, range(len(setting.resources))))
        sold = tuple(tuple(each.unit_cost) for each in setting.suppliers)
        key = (self.name, setting.resources, sold, with_caps)
        if key not in cache:
            cache[key] = fit_to_forecast(setting, self._forecast, with_caps)
        self._follow(cache[key], setting)
        self._next_fit = math.inf
        if not cache[key]:
            setting.warn(
                "auto buys nothing, since no purchase would pay for itself before the horizon. "
                "Check that the orders have a reward, a shortage_cost or a backorder_cost."
            )

    def _learn(self, past: Past, now: float) -> None:
        from olpr_builtins.reorder.auto.fitting import fit_to_past

        setting = self._setting
        if not (span := past.span(now)):
            setting.warn(
                "auto has no forecast and no history, so until it has seen some orders it buys "
                "only for those that wait."
            )
            return
        suppliers = tuple(
            replace(
                s, start=s.start + s.every * max(math.ceil((now - s.start) / s.every - 1e-6), 0)
            )
            for s in setting.suppliers
        )
        end = max(min(setting.horizon, now + self._outlook(span)), now + 1e-6)
        ahead = replace(setting, horizon=end, suppliers=suppliers)
        rules = fit_to_past(ahead, self._forecast, past, now, now)
        self._follow(rules, ahead)
        wait = min(span / 4, setting.horizon / _REFITS, _LONGEST_WAIT * (setting.day or math.inf))
        # A new fit restarts the count of reviews, so it waits for the next purchase that is due.
        cycles = [s.every * rules.get(s.name, {}).get("every", 1) for s in suppliers]
        self._next_fit = now + (math.ceil(wait / max(cycles)) - 1e-6) * max(cycles)

    def _rules_for_later(self, past: Past) -> Rules | None:
        """Return the rules that all the past suggests for a run that goes on."""
        from olpr_builtins.reorder.auto.fitting import fit_to_past

        if not (span := past.span(self._now)):
            return None
        ahead = replace(self._setting, horizon=self._outlook(span))
        rules = fit_to_past(ahead, self._forecast, past, self._now, 0.0)
        return {
            name: {k: v for k, v in keys.items() if k != "ending"} for name, keys in rules.items()
        }

    def _for_waiting_orders(
        self, supplier: Supplier, state: State, is_buying: bool
    ) -> dict[int, float]:
        """Return what waiting orders need of the products that no rule stocks, if it pays."""
        left = self._setting.horizon - state.time - supplier.lead_time
        lacking = {
            j: -state.position(j)
            for j in self._unstocked[supplier.index]
            if state.position(j) < -ROUNDING * state.waiting(j) < 0 <= left
        }
        gains = {j: -supplier.rounded(j, q) * supplier.unit_cost[j] for j, q in lacking.items()}
        for order in state.waiting_orders() if lacking else ():
            for (j, need), value in zip(order.lines, order.values, strict=True):
                if j in lacking and need > 0 and (terms := order.terms):
                    saved = terms.shortage_cost[j] + terms.backorder_cost[j] * left
                    gains[j] += (value + need * saved) * lacking[j] / state.waiting(j)
        gains = {j: gain for j, gain in gains.items() if gain >= 0}
        pays = is_buying or sum(gains.values()) >= supplier.fixed_cost
        return {j: lacking[j] for j in gains if pays}

    def _outlook(self, span: float) -> float:
        from olpr_builtins.reorder.auto.fitting import lead_time

        return max(span, _LEAD_TIMES_AHEAD * lead_time(self._setting))

    def _follow(self, rules: Rules, setting: Setting) -> None:
        self._rules, self._followed = rules, BySupplier(rules=rules)
        self._followed.start(setting)
        self._unstocked = _unstocked(setting, rules)


def _unstocked(setting: Setting, rules: Rules) -> list[list[int]]:
    """Return, by supplier, the products that no rule buys and that it sells cheapest."""
    stocked = {setting.catalogue.index(name) for keys in rules.values() for name in keys["level"]}
    offers = [(cost, s.index, j) for s in setting.suppliers for j, cost in s.unit_cost.items()]
    cheapest = {j: index for _, index, j in sorted(offers, reverse=True) if j not in stocked}
    return [[j for j in cheapest if cheapest[j] == each.index] for each in setting.suppliers]
