"""The entries of a journal. An event is checked as one when it comes in, and again on replay.

Entries name resources and suppliers, and hold all that is needed to repeat what happened, so they
stand when the scenario's policy, terms or order of resources change. None as an expiry is never.
"""

import json
from typing import Annotated, Any, ClassVar, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from olpr_des.interface.events import Outcome
from olpr_des.utils import limits
from olpr_des.utils.validation import validated

Figure = Annotated[float, Field(ge=-limits.MAGNITUDE.most, le=limits.MAGNITUDE.most)]
Quantities = dict[str, Annotated[Figure, Field(ge=0)]]
ShippedLine: TypeAlias = tuple[str, str, float]  # the resource asked for, the one used, how much
IssuedLot: TypeAlias = tuple[str, float, float, float | None]  # ..., quantity, received, expires


class Fields(BaseModel):
    """A JSON object in which an unknown field, NaN and infinity are errors."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


class OrderResult(Fields):
    """What became of an order at one time. `number` is that of the entry in which it arrived.

    `answer` is the policy's answer, and is kept only for an order with terms.
    """

    time: Figure
    key: str | None = None
    number: int = 0
    outcome: Outcome | None = None
    reason: str = ""
    prices: dict[str, float] = Field(default_factory=dict)
    answer: bool | tuple[list[ShippedLine], bool] | None = None
    shipped: list[ShippedLine] = Field(default_factory=list)
    lots: list[IssuedLot] = Field(default_factory=list)
    earned: float = 0.0
    waiting: dict[str, float] = Field(default_factory=dict)
    unserved: dict[str, float] = Field(default_factory=dict)


class Entry(Fields):
    """Something that happened. `others` holds what it meant for the orders that were waiting."""

    REQUEST: ClassVar[set[str]] = set()  # the fields in which a retry may not differ

    event: str
    time: Figure
    key: str | None = None
    others: list[OrderResult] = Field(default_factory=list)

    def text(self) -> str:
        """Return the entry as a line of JSON that begins with its `event`."""
        return json.dumps({"event": self.event} | self.model_dump(exclude_defaults=True))


class OrderEntry(Entry, OrderResult):
    """An order, its terms for the resources that it names, and the first decision on it."""

    REQUEST = {"needs", "reward", "kind", "values", "recorded"}

    event: Literal["order"] = "order"
    needs: dict[str, Figure]
    reward: Figure
    kind: str = ""
    values: dict[str, Figure] | None = None
    recorded: bool = False
    terms: dict[str, Any] | None = None


class DeliveryEntry(Entry):
    """A delivery. `purchase` is the key of the purchase that it fills, or False for none."""

    REQUEST = {"quantities", "expires", "purchase", "final"}

    event: Literal["delivery"] = "delivery"
    quantities: Quantities
    expires: dict[str, Figure] = Field(default_factory=dict)
    purchase: str | Literal[False] | None = None
    final: bool = False


class CancelEntry(Entry):
    """The cancellation of an order, with the lots that it had been sent."""

    REQUEST = {"order_key"}

    event: Literal["cancel"] = "cancel"
    order_key: str
    number: int = 0
    lots: list[IssuedLot] = Field(default_factory=list)


class CountEntry(Entry):
    """A stock count. Each of `differences` is what was counted less what was expected."""

    REQUEST = {"quantities", "expires"}

    event: Literal["count"] = "count"
    quantities: Quantities
    expires: dict[str, Figure] = Field(default_factory=dict)
    differences: dict[str, float] = Field(default_factory=dict)


class ReviewEntry(Entry):
    """A review of one supplier or of all, and what the reorder rule would buy from each."""

    event: Literal["review"] = "review"
    supplier: str | None = None
    advice: dict[str, dict[str, float]] = Field(default_factory=dict)


class PurchaseEntry(Entry):
    """A purchase order that was placed."""

    REQUEST = {"supplier", "quantities"}

    event: Literal["purchase"] = "purchase"
    supplier: str
    quantities: Quantities


class ClockEntry(Entry):
    """Time passing, with nothing else happening."""

    event: Literal["clock"] = "clock"


class ResourceEntry(Entry):
    """A new resource: the storage keys as they were `given`, and the `storage` that they make."""

    REQUEST = {"name", "given"}

    event: Literal["resource"] = "resource"
    name: str
    given: dict[str, Any] = Field(default_factory=dict)
    storage: dict[str, Any] = Field(default_factory=dict)


class RulesEntry(Entry):
    """Rules as in the header, written when the scenario has gained a resource or a start."""

    event: Literal["rules"] = "rules"
    rules: dict[str, Any]


class RestartEntry(Entry):
    """A fresh policy taking over, which has learnt from the entries after number `since`.

    It plans up to `horizon` for `expected_orders`, where the scenario does not give those.
    """

    event: Literal["restart"] = "restart"
    since: int
    horizon: float
    expected_orders: float


class WaitingOrder(Fields):
    """What is left of a waiting order, and the outcome that it counts as so far."""

    rest: OrderEntry
    outcome: Outcome


class SavedResource(Fields):
    """A resource's stock. A lot is its quantity, arrival, expiry and allowance for rounding."""

    level: float
    peak: float
    lots: list[tuple[float, float, float | None, float]]


class Snapshot(Entry):
    """The exact state after `entries` entries, of which `orders` were orders.

    In a compacted journal, `keys` holds the rows of the KeyIndex for the entries before it.
    """

    event: Literal["snapshot"] = "snapshot"
    entries: int = 0
    orders: int = 0
    movements: int = 0
    stock: dict[str, SavedResource] = Field(default_factory=dict)
    waiting: list[WaitingOrder] = Field(default_factory=list)
    purchases: list[PurchaseEntry] = Field(default_factory=list)
    keys: list[tuple[str, str, int, float, str]] = Field(default_factory=list)


_KINDS = {kind.model_fields["event"].default: kind for kind in Entry.__subclasses__()}


def parse_entry(text: str | bytes) -> Entry:
    """Return the entry that a line of JSON holds."""
    fields = json.loads(text)
    return validated(_KINDS.get(fields.get("event"), ClockEntry), fields)
