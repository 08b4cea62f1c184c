"""The hooks that a plugin may implement. Each returns a list."""

from collections.abc import Sequence

import pluggy

from olpr_des.interface.document import Section
from olpr_des.interface.policy import Policy
from olpr_des.interface.reorder import ReorderRule
from olpr_des.interface.results import ResultData
from olpr_des.interface.sources import DeliverySource, Distribution, OrderSource

PROJECT = "olpr_des"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def olpr_policies() -> Sequence[type[Policy]] | None:
    """Return policy classes, for `use` under [[policies]]."""


@hookspec
def olpr_reorder_rules() -> Sequence[type[ReorderRule]] | None:
    """Return reorder rule classes, for `reorder.use` under [[policies]]."""


@hookspec
def olpr_distributions() -> Sequence[type[Distribution]] | None:
    """Return distribution classes, for use wherever a scenario takes a quantity."""


@hookspec
def olpr_order_sources() -> Sequence[type[OrderSource]] | None:
    """Return source classes, for `use` under [[orders]]."""


@hookspec
def olpr_delivery_sources() -> Sequence[type[DeliverySource]] | None:
    """Return source classes, for `use` under [[deliveries]]."""


@hookspec
def olpr_report_sections(result: ResultData) -> Sequence[Section] | None:
    """Return sections to add to the report on `result`."""
