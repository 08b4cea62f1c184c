"""Choosing a rule for each product: first each alone, and then together where they interact."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import TypeAlias

from olpr_builtins.reorder.auto.sample import Sample
from olpr_builtins.reorder.auto.simulator import Plan, Simulator
from olpr_builtins.reorder.auto.source import Choice, Source

Move: TypeAlias = Callable[[Source, Choice, float], Choice]

_FEW = 6  # up to this many sources are adjusted one by one in a joint simulation
_SETTLED = 2e-4  # steps are halved once a round of moves adds less than this share of profit
_FINEST = 1 / 8  # the smallest step, as a share of the standard deviation of demand


def best_plan(sample: Sample) -> Plan:
    """Return the most profitable plan that the search finds."""
    plan: Plan = {}
    for members in sample.groups():
        sources = [
            Source(sample, supplier, resource)
            for resource in members
            if (sample.rows_of(resource)["quantity"] > 0).any()
            for supplier in sample.setting.suppliers
            if resource in supplier.unit_cost and len(sample.reviews[0][supplier.index].times)
        ]
        if sources:
            plan |= _fit_group(sample, members, sources)
    return plan


def _fit_group(sample: Sample, members: list[int], sources: list[Source]) -> Plan:
    if len(members) == 1:
        return _fit_product(Simulator(sample, members, sources), sources, {})[0]
    together = Simulator(sample, members, sources)
    counts = Counter(each.supplier for each in sources)
    # Products that share a fixed cost are bought together, at every so many reviews.
    intervals = {}
    for supplier in (each for each, count in counts.items() if count > 1 and each.fixed_cost):
        own = [each for each in sources if each.supplier is supplier]
        every = min(max(round(_economic_cycle(own)), 1), own[0].reviews)
        guess = {each: Choice(each.spread, idle=each.too_late, every=every) for each in own}
        guess = _with_best_interval(together, guess, supplier.index)
        intervals[supplier.index] = guess[own[0]].every

    by_product: dict[int, list[Source]] = {}
    for source in sources:
        by_product.setdefault(source.resource, []).append(source)
    ranked = [
        _fit_product(Simulator(sample, [j], own, True, frozenset(intervals)), own, intervals)
        for j, own in by_product.items()
    ]

    def without(closed: set[int]) -> Plan:
        chosen = (
            next(plan for plan in options if all(s.supplier.index not in closed for s in plan))
            for options in ranked
        )
        return _fit_jointly(together, {s: c for plan in chosen for s, c in plan.items()}, intervals)

    closed: set[int] = set()
    best = without(closed)
    for index in intervals:
        if together.profit(other := without(closed | {index})) > together.profit(best):
            best, closed = other, closed | {index}
    return max({}, best, key=together.profit)


def _fit_product(
    simulator: Simulator, sources: list[Source], intervals: dict[int, int]
) -> list[Plan]:
    """Return plans for one product, best first: nothing, each supplier alone, and several."""
    singles = [_fit_source(simulator, each, intervals.get(each.supplier.index)) for each in sources]
    best, *others = sorted(singles, key=simulator.profit, reverse=True)
    for other in others:
        both = _climb(simulator, best | other, [[each] for each in best | other])
        cheapest = min(both, key=lambda each: each.supplier.unit_cost[each.resource])
        best = _better(simulator, best, _with_cap(simulator, both, cheapest))
    return sorted([{}, *singles, best], key=simulator.profit, reverse=True)


def _fit_source(simulator: Simulator, source: Source, every: int | None) -> Plan:
    """Fit base-stock or min-max from the best of some first guesses, and then try a cap."""
    lot = 0.0 if every else source.rate * _economic_cycle([source])
    plain = Choice(idle=source.too_late, every=every or 1)

    def best_guess(family: Choice) -> Plan:
        return max(({source: each} for each in _guesses(source, family, lot)), key=simulator.profit)

    plan = best_guess(plain)
    if source.has_seasons:
        plan = _better(simulator, plan, best_guess(plain._replace(is_seasonal=True)))
    return _with_cap(simulator, _climb(simulator, plan, [[source]]), source)


def _guesses(source: Source, family: Choice, economic_lot: float) -> Iterator[Choice]:
    # Cheap orders are bought for, with or without a reserve, or else get only what is left over.
    rationing = [(0.0, 0.0)]
    if source.cheap_share:
        rationing += [(source.rate, 0.0), (2 * source.cover, source.cheap_share)]
    lots = sorted({0.0, economic_lot / 2, economic_lot})
    safeties = (0.0, source.spread, 2 * source.spread, source.largest_line)
    for (reserve, unserved), lot, safety in product(rationing, lots, safeties):
        safety -= unserved * source.cover + min(lot, source.rate) / 2
        yield (guess := family._replace(safety=safety, lot=lot, reserve=reserve))
        # Without a cap, a lead time's worth is bought at once, expires at once, and so on for ever.
        if source.is_perishable:
            yield guess._replace(cap=_usual_purchase(source, guess) * (1 - unserved))


def _usual_purchase(source: Source, choice: Choice) -> float:
    return (source.rate + choice.lot) / (source.supplier.fill or 1)


def _with_cap(simulator: Simulator, plan: Plan, source: Source) -> Plan:
    caps = [_usual_purchase(source, plan[source]) * share for share in (0.8, 1, 1.25, 1.6)]
    starts = [plan | {source: plan[source]._replace(cap=cap)} for cap in caps]
    start = max(starts, key=simulator.profit)
    if len(plan) == 1 and simulator.profit(start) <= simulator.profit(plan):
        return plan
    return _better(simulator, plan, _climb(simulator, start, [[each] for each in plan]))


def _fit_jointly(together: Simulator, plan: Plan, shared: Iterable[int]) -> Plan:
    """Adjust the products' own plans to one another."""
    for index in shared:
        plan = _with_best_interval(together, plan, index)
    plan = _climb(together, plan, _batches(plan), share=0.25)
    for index in shared:
        own = {s: c for s, c in plan.items() if s.supplier.index == index}
        if 0 < len(own) <= _FEW:
            # In place of a timetable, whichever runs low first brings the others along.
            prompt = {
                s: c._replace(every=1, top_up=True, safety=0.0, lot=s.rate * c.every, cap=math.inf)
                for s, c in own.items()
            }
            plan = _better(together, plan, _climb(together, plan | prompt, _batches(own)))
    if len(plan) <= _FEW:
        for source in list(plan):
            fewer = {s: c for s, c in plan.items() if s is not source}
            plan = max(fewer, plan, key=together.profit)
    return plan


