"""The integer program that shares the stock among some open orders."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import groupby, pairwise
from typing import TypeAlias

import numpy as np
from scipy import sparse

from olpr_des.planning.order_book import Allocation, OrderBook, Receipt, without_noise
from olpr_des.pricing.program import Program
from olpr_des.utils.arrays import Floats

Sum: TypeAlias = list[tuple[int, float]]  # (variable, coefficient) pairs

_ROUNDING = 1e-10


class AllocationProgram:
    """Maximise the gain of the orders, within the stock of the `contested` resources.

    `required` orders are served in full, and the `held` allocations of other orders stay as they
    are. `draws` lists what might be taken from each contested resource, and `shipped` gives the
    quantity of each as a variable times a coefficient.
    """

    def __init__(
        self,
        book: OrderBook,
        orders: Sequence[int],
        contested: Collection[int],
        required: Collection[int],
        held: Collection[Allocation] = (),
    ) -> None:
        self._book = book
        self._gains: list[float] = []
        self._upper: list[float] = []
        self._is_integer: list[bool] = []
        self._rows: list[Sum] = []
        self._limits: list[float] = []
        self.shipped: dict[Allocation, tuple[int, float]] = {}
        self._choices: dict[tuple[int, float], int] = {}
        for order in orders:
            add = self._add_partial_order if book.terms[order].partial else self._add_whole_order
            add(order, order in required)
        self._options = list(self.shipped)
        touched, one = {option.used for option in self._options}, self.variable(1)
        self._exactly([(one, 1)], 1)
        self.held = [each for each in held if each.used in touched]
        self.shipped |= {each: (one, each.quantity) for each in self.held}
        self.draws: dict[int, list[Allocation]] = defaultdict(list)
        for option in sorted(self.shipped):
            if option.used in contested:
                self.draws[option.used].append(option)
        for resource, draws in self.draws.items():
            self._add_stock(resource, draws)

    def variable(self, upper: float, gain: float = 0.0, is_integer: bool = False) -> int:
        """Add a variable between 0 and `upper`, and return its index."""
        self._gains.append(gain)
        self._upper.append(upper)
        self._is_integer.append(is_integer)
        return len(self._gains) - 1

    def at_most(self, terms: Sum, limit: float) -> None:
        """Add a constraint."""
        self._rows.append(terms)
        self._limits.append(limit)

    def solve(
        self, seconds: float, gap: float | None, start: Collection[Allocation] | None = None
    ) -> tuple[Floats | None, float]:
        """Return the best values found, and an upper bound, which is −∞ if there is no solution.

        The search stops within a relative `gap` of the bound. With no gap, it is relaxed to an LP.
        """
        order = np.argsort(~np.array(self._is_integer), kind="stable")  # integers first
        rows = np.repeat(np.arange(len(self._rows)), [len(row) for row in self._rows])
        columns, entries = np.array([term for row in self._rows for term in row]).reshape(-1, 2).T
        shape = (len(self._rows), len(order))
        matrix = sparse.csc_array((entries, (rows, columns.astype(int))), shape=shape)[:, order]
        gains = np.array(self._gains)[order]
        program = Program(
            gains, np.array(self._upper)[order], matrix, np.array(self._limits, float)
        )
        program.configure(solver="choose", presolve="on")
        integers = 0 if gap is None else sum(self._is_integer)
        if integers:
            program.require_whole(integers)
            program.configure(mip_rel_gap=gap, mip_feasibility_tolerance=1e-8)
            if start is not None:
                program.start_from(self._values_of(start)[order][:integers])
        status, values, _ = program.solve(seconds)
        if status == "infeasible":
            return None, -math.inf
        if values is None or (status == "stopped" and not integers):
            return None, math.inf
        bound = program.integer_bound() if integers else float(gains @ values)
        values[:integers] = values[:integers].round()
        return values[np.argsort(order)], bound

    def allocations(self, values: Floats) -> list[Allocation]:
        """Return what a solution ships for the program's own orders."""
        chosen = []
        for option in self._options:
            variable, size = self.shipped[option]
            quantity = without_noise(values[variable] * size, option.quantity)
            if quantity > option.quantity * (1 - _ROUNDING):
                chosen.append(option)
            elif quantity > option.quantity * _ROUNDING:
                chosen.append(option._replace(quantity=quantity))
        return chosen

    def _values_of(self, allocations: Collection[Allocation]) -> Floats:
        values = np.zeros(len(self._gains))
        for each in allocations:
            asked = self._book.lines[each.order][each.asked].quantity
            variable, size = self.shipped[each._replace(quantity=asked)]
            values[variable] = each.quantity / size
            if (each.order, each.time) in self._choices:
                values[self._choices[each.order, each.time]] = 1
        return values

    def _add_whole_order(self, order: int, is_required: bool) -> None:
        """All lines ship together, at one of the times that the order's patience allows."""
        choices: Sum = []
        for time, options in groupby(self._book.options(order), lambda option: option.time):
            chosen = self._choices[order, time] = self.variable(1, is_integer=True)
            choices.append((chosen, 1))
            for _, line in groupby(options, lambda option: option.asked):
                first, *others = line
                if others:
                    parts = [self._add_quantity(option) for option in (first, *others)]
                    self._exactly([*parts, (chosen, -first.quantity)], 0)
                else:
                    self.shipped[first] = (chosen, first.quantity)
                    self._gains[chosen] += self._book.gain([first])
        (self._exactly if is_required else self.at_most)(choices, 1)

    def _add_partial_order(self, order: int, is_required: bool) -> None:
        """Each line ships at most its quantity, at any of those times."""
        options = self._book.options(order)
        for asked, line in self._book.lines[order].items():
            parts = [self._add_quantity(option) for option in options if option.asked == asked]
            (self._exactly if is_required else self.at_most)(parts, line.quantity)

    def _add_quantity(self, option: Allocation) -> tuple[int, float]:
        is_whole = self._book.is_whole[option.asked] and self._book.is_whole[option.used]
        gain = self._book.gain([option]) / option.quantity
        self.shipped[option] = (self.variable(option.quantity, gain, is_whole), 1.0)
        return self.shipped[option]

    def _add_stock(self, resource: int, draws: list[Allocation]) -> None:
        """Each run of allocations that may use the same lots takes its quantity from those lots."""
        book, rules = self._book, self._book.resources[resource]
        lots = [lot for lot in book.lots[resource] if lot.time <= draws[-1].time]
        windows = {draw: book.window(draw) for draw in draws}
        # Where the rules of storage can waste stock that a free choice of lots would save, the
        # program must follow them lot by lot, which takes more integer variables.
        ends = sorted(window.until for window in windows.values())
        lives_differ = len({bisect_right(ends, lot.expires) for lot in lots}) > 1
        follows_issue = lives_differ and (
            rules.issue != "fefo" or sum(lot.quantity for lot in lots) > rules.capacity
        )
        sequence = list(range(len(lots)))
        if rules.issue == "fefo":
            sequence.sort(key=lambda index: lots[index].expires)
        elif rules.issue == "lifo":
            sequence.reverse()

        def lots_for(draw: Allocation) -> tuple[int, list[int]]:
            arrived = sum(lot.time <= draw.time for lot in lots)
            return arrived, [index for index in sequence if windows[draw].admits(lots[index])]

        gone: list[Sum] = [[] for _ in lots]  # what has left each lot so far
        received = 0
        for (arrived, usable), run in groupby(draws, lots_for):
            for newest in range(received, arrived):
                self._add_overflow(resource, lots[: newest + 1], gone, lives_differ)
            received = arrived
            taken = self._take(lots, gone, usable, follows_issue)
            self._exactly([*(self.shipped[draw] for draw in run), *_negated(taken)], 0)
        for lot, terms in zip(lots, gone, strict=True):
            self.at_most(terms, lot.quantity)

    def _add_overflow(
        self, resource: int, lots: list[Receipt], gone: list[Sum], is_exact: bool
    ) -> None:
        """When the last of `lots` arrives, the stock above the capacity is lost, and no more."""
        rules, newest = self._book.resources[resource], lots[-1]
        held = [index for index, lot in enumerate(lots) if lot.expires > newest.time]
        excess = sum(lots[index].quantity for index in held) - rules.capacity
        if excess <= 0 or newest.expires <= newest.time:
            return
        lost = self._take(lots, gone, held if rules.overflow == "oldest" else held[-1:], is_exact)
        removed = [term for index in held for term in gone[index]]
        self.at_most(_negated(removed), -excess)
        if is_exact:
            is_full = self.variable(1, is_integer=True)
            self.at_most([*lost, (is_full, -newest.quantity)], 0)
            self.at_most([*removed, (is_full, rules.capacity)], excess + rules.capacity)

    def _take(self, lots: list[Receipt], gone: list[Sum], usable: list[int], in_turn: bool) -> Sum:
        """Take from the usable lots. `in_turn`, each is emptied before the next is opened."""
        taken = {index: (self.variable(lots[index].quantity), 1.0) for index in usable}
        for index, term in taken.items():
            gone[index].append(term)
        if in_turn:
            opened = [self.variable(1, is_integer=True) for _ in usable[1:]]
            for (earlier, later), is_open in zip(pairwise(usable), opened, strict=True):
                self.at_most([taken[later], (is_open, -lots[later].quantity)], 0)
                self.at_most([(is_open, lots[earlier].quantity), *_negated(gone[earlier])], 0)
            for earlier, later in pairwise(opened):
                self.at_most([(later, 1), (earlier, -1)], 0)
        return list(taken.values())

    def _exactly(self, terms: Sum, total: float) -> None:
        self.at_most(terms, total)
        self.at_most(_negated(terms), -total)


def _negated(terms: Sum) -> Sum:
    return [(variable, -coefficient) for variable, coefficient in terms]
