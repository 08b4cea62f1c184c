"""The class that every policy extends, and its read-only view of the stock."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

from olpr_des.interface.configurable import Configurable
from olpr_des.interface.events import Delivery, Order, Outcome, Purchase, Shipment
from olpr_des.interface.setting import Limits, Setting
from olpr_des.utils.names import name_key


class Lot(NamedTuple):
    """What is left of one arrival of a perishable resource."""

    quantity: float
    received: float
    expires: float


class _Stock(Protocol):
    levels: list[float]
    now: float
    orders_seen: int

    def lots(self, resource: int) -> list[Lot]: ...
    def usable(self, resource: int, min_life: float) -> float: ...


class _Backlog(Protocol):
    units: list[float]

    def orders(self) -> Iterator[Order]: ...


class _Pipeline(Protocol):
    units: list[float]

    def purchases(self) -> Iterator[Purchase]: ...


class _LevelsByName(Mapping[str, float]):
    def __init__(self, names: tuple[str, ...], levels: list[float]) -> None:
        self._names = names
        self._levels = levels

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {name_key(name): index for index, name in enumerate(self._names)}

    def __getitem__(self, name: str) -> float:
        if not isinstance(name, str):
            raise KeyError(f"state.stock takes a name; for an index use state.level({name})")
        return self._levels[self._indices[name_key(name)]]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class State:
    """The stock as it is now, after this instant's expiry and deliveries.

    `stock[name]` and `level(index)` both give one resource's quantity; `level` is the faster.
    """

    def __init__(
        self,
        stock: _Stock,
        backlog: _Backlog,
        pipeline: _Pipeline,
        covers: Callable[[Order], bool],
        shipment: Callable[[Order], Shipment],
        names: tuple[str, ...],
    ) -> None:
        self._stock, self._backlog, self._pipeline = stock, backlog, pipeline
        self._covers, self._shipment = covers, shipment
        self.stock: Mapping[str, float] = _LevelsByName(names, stock.levels)
        self.level = stock.levels.__getitem__

    @property
    def time(self) -> float:
        """The time of the present event."""
        return self._stock.now

    @property
    def period(self) -> int:
        """The orders so far, the one being decided included: the paper's t."""
        return self._stock.orders_seen

    def levels(self) -> list[float]:
        """Return a copy of every resource's quantity, by index."""
        return self._stock.levels.copy()

    def covers(self, order: Order) -> bool:
        """Tell whether the stock could serve `order` in full, within its terms."""
        return self._covers(order)

    def lots(self, resource: int) -> list[Lot]:
        """Return the lots of a resource that will expire or be discarded, oldest first."""
        return self._stock.lots(resource)

    def usable(self, resource: int, min_life: float) -> float:
        """Return how much of a resource has at least `min_life` left."""
        return self._stock.usable(resource, min_life)

    def shipment(self, order: Order) -> Shipment:
        """Return what would be shipped if the answer to `order` were True."""
        return self._shipment(order)

    def waiting_orders(self) -> Iterator[Order]:
        """Yield what is left of each waiting order, oldest first."""
        return self._backlog.orders()

    def waiting(self, resource: int) -> float:
        """Return how much of a resource the waiting orders still need."""
        return self._backlog.units[resource]

    def purchases(self) -> Iterator[Purchase]:
        """Yield each line that has been bought and has not arrived."""
        return self._pipeline.purchases()

    def on_order(self, resource: int) -> float:
        """Return how much of a resource has been bought and has not arrived."""
        return self._pipeline.units[resource]

    def position(self, resource: int) -> float:
        """Return the inventory position: on hand + on order − waiting."""
        on_hand = self._stock.levels[resource]
        return on_hand + self._pipeline.units[resource] - self._backlog.units[resource]


class Policy(Configurable):
    """A rule for accepting orders. Only `name` and `decide` are required.

    Each run gets a fresh object. Its methods are called in the order in which they stand here.
    """

    runs_by_default: ClassVar[bool] = False  # joins any scenario that names no policy
    regime: ClassVar[str | None] = None  # "finite", "continuous" or "general", if proven for one
    is_baseline: ClassVar[bool] = False  # takes orders as they come; gains are measured against it
    accepts_every_order: ClassVar[bool] = False  # lets the engine skip decide; not inherited
    rations_stock: ClassVar[bool] = False  # refuses orders whose stock would earn more later
    is_recommended: ClassVar[bool] = False  # what `olpr check` advises where no proof applies
    simple_rule: ClassVar[str | None] = None  # if people can follow it: how, with {parameters}

    def limits(self, setting: Setting) -> Limits:
        """Return the stock limits that the engine should enforce for this policy."""
        return Limits()

    def start(self, setting: Setting) -> None:
        """Prepare for a run. Raise InputError if a parameter does not fit the scenario."""

    def on_delivery(self, delivery: Delivery, state: State) -> None:
        """Learn of a delivery, after it has been stored."""

    def decide(self, order: Order, state: State) -> bool | Shipment:
        """Return True to serve as much of the order as its terms and the stock allow.

        For an order that can wait, False means "not now". A Shipment says exactly what to ship.
        """
        raise NotImplementedError(f"{type(self).__name__} must define decide(order, state)")

    def current_prices(self) -> Sequence[float] | None:
        """Return the price of each resource behind the last decision, for reports."""
        return None

    def on_outcome(self, order: Order, outcome: Outcome, state: State) -> None:
        """Learn what became of an order, once it is complete or has left."""
