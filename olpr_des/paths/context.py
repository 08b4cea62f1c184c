"""What every source of a scenario is built against."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from olpr_des.basics import limits
from olpr_des.basics.arrays import Floats
from olpr_des.basics.errors import located
from olpr_des.basics.names import name_key
from olpr_des.interface.setting import Catalogue
from olpr_des.interface.sources import Distribution, DrawnLines
from olpr_des.paths.amounts import draw, parse_amount, parse_amounts
from olpr_des.paths.clock import Clock
from olpr_des.paths.streams import Streams
from olpr_des.plugins.registry import Registry


@dataclass(frozen=True)
class Context:
    """The resources, the clock and the plugins."""

    catalogue: Catalogue
    clock: Clock
    time_unit: str
    registry: Registry

    @property
    def width(self) -> int:
        """The number of resources."""
        return len(self.catalogue.names)

    def amount(self, key: str, value: float | str) -> Distribution:
        """Parse the single amount under `key`."""
        with located(key):
            return parse_amount(value, self.registry)

    def amounts(
        self, key: str, values: float | str | Mapping[str, float | str] | None
    ) -> dict[int, Distribution]:
        """Parse the amounts by resource under `key`."""
        with located(key):
            return parse_amounts(values, self.catalogue, self.registry)

    def draw_for(
        self, resource: int, distribution: Distribution, streams: Streams, size: int
    ) -> Floats:
        """Draw from a resource's own stream, which other resources cannot disturb."""
        return draw(distribution, streams.rng(name_key(self.catalogue.names[resource])), size)

    def draw_lines(
        self, amounts: Mapping[int, Distribution], streams: Streams, events: int
    ) -> DrawnLines:
        """Draw each resource's amount for every event, keeping the lines that are not zero."""
        parts = [DrawnLines(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
        for resource, distribution in amounts.items():
            values = self.draw_for(resource, distribution, streams, events)
            present = np.flatnonzero(values).astype(np.int32)
            parts.append(DrawnLines(present, np.full_like(present, resource), values[present]))
        return DrawnLines(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def checked(self, drawn: DrawnLines, events: int) -> DrawnLines:
        """Return a plugin's lines as arrays, or raise ValueError if they make no sense."""
        rows, resources, quantities = drawn
        lines = DrawnLines(
            np.asarray(rows, np.int64), np.asarray(resources, np.int64), np.array(quantities, float)
        )
        if not lines.events.shape == lines.resources.shape == lines.quantities.shape:
            raise ValueError("events, resources and quantities must have one length")
        for values, size in ((lines.events, events), (lines.resources, self.width)):
            if ((values < 0) | (values >= size)).any():
                raise ValueError("an event or a resource index is out of range")
        if not (np.abs(lines.quantities) <= limits.MAGNITUDE.most).all():
            raise ValueError("every quantity must be finite")
        limits.LINES.check(len(lines.events))
        return lines
