"""The outcome of a fit."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from olpr_builtins.reorder.by_supplier import BySupplier
from olpr_des import Setting, State

Rules: TypeAlias = dict[str, dict[str, Any]]  # a named rule's table, by supplier's name


class Fit(NamedTuple):
    """Rules, and the setting from which they count reviews and the time left.

    `foreseen` holds the resources whose demand the fit knew of, whether or not it buys them.
    """

    rules: Rules
    setting: Setting
    foreseen: Sequence[int]

    def started(self) -> BySupplier:
        """Return the rules, ready to follow."""
        rule = BySupplier(rules=self.rules)
        rule.start(self.setting)
        return rule

    def stocked(self) -> list[int]:
        """Return the resources that the rules buy."""
        index = self.setting.catalogue.index
        return [index(name) for keys in self.rules.values() for name in keys["level"]]

    def with_room_for_waiting(self, state: State) -> "Fit":
        """Raise each cap by what waiting orders lack."""

        def raised(name: str, cap: float | list[float]) -> float | list[float]:
            lacking = max(-state.position(self.setting.catalogue.index(name)), 0)
            return [each + lacking for each in cap] if isinstance(cap, list) else cap + lacking

        rules = {
            supplier: keys | {"cap": {n: raised(n, cap) for n, cap in keys.get("cap", {}).items()}}
            for supplier, keys in self.rules.items()
        }
        return self._replace(rules=rules)
