"""The events of a dock: checked when they come in, and the same again in its journal."""

from typing import Annotated, Literal

from pydantic import Field

from olpr_des.interface.events import Outcome
from olpr_des.utils import limits
from olpr_des.utils.validation import Keys

Figure = Annotated[float, Field(ge=-limits.MAGNITUDE.most, le=limits.MAGNITUDE.most)]


class DeliveryEntry(Keys):
    """A delivery."""

    event: Literal["delivery"] = "delivery"
    time: Figure
    quantities: dict[str, Annotated[Figure, Field(ge=0)]]
    expires: dict[str, Figure] = Field(default_factory=dict)
    key: str | None = None


class OrderEntry(Keys):
    """An order and, once it is decided, the decision."""

    event: Literal["order"] = "order"
    time: Figure
    needs: dict[str, Figure]
    reward: Figure
    kind: str = ""
    key: str | None = None
    outcome: Outcome | None = None
    reason: str = ""
    prices: dict[str, float] = Field(default_factory=dict)


class ClockEntry(Keys):
    """Time passing, with nothing else happening."""

    event: Literal["clock"] = "clock"
    time: Figure


Entry = DeliveryEntry | OrderEntry | ClockEntry


class Line(Keys):
    """Any one entry, told apart by its `event`."""

    entry: Annotated[Entry, Field(discriminator="event")]
