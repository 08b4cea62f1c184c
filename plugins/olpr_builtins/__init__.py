"""The built-in distributions, sources and reorder rules, as an ordinary plugin."""

from olpr_builtins import distributions
from olpr_builtins.baskets import Baskets
from olpr_builtins.reorder.auto.rule import Auto
from olpr_builtins.reorder.base_stock import BaseStock
from olpr_builtins.reorder.by_supplier import BySupplier
from olpr_builtins.reorder.fixed_quantity import FixedQuantity
from olpr_builtins.reorder.min_max import MinMax
from olpr_builtins.solar import Solar
from olpr_des import (
    DeliverySource,
    Distribution,
    OrderSource,
    ReorderRule,
    hookimpl,
)


@hookimpl
def olpr_distributions() -> list[type[Distribution]]:
    return distributions.ALL


@hookimpl
def olpr_order_sources() -> list[type[OrderSource]]:
    return [Baskets]


@hookimpl
def olpr_delivery_sources() -> list[type[DeliverySource]]:
    return [Solar]


@hookimpl
def olpr_reorder_rules() -> list[type[ReorderRule]]:
    return [Auto, BaseStock, MinMax, FixedQuantity, BySupplier]
