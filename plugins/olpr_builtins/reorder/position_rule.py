"""What the named rules share: parameters by resource, applied to the inventory position."""

import math
from typing import Annotated, ClassVar, TypeAlias

from pydantic import Field

from olpr_des import InputError, ReorderRule, Setting, State, Supplier

_Finite: TypeAlias = Annotated[float, Field(allow_inf_nan=False)]
_NonNegative: TypeAlias = Annotated[_Finite, Field(ge=0)]
_Positive: TypeAlias = Annotated[_Finite, Field(gt=0)]
_Limit: TypeAlias = Annotated[float, Field(ge=0)]

Positions: TypeAlias = Annotated[_Finite | dict[str, _Finite], "quantity"]
Levels: TypeAlias = Annotated[_NonNegative | dict[str, _NonNegative], "quantity"]
Lots: TypeAlias = Annotated[_Positive | dict[str, _Positive], "quantity"]
Caps: TypeAlias = Annotated[_Limit | dict[str, _Limit] | None, "quantity"]

# Sums of fractional quantities drift, and a purchase of a speck would still pay the fixed cost.
ROUNDING = 1e-9


class PositionRule(ReorderRule):
    """A rule that looks only at each resource's position. What its tables omit is not bought."""

    required: ClassVar[tuple[str, ...]]
    optional: ClassVar[tuple[str, ...]] = ()  # infinite where they are not given

    def quantity_at(self, position: float, parameters: tuple[float, ...]) -> float:
        """Return how much to buy, given one resource's required and optional parameters."""
        raise NotImplementedError

    def fault(self, parameters: tuple[float, ...]) -> str | None:
        """Return what is wrong with one resource's parameters, if anything."""
        return None

    def start(self, setting: Setting) -> None:
        columns = []
        for key in (*self.required, *self.optional):
            value, default = getattr(self, key), math.nan if key in self.required else math.inf
            try:
                columns.append(setting.catalogue.each(default if value is None else value, default))
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
        self._check_tables(setting, columns)
        self._rows: dict[int, tuple[float, ...]] = {}
        for resource, row in enumerate(zip(*columns, strict=True)):
            if any(map(math.isnan, row)):
                continue
            if fault := self.fault(row):
                raise InputError(f"{fault}, for {setting.catalogue.names[resource]}")
            self._rows[resource] = row

    def reorder(self, supplier: Supplier, state: State) -> dict[int, float]:
        rows = self._rows
        return {
            resource: self.quantity_at(state.position(resource), rows[resource])
            for resource in supplier.unit_cost
            if resource in rows
        }

    def _check_tables(self, setting: Setting, columns: list[list[float]]) -> None:
        """Raise if a table names a resource that nobody sells, or that another table omits."""
        sold = {resource for supplier in setting.suppliers for resource in supplier.unit_cost}
        for key in (*self.required, *self.optional):
            table = getattr(self, key)
            for name in table if isinstance(table, dict) else ():
                resource = setting.catalogue.index(name)
                if resource not in sold:
                    raise InputError(f"{key}: no supplier that this rule may use sells {name}")
                for other, column in zip(self.required, columns, strict=False):
                    if math.isnan(column[resource]):
                        raise InputError(f"{key} names {name}, so {other} must name it too")