def _batches(plan: Plan) -> list[list[Source]]:
    """Return the sets of sources that are moved as one: all, and if they are few each alone."""
    return [list(plan), *([each] for each in plan if 1 < len(plan) <= _FEW)]


def _with_best_interval(simulator: Simulator, plan: Plan, supplier: int) -> Plan:
    own = [each for each in plan if each.supplier.index == supplier]
    step = max(plan[own[0]].every // 2, 1) if own else 0
    while step:
        every = plan[own[0]].every
        trials = [
            plan | {each: plan[each]._replace(every=other) for each in own}
            for other in (every - step, every + step)
            if 1 <= other <= own[0].reviews
        ]
        best = max([plan, *trials], key=simulator.profit)
        plan, step = best, step // 2 if best is plan else step
    return plan


def _economic_cycle(sources: Sequence[Source]) -> float:
    """Return the reviews between purchases by the EOQ formula, within shelf life and capacity."""
    supplier = sources[0].supplier
    if not supplier.fixed_cost:
        return 0.0
    holding = sum(each.rate * each.storage.holding_cost for each in sources) * supplier.every
    limit = max(
        min(each.storage.capacity / each.rate, supplier.shelf_life[each.resource] / supplier.every)
        for each in sources
    )
    cycle = math.sqrt(2 * supplier.fixed_cost / holding) if holding else math.inf
    return min(cycle, limit, sources[0].reviews)


def _better(simulator: Simulator, simple: Plan, elaborate: Plan) -> Plan:
    least = (
        simulator.profit(simple) + simulator.speck + simulator.doubt * abs(simulator.profit(simple))
    )
    return elaborate if simulator.profit(elaborate) > least else simple


def _climb(
    simulator: Simulator, plan: Plan, batches: Sequence[Sequence[Source]], share: float = 1.0
) -> Plan:
    """Pattern search: repeat each move while it pays, and halve the steps when none does."""
    sizes = {s: max(s.spread, s.rate, c.lot / 2, s.unit) for s, c in plan.items()}
    best = simulator.profit(plan)
    while True:
        before = best
        steps = {s: _step(s, size * share) for s, size in sizes.items()}
        for batch in batches:
            for move in _MOVES:
                for sign in (1, -1):
                    stride = sign
                    while True:
                        trial = plan | {s: move(s, plan[s], stride * steps[s]) for s in batch}
                        if not (profit := simulator.profit(trial)) > best + simulator.speck * 1e-6:
                            break
                        plan, best, stride = trial, profit, stride + sign
        if best <= before + simulator.speck + _SETTLED * abs(before):
            if all(_step(s, sizes[s] * share / 2) == step for s, step in steps.items()):
                return plan
            share /= 2


def _step(source: Source, size: float) -> float:
    return max(round(max(size, source.spread * _FINEST) / source.unit), 1) * source.unit


def _shift(source: Source, choice: Choice, step: float) -> Choice:
    return choice._replace(safety=choice.safety + step)


def _widen(downward: float, source: Source, choice: Choice, step: float) -> Choice:
    """Part the reorder point from the level, where each purchase has a cost of its own."""
    if not source.supplier.fixed_cost or (choice.every > 1 and not choice.lot):
        return choice
    lot = max(choice.lot + step, 0.0)
    return choice._replace(lot=lot, safety=choice.safety - downward * (lot - choice.lot))


def _loosen(traded: float, source: Source, choice: Choice, step: float) -> Choice:
    """Raise the cap, and perhaps lower the level to make up for it."""
    if choice.cap == math.inf:
        return choice
    change = math.copysign(max(abs(step) / 3, source.unit), step)  # it acts at every review
    return choice._replace(cap=max(choice.cap + change, 0.0), safety=choice.safety - traded * step)


def _end_higher(source: Source, choice: Choice, step: float) -> Choice:
    change = math.copysign(min(abs(step) / (source.spread or math.inf), 2), step)
    return choice._replace(spare=max(round(choice.spare + change, 6), -3.0))


def _stop_sooner(source: Source, choice: Choice, step: float) -> Choice:
    reviews = math.copysign(math.ceil(abs(step) / source.rate), step)
    return choice._replace(idle=int(min(max(choice.idle + reviews, 0), source.reviews)))


def _ration(source: Source, choice: Choice, step: float) -> Choice:
    return (
        choice._replace(reserve=max(choice.reserve + step, 0.0)) if source.cheap_share else choice
    )


_MOVES: tuple[Move, ...] = (
    _shift,
    partial(_widen, 0),
    partial(_widen, 1),
    partial(_loosen, 0),
    partial(_loosen, 1),
    _ration,
    _end_higher,
    _stop_sooner,
)
