"""Asking a reorder rule what to buy, and holding its answer to the supplier's terms."""

import math
from dataclasses import replace

from olpr_des.interface.policy import State
from olpr_des.interface.reorder import ReorderRule
from olpr_des.interface.setting import Setting, Supplier
from olpr_des.utils.errors import InputError, located, plugin_errors, plugin_failure
from olpr_des.utils.names import name_key, unknown


class Buyer:
    """A started reorder rule. Its failure is raised as a PluginError."""

    def __init__(self, rule: ReorderRule, label: str, setting: Setting) -> None:
        self.rule = rule
        self.name = f"the reorder rule '{rule.name}' of '{label}'"
        with located("reorder"):
            self._suppliers = _allowed_suppliers(rule, setting)
            with plugin_errors(f"{self.name}, while starting,"):
                rule.start(replace(setting, suppliers=self._suppliers))

    def quantities(self, supplier_index: int, state: State) -> dict[int, float]:
        """Return what to buy from a supplier now, by resource index."""
        supplier, bought = self._suppliers[supplier_index], {}
        if not supplier.unit_cost:
            return {}
        try:
            for resource, wanted in self.rule.reorder(supplier, state).items():
                if wanted <= 0:
                    continue
                if not wanted < math.inf:
                    raise ValueError(f"reorder asked for a quantity of {wanted}")
                if resource not in supplier.unit_cost:
                    raise ValueError(
                        f"reorder asked for resource {resource!r}; the keys must be resource "
                        "indices that are in supplier.unit_cost"
                    )
                if quantity := supplier.rounded(resource, wanted):
                    bought[int(resource)] = float(quantity)
        except (Exception, SystemExit) as error:
            raise plugin_failure(self.name, f"the review at time {state.time:g}", error) from None
        return bought


def _allowed_suppliers(rule: ReorderRule, setting: Setting) -> tuple[Supplier, ...]:
    """Return the suppliers, each selling only what the rule may buy from it."""
    suppliers, names = setting.suppliers, setting.catalogue.names
    if not suppliers:
        raise InputError("a reorder rule needs somebody to buy from; add a [[suppliers]] entry")
    by_name = {name_key(each.name): each for each in suppliers}

    def find(name: str) -> Supplier:
        if name_key(name) not in by_name:
            raise InputError(unknown("supplier", name, [each.name for each in suppliers]))
        return by_name[name_key(name)]

    if isinstance(rule.supplier, str):
        chosen = dict.fromkeys(range(len(names)), find(rule.supplier))
    else:
        chosen = {setting.catalogue.index(k): find(v) for k, v in (rule.supplier or {}).items()}
        for resource, supplier in chosen.items():
            if resource not in supplier.unit_cost:
                raise InputError(f"{supplier.name} does not sell {names[resource]}")
    return tuple(
        replace(
            each, unit_cost={j: c for j, c in each.unit_cost.items() if chosen.get(j, each) is each}
        )
        for each in suppliers
    )
