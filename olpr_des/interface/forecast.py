"""What a policy may know of the future: sampled futures, and never the path being played."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from olpr_des.interface.arrays import Deliveries, Orders, Reviews


class Future(NamedTuple):
    """One way in which the run might go. A side of which nothing is known is None.

    `reviews` has an entry for each of the setting's suppliers.
    """

    orders: Orders | None
    deliveries: Deliveries | None
    reviews: tuple[Reviews, ...] = ()


@dataclass(frozen=True)
class Forecast:
    """`future(k)` draws the k-th future, counting from 0. It is the same in every replication.

    `cache` is shared by the runs that have this forecast, so that a policy can fit once for all
    of them. What is stored there must depend only on its key, the forecast and the history.
    """

    future: Callable[[int], Future]
    is_random: bool  # False if every future is the same
    cache: dict[Any, Any] = field(default_factory=dict)
