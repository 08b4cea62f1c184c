"""A rule made of one named rule for each supplier."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from olpr_builtins.reorder.base_stock import BaseStock
from olpr_builtins.reorder.fixed_quantity import FixedQuantity
from olpr_builtins.reorder.min_max import MinMax
from olpr_builtins.reorder.position_rule import PositionRule
from olpr_des import InputError, ReorderRule, Setting, State, Supplier

_NAMED: dict[str, type[PositionRule]] = {
    rule.name: rule for rule in (BaseStock, MinMax, FixedQuantity)
}


class BySupplier(ReorderRule):
    """Follow a rule of its own at each supplier, such as a cheap one and a fast backup."""

    name = "by-supplier"

    rules: Annotated[
        dict[str, dict[str, Any]],
        Field(description="a base-stock, min-max or fixed-quantity table, by supplier's name"),
    ]

    def start(self, setting: Setting) -> None:
        suppliers = {each.name.casefold(): each for each in setting.suppliers}
        self._rules: dict[int, tuple[PositionRule, Supplier]] = {}
        for name, keys in self.rules.items():
            if (supplier := suppliers.get(name.casefold())) is None:
                known = ", ".join(each.name for each in setting.suppliers)
                raise InputError(f"rules: unknown supplier '{name}'; choose from: {known}")
            try:
                rule = _named_rule(**keys)
                rule.start(replace(setting, suppliers=(supplier,)))
            except InputError as error:
                raise InputError(f"rules.{name}: {error}") from None
            self._rules[supplier.index] = rule, supplier

    def reorder(self, supplier: Supplier, state: State) -> dict[int, float]:
        if supplier.index not in self._rules:
            return {}
        rule, as_started = self._rules[supplier.index]  # reviews count from its setting's `start`
        return rule.reorder(as_started, state)


def _named_rule(use: object = None, **parameters: Any) -> PositionRule:
    if not isinstance(use, str) or use not in _NAMED:
        raise InputError(f"use: choose from {', '.join(_NAMED)}")
    if "supplier" in parameters:
        raise InputError("supplier: this table is for one supplier already")
    return _NAMED[use].create(parameters)
