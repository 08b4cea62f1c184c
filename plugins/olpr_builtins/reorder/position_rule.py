"""What the named rules share: parameters by resource and by review, applied to the position."""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, TypeAlias, TypeVar

from pydantic import Field

from olpr_des import InputError, ReorderRule, Setting, State, Supplier

_Number = TypeVar("_Number")
_Finite: TypeAlias = Annotated[float, Field(allow_inf_nan=False)]
_ByReview: TypeAlias = Annotated[list[_Number], Field(min_length=1)]
_ByResource: TypeAlias = _Number | dict[str, _Number | _ByReview[_Number]]

Positions: TypeAlias = Annotated[_ByResource[_Finite], "quantity"]
Levels: TypeAlias = Annotated[_ByResource[Annotated[_Finite, Field(ge=0)]], "quantity"]
Lots: TypeAlias = Annotated[_ByResource[Annotated[_Finite, Field(gt=0)]], "quantity"]
Caps: TypeAlias = Annotated[_ByResource[Annotated[float, Field(ge=0)]] | None, "quantity"]
Row: TypeAlias = tuple[float, ...]

# Sums of fractional quantities drift, and a purchase of a speck would still pay the fixed cost.
ROUNDING = 1e-9


def review_number(supplier: Supplier, time: float) -> int:
    """Return which of a supplier's reviews is the latest at `time`, counting from 0."""
    return max(math.floor((time - supplier.start) / supplier.every + 1e-6), 0)


class PositionRule(ReorderRule):
    """A rule that looks only at each resource's position. What its tables omit is not bought.

    In a table, a list gives a value for each of the supplier's reviews in turn, and repeats.
    """

    required: ClassVar[tuple[str, ...]]
    optional: ClassVar[tuple[str, ...]] = ()  # infinite where they are not given

    every: Annotated[int, Field(ge=1, description="buy only at every n-th review")] = 1
    ending: Annotated[
        dict[str, list[Annotated[float, Field(ge=0)]]] | None,
        Field(description="the highest position to buy up to at each of the last reviews"),
    ] = None

    def quantity_at(self, position: float, row: Row, ceiling: float) -> float:
        """Return how much to buy. `row` holds the required and then the optional parameters."""
        raise NotImplementedError

    def fault(self, row: Row) -> str | None:
        """Return what is wrong with one resource's parameters, if anything."""
        return None

    def start(self, setting: Setting) -> None:
        self._setting, names = setting, setting.catalogue.names
        self._sold = {resource for supplier in setting.suppliers for resource in supplier.unit_cost}
        tables = {key: self._table(key) for key in (*self.required, *self.optional)}
        self._endings = self._table("ending")
        self._rows: dict[int, list[Row]] = {}
        for resource in sorted(self._sold):
            if lacking := [key for key in self.required if resource not in tables[key]]:
                for key, table in tables.items():
                    if resource in table and isinstance(getattr(self, key), Mapping):
                        raise InputError(f"{key} names {names[resource]}, so {lacking[0]} must too")
                continue
            columns = [table.get(resource, [math.inf]) for table in tables.values()]
            length = max(map(len, columns))
            if any(len(column) not in (1, length) for column in columns):
                raise InputError(f"the lists for {names[resource]} must be equally long")
            rows = [tuple(each[n % len(each)] for each in columns) for n in range(length)]
            if fault := next(filter(None, map(self.fault, rows)), None):
                raise InputError(f"{fault}, for {names[resource]}")
            self._rows[resource] = rows
        self._timeless: dict[int, list[tuple[int, Row, float]]] = {}  # where all reviews are alike
        if self.every == 1 and not self._endings and all(len(r) == 1 for r in self._rows.values()):
            self._timeless = {s.index: self.under_review(s, 0.0) for s in setting.suppliers}

    def reorder(self, supplier: Supplier, state: State) -> dict[int, float]:
        return {
            resource: self.quantity_at(state.position(resource), row, ceiling)
            for resource, row, ceiling in self.under_review(supplier, state.time)
        }

    def under_review(self, supplier: Supplier, time: float) -> list[tuple[int, Row, float]]:
        """Return each resource that may be bought now, with its parameters and its ceiling."""
        if (found := self._timeless.get(supplier.index)) is not None:
            return found
        number, found = review_number(supplier, time), []
        left = review_number(supplier, self._setting.horizon) - number + 1 if self._endings else 0
        for resource in () if number % self.every else supplier.unit_cost:
            ending = self._endings.get(resource, ())
            ceiling = ending[-left] if 0 < left <= len(ending) else math.inf
            if ceiling and (rows := self._rows.get(resource)):
                found.append((resource, rows[number % len(rows)], ceiling))
        return found

    def _table(self, key: str) -> dict[int, list[float]]:
        """Return a parameter's values by review, for each resource that has some."""
        given = getattr(self, key)
        if not isinstance(given, Mapping):
            return {} if given is None else {resource: [given] for resource in self._sold}
        table = {}
        for name, values in given.items():
            try:
                resource = self._setting.catalogue.index(name)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
            if resource not in self._sold:
                raise InputError(f"{key}: no supplier that this rule may use sells {name}")
            table[resource] = values if isinstance(values, list) else [values]
        return table
