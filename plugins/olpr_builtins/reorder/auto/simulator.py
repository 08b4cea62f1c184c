"""The profit of a plan for some products, on the sample's futures."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from olpr_builtins.reorder.auto import kernel
from olpr_builtins.reorder.auto.demand import Table
from olpr_builtins.reorder.auto.sample import Sample
from olpr_builtins.reorder.auto.source import Choice, Source

Plan: TypeAlias = dict[Source, Choice]  # nothing is bought from a source that it leaves out


class Simulator:
    """Simulates a group of products together, or one `alone`.

    The suppliers in `shared` charge one product no fixed cost, since others bear it too.
    """

    def __init__(
        self,
        sample: Sample,
        members: Sequence[int],
        sources: Sequence[Source],
        alone: bool = False,
        shared: frozenset[int] = frozenset(),
    ) -> None:
        self._sources = sources = sorted(sources, key=lambda each: each.supplier.index)
        self._written: list[Choice | None] = [None] * len(sources)
        self._known: dict[tuple[Choice | None, ...], float] = {}
        lines, local = sample.lines(members, alone), {j: n for n, j in enumerate(members)}
        needed = lines[lines["quantity"] > 0]
        # A gain below this may come from the tie breakers alone.
        tie_breakers = sample.tie_breakers[members][needed["resource"]]
        self.speck = 2 * float(tie_breakers @ needed["quantity"])
        # The share of profit that a more elaborate rule must add. A past is easily overfitted.
        self.doubt = 2e-4 if sample.past_cycle is None else 1e-2
        leaving = np.flatnonzero((lines["quantity"] > 0) & (lines["until"] > lines["time"]))
        leaving = leaving[np.lexsort((lines["until"][leaving], lines["future"][leaving]))]
        self._shelves = shelves = _shelves(sample, members)
        substitutes = sample.substitutes.copy()
        if not alone:
            substitutes["resource"] = [local.get(j, -1) for j in substitutes["resource"].tolist()]
            shelves["is_substitute"] = np.isin(members, sample.substitutes["resource"])

        longest = max(each.reviews for each in sources)
        self._terms = terms = np.zeros(len(sources), kernel.SOURCE)
        self._rules = np.zeros((len(sources), longest, 4))
        lives = np.zeros((len(sources), len(sample.reviews), longest))
        for index, source in enumerate(sources):
            supplier, j = source.supplier, source.resource
            limits = supplier.min_quantity[j], supplier.max_quantity[j], supplier.multiple[j]
            terms[index] = (supplier.unit_cost[j], *limits, local[j], 0, 0)
            lives[index] = source.storage.shelf_life
            if j in sample.reviews[0][supplier.index].lives:
                drawn = [reviews[supplier.index].lives[j] for reviews in sample.reviews]
                lives[index, :, : source.reviews] = drawn
            lives[index] = lives[index].clip(max=source.storage.max_age)
        events = _events(sample, [each.supplier.index for each in sources], shared)
        stock, bought = (lines, leaving, substitutes, shelves), np.zeros((longest, len(sources)))
        self._arguments = (events, *stock, terms, self._rules, lives, bought)
        self._is_rationed = bool(lines["is_cheap"].any())

    def profit(self, plan: Plan) -> float:
        """Return the total profit of `plan`, plus an amount that is the same for every plan."""
        choices = tuple(map(plan.get, self._sources))
        if choices not in self._known:
            self._write(choices)
            self._known[choices] = kernel.total_profit(*self._arguments)
        return self._known[choices]

    def _write(self, choices: tuple[Choice | None, ...]) -> None:
        for index, (source, choice) in enumerate(zip(self._sources, choices, strict=True)):
            if choice != self._written[index]:
                self._written[index], terms = choice, self._terms[index]
                terms["every"] = choice.every if choice else 0
                if choice:
                    terms["top_up"] = choice.top_up
                    source.write(choice, self._rules[index, : source.reviews])
        if self._is_rationed:
            reserves = [choice.reserve if choice else 0.0 for choice in choices]
            self._shelves["reserve"] = 0.0
            np.maximum.at(self._shelves["reserve"], self._terms["resource"], reserves)


def _shelves(sample: Sample, members: Sequence[int]) -> Table:
    resources = [sample.setting.resources[index] for index in members]
    shelves = np.zeros(len(members), kernel.SHELF)
    for name in ("initial", "holding_cost", "waste_cost"):
        shelves[name] = [getattr(each, name) for each in resources]
    shelves["holding_cost"] += sample.tie_breakers[members] / sample.setting.horizon / 1_000
    shelves["shelf_life"] = [min(each.shelf_life, each.max_age) for each in resources]
    shelves["capacity"] = [min(each.capacity, each.cap) for each in resources]
    shelves["newest_first"] = [each.issue == "lifo" for each in resources]
    shelves["displaces"] = [each.overflow == "oldest" for each in resources]
    return shelves


def _events(sample: Sample, suppliers: list[int], shared: frozenset[int]) -> Table:
    """Return the reviews, arrivals and ends of all futures. `suppliers` goes by source."""
    key = (tuple(suppliers), shared)
    if key in sample.calendars:
        return sample.calendars[key]
    horizon, count = sample.setting.horizon, len(sample.reviews)
    ends = np.zeros(count, kernel.EVENT)
    ends["time"], ends["kind"], ends["future"] = horizon, kernel.END, np.arange(count)
    parts, turns = [ends], [np.full(count, np.inf)]
    for index in sorted(set(suppliers)):
        drawn = [reviews[index] for reviews in sample.reviews]
        reviews = np.zeros((count, len(drawn[0].times)), kernel.EVENT)
        reviews["future"], reviews["review"] = np.indices(reviews.shape)
        reviews["time"], reviews["fill"] = drawn[0].times, [each.fills for each in drawn]
        reviews["fixed_cost"] = 0 if index in shared else sample.setting.suppliers[index].fixed_cost
        reviews["first_source"] = first = suppliers.index(index)
        reviews["last_source"] = first + suppliers.count(index)
        arrivals = reviews.copy()
        arrivals["kind"], arrivals["time"] = kernel.ARRIVAL, [each.arrivals for each in drawn]
        parts += [reviews.ravel(), arrivals.ravel()]
        # Arrivals come before an instant's reviews, but one with no lead time follows its own.
        is_at_once = (arrivals["time"] == reviews["time"]).ravel()
        turns += [np.full(reviews.size, index), np.where(is_at_once, index + 0.5, -1)]
    events = np.concatenate(parts, dtype=kernel.EVENT)
    events = events[np.lexsort((np.concatenate(turns), events["time"], events["future"]))]
    sample.calendars[key] = events = events[events["time"] <= horizon]
    return events
