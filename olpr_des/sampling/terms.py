"""Turning a scenario's keys for order terms into Terms."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from olpr_des.interface.arrays import Orders
from olpr_des.interface.events import Terms
from olpr_des.interface.setting import Catalogue
from olpr_des.scenario.sources import TermKeys
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import InputError, located
from olpr_des.utils.names import name_key


def stated_terms(keys: TermKeys) -> dict[str, Any]:
    """Return the keys for terms that a source or a [terms.KIND] table gives."""
    return {
        key: value for key in TermKeys.model_fields if (value := getattr(keys, key)) is not None
    }


class TermsTable:
    """Finds the terms of a kind of order. Equal keys give the same Terms object."""

    def __init__(self, by_kind: Mapping[str, TermKeys], catalogue: Catalogue) -> None:
        self._by_kind = {name_key(kind): stated_terms(keys) for kind, keys in by_kind.items()}
        self._catalogue = catalogue
        self._built: dict[str, Terms] = {}
        for kind in by_kind:
            with located(f"terms.{kind}"):
                self.find(kind, {})

    def find(self, kind: str, source_keys: Mapping[str, Any]) -> Terms | None:
        """Return a kind's terms: its source's keys, with those of [terms.KIND] on top."""
        keys = {**source_keys, **self._by_kind.get(name_key(kind), {})}
        if not any(keys.values()):
            return None
        if (text := repr(keys)) not in self._built:
            self._built[text] = build_terms(keys, self._catalogue)
        return self._built[text]


def build_terms(keys: Mapping[str, Any], catalogue: Catalogue) -> Terms:
    """Return Terms by resource index, or raise an InputError for a resource that is unknown."""
    by_resource = {}
    for key in ("backorder_cost", "shortage_cost", "min_life"):
        with located(key):
            by_resource[key] = tuple(catalogue.each(keys.get(key, 0.0)))
    substitutes = {}
    for name, costs in keys.get("substitutes", {}).items():
        with located(f"substitutes.{name}"):
            cheapest_first = sorted(costs.items(), key=lambda item: item[1])
            options = {catalogue.index(other): cost for other, cost in cheapest_first}
            if catalogue.index(name) in options:
                raise InputError(f"'{name}' cannot be a substitute for itself")
            substitutes[catalogue.index(name)] = options
    return Terms(
        partial=keys.get("partial", False),
        patience=keys.get("patience", 0.0),
        substitutes=substitutes,
        fill_target=keys.get("fill_target"),
        recorded=keys.get("recorded", False),
        **by_resource,
    )


def check_min_life(orders: Orders, longest_lives: Floats, names: tuple[str, ...]) -> None:
    """Raise an InputError if some of `orders` ask for more life than any lot can have."""
    for code, terms in enumerate(orders.terms):
        if terms is None:
            continue
        needs = orders.needs[orders.kinds == code]
        for resource in np.unique(needs.indices[needs.data > 0]).tolist():
            longest = longest_lives[[resource, *terms.substitutes.get(resource, ())]].max()
            if terms.min_life[resource] > longest:
                kind = f"'{orders.kind_names[code]}' " if orders.kind_names[code] else ""
                raise InputError(
                    f"min_life: {kind}orders ask for {terms.min_life[resource]:g} of life in "
                    f"{names[resource]}, and no lot of it has more than {longest:g}"
                )
