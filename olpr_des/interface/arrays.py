"""Many orders, deliveries or reviews at once, as arrays in time order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from olpr_des.interface.events import Lines, Terms
from olpr_des.interface.sources import DrawnLines
from olpr_des.utils.arrays import Flags, Floats, Ints, Sparse, expand_ranges


@dataclass(frozen=True)
class Orders:
    """Orders. `needs` is a sparse array, orders × resources, whose entries are the lines.

    `kinds` indexes both `kind_names` and `terms`; two kinds may share a name. `line_rewards` is
    the part of the reward that belongs to each line, and `ids` holds a log's own order ids.
    """

    times: Floats
    rewards: Floats
    needs: Sparse
    kinds: Ints
    kind_names: tuple[str, ...]
    terms: tuple[Terms | None, ...] = ()
    line_rewards: Floats | None = None
    ids: Sequence[str | None] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", self.terms or (None,) * len(self.kind_names))

    def __len__(self) -> int:
        return len(self.times)

    @classmethod
    def from_lines(
        cls,
        times: Floats,
        rewards: Floats,
        lines: DrawnLines,
        width: int,
        line_rewards: Floats | None = None,
        kind: str = "",
    ) -> Orders:
        """Return orders of one kind over `width` resources. Lines for one resource are summed."""
        places = (lines.events.astype(np.int32), lines.resources.astype(np.int32))
        shape = (len(times), width)
        needs = sparse.csr_array((lines.quantities, places), shape=shape, dtype=float)
        if line_rewards is not None:
            summed = sparse.csr_array((line_rewards, places), shape=shape, dtype=float)
            line_rewards = summed.data[needs.data != 0]
        needs.eliminate_zeros()
        return cls(times, rewards, needs, np.zeros(len(times), int), (kind,), (), line_rewards)

    @cached_property
    def demand(self) -> Floats:
        """The total need for each resource, leaving out restocks."""
        needs = self.needs
        return np.bincount(needs.indices, np.maximum(needs.data, 0), needs.shape[1]).astype(float)

    @property
    def has_terms(self) -> bool:
        """Whether any kind of order has terms."""
        return any(self.terms)

    @property
    def line_orders(self) -> Ints:
        """The order that each line belongs to."""
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.needs.indptr))

    @cached_property
    def values(self) -> Floats:
        """Each line's value: its own reward, plus its share by quantity of the order's other."""
        orders, sizes = self.line_orders, np.abs(self.needs.data)
        own = np.zeros(len(sizes)) if self.line_rewards is None else self.line_rewards
        rest = self.rewards - np.bincount(orders, own, len(self))
        values: Floats = own + rest[orders] * (sizes / np.bincount(orders, sizes)[orders])
        return values

    def lines_of(self, order: int) -> Lines:
        """Return one order's (resource index, quantity) pairs."""
        own = slice(*self.needs.indptr[order : order + 2])
        return tuple(
            zip(self.needs.indices[own].tolist(), self.needs.data[own].tolist(), strict=True)
        )

    def values_of(self, order: int) -> tuple[float, ...]:
        """Return the values of one order's lines."""
        starts = self.needs.indptr
        return tuple(self.values[starts[order] : starts[order + 1]].tolist())

    def select(self, chosen: Ints | Flags) -> Orders:
        """Return some of the orders."""
        picked = (self.times[chosen], self.rewards[chosen], self.needs[chosen], self.kinds[chosen])
        starts, line_rewards, ids = self.needs.indptr, self.line_rewards, self.ids
        if line_rewards is not None:
            line_rewards = line_rewards[expand_ranges(starts[:-1][chosen], starts[1:][chosen])]
        if ids is not None:
            ids = np.array(ids, object)[chosen].tolist()
        return Orders(*picked, self.kind_names, self.terms, line_rewards, ids)

    @staticmethod
    def merge(parts: Sequence[Orders], width: int) -> Orders:
        """Put orders in time order; those of one instant keep the order of `parts`."""
        codes: dict[tuple[str, Terms | None], int] = {}
        kinds = [np.empty(0, int)]
        for part in parts:
            own = zip(part.kind_names, part.terms, strict=True)
            kinds.append(np.array([codes.setdefault(k, len(codes)) for k in own], int)[part.kinds])
        line_rewards = ids = None
        if any(part.line_rewards is not None for part in parts):
            line_rewards = np.concatenate(
                [np.zeros(p.needs.nnz) if p.line_rewards is None else p.line_rewards for p in parts]
            )
        if any(part.ids is not None for part in parts):
            ids = [each for part in parts for each in part.ids or [None] * len(part)]
        merged = Orders(
            np.concatenate([np.empty(0), *(part.times for part in parts)]),
            np.concatenate([np.empty(0), *(part.rewards for part in parts)]),
            sparse.vstack([sparse.csr_array((0, width)), *(p.needs for p in parts)], format="csr"),
            np.concatenate(kinds),
            tuple(name for name, _ in codes),
            tuple(terms for _, terms in codes),
            line_rewards,
            ids,
        )
        return merged.select(np.argsort(merged.times, kind="stable"))


@dataclass(frozen=True)
class Deliveries:
    """Lots. `costs` holds what each lot costs, and is None where all are free.

    In what a single source draws, `expires` is NaN where the resource's shelf life decides.
    """

    times: Floats
    resources: Ints
    quantities: Floats
    expires: Floats
    costs: Floats | None = None

    @cached_property
    def instant_starts(self) -> Ints:
        """Where each instant's lots begin, followed by the number of lots."""
        return np.flatnonzero(np.diff(self.times, prepend=-np.inf, append=np.inf))

    def totals(self, width: int) -> Floats:
        """Return the total quantity of each resource."""
        return np.bincount(self.resources, self.quantities, width).astype(float)

    def select(self, chosen: Ints | Flags) -> Deliveries:
        """Return some of the lots."""
        return Deliveries(
            self.times[chosen],
            self.resources[chosen],
            self.quantities[chosen],
            self.expires[chosen],
            None if self.costs is None else self.costs[chosen],
        )

    @staticmethod
    def merge(parts: Sequence[Deliveries]) -> Deliveries:
        """Put lots in time order, leaving out empty ones."""
        costs = None
        if any(part.costs is not None for part in parts):
            costs = np.concatenate(
                [np.zeros(len(p.times)) if p.costs is None else p.costs for p in parts]
            )
        merged = Deliveries(
            np.concatenate([np.empty(0), *(part.times for part in parts)]),
            np.concatenate([np.empty(0, np.int32), *(p.resources for p in parts)], dtype=np.int32),
            np.concatenate([np.empty(0), *(part.quantities for part in parts)]),
            np.concatenate([np.empty(0), *(part.expires for part in parts)]),
            costs,
        )
        order = np.argsort(merged.times, kind="stable")
        return merged.select(order[merged.quantities[order] > 0])


@dataclass(frozen=True)
class Reviews:
    """One supplier's reviews, and what would become of a purchase at each.

    `fills` is the share that would be shipped, which is 0 in an outage. `lives` holds the life of
    the lot for each resource whose shelf life the supplier replaces.
    """

    times: Floats
    arrivals: Floats
    fills: Floats
    lives: Mapping[int, Floats]
