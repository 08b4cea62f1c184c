"""Why each order gets its answer, in plain words."""

import math
from collections.abc import Collection, Iterator
from itertools import pairwise

from olpr_des.planning.availability import Promises, shortfalls
from olpr_des.planning.objective import Objective
from olpr_des.planning.order_book import Allocation, by_order
from olpr_des.planning.situation import Situation
from olpr_des.planning.wording import amount, day_text, joined, money, on_day, product

_MOST_DETAILED = 2


class Reasons:
    """Explains the `promises` of a plan, in which the user has `fixed` some orders.

    `is_best` says that the search proved no other plan better.
    """

    def __init__(
        self,
        situation: Situation,
        objective: Objective,
        promises: Promises,
        fixed: Collection[int],
        is_best: bool = False,
    ) -> None:
        self._book, self._objective, self._promises = situation.book, objective, promises
        self._calendar, self._fixed, self._is_best = situation.calendar, fixed, is_best
        self._names = [product(each.name, situation.descriptions) for each in self._book.resources]
        self._awaited = self._awaited_deliveries()

    def of(self, order: int, lacking: dict[int, float]) -> str:
        """Return the reason for an order, which is short of what is `lacking`."""
        own, unserved = self._promises.of_order[order], self._promises.unserved(order)
        if order in self._fixed and not own:
            return "You chose to refuse it."
        sentences = ["You chose to serve it."] * (order in self._fixed)
        if own and unserved:
            lines = self._book.lines[order]
            parts = (
                f"{amount(quantity - unserved[j])} of {amount(quantity)} units of {self._names[j]}"
                for j, quantity, _ in lines.values()
                if j in unserved
            )
            others = ", and its other lines in full" * (len(unserved) < len(lines))
            sentences.append(f"It gets {joined(parts)}{others}.")
        if lacking:
            sentences += self._shortages(order, lacking)
        if unserved and (offered := self._promises.best_offer(order)):
            sentences.append(self._why_not(offered))
        if own:
            sentences += list(self._how_served(order, own)) or ["In stock."] * (not unserved)
        return " ".join(sentences)

    def what_it_would_take(self, lacking: dict[int, float]) -> str:
        """Say how much more stock would serve an order, beside those that are confirmed."""
        resources = self._book.resources
        more = (
            f"{amount(quantity)} more of {resources[j].name}" for j, quantity in lacking.items()
        )
        return f"It would take {joined(more)}."

    def _how_served(self, order: int, own: list[Allocation]) -> Iterator[str]:
        names, last = self._names, max(each.time for each in own)
        if stand_ins := [each for each in own if each.used != each.asked]:
            swaps = (
                f"{amount(each.quantity)} of {names[each.used]} in place of {names[each.asked]}"
                for each in stand_ins
            )
            yield f"Ship {joined(swaps)}."
        if awaited := sorted({(self._awaited[a], a.used) for a in own if a in self._awaited}):
            lots = (f"{names[resource]} due {self._on(time)}" for time, resource in awaited)
            yield f"It relies on the delivery of {joined(lots)}."
        if last > self._book.due[order]:
            part = "It" if all(each.time == last for each in own) else "The last of it"
            why = "" if awaited else ", which leaves the stock on hand for other orders"
            yield f"{part} ships late, {self._on(last)}{why}."

    def _shortages(self, order: int, lacking: dict[int, float]) -> Iterator[str]:
        book, short = self._book, list(lacking)
        lacking_alone = Promises(book).lacking(order)
        # What would be short even with no other order is the reason that matters.
        detailed = ([j for j in short if j in lacking_alone] or short)[:_MOST_DETAILED]
        for asked in detailed:
            need, sources = book.lines[order][asked].quantity, book.sources(order, asked)
            start = f"Short of {self._names[asked]}: it needs {amount(need)}"
            if not any(book.lots[used] for used in sources):
                yield f"{start}, and none is in stock or on its way."
                continue
            if life := book.terms[order].min_life[asked]:
                unit = self._calendar.time_unit
                start += (
                    f" with {life:g} {unit}{'s' * (life != 1 and unit[-1] != 's')} of life left"
                )
            deadline = book.deadline(order)
            if book.due[order] == deadline:
                start += f" {self._on(deadline)}"
            elif deadline < math.inf:
                start += f" by {day_text(deadline, self._calendar)}"
            is_absent = asked in lacking_alone and not self._promises.of_order[order]
            there = need - (lacking_alone if is_absent else lacking)[asked]
            only = f"only {amount(there)}" if there else "none"
            if is_absent:
                free = need - lacking[asked]
                of_which = f", with {amount(free) if free else 'none'} free" * (free < there)
                yield f"{start}, and there will be {only}{of_which}."
            else:
                yield f"{start}, and {only} can be had.{self._rivals(order, asked, lacking[asked])}"
        if others := [asked for asked in short if asked not in detailed]:
            yield f"Also short of {joined(self._names[asked] for asked in others)}."

    def _rivals(self, order: int, asked: int, missing: float) -> str:
        """Name orders that would all have to give way for a line to get what it is `missing`."""
        book, line = self._book, self._book.lines[order][asked]
        deadline, until = book.deadline(order), book.due[order] + book.terms[order].min_life[asked]
        held: list[Allocation] = []
        for used in book.sources(order, asked):
            lots = [lot for lot in book.lots[used] if lot.time <= deadline and lot.expires >= until]
            others = [lot for lot in book.lots[used] if lot not in lots]
            held += shortfalls(book, used, self._promises.of_resource[used], others)
        held = [each for each in held if each.order != order]
        if not held:
            return ""
        units = {i: sum(each.quantity for each in own) for i, own in by_order(held).items()}
        prices = {i: book.reward(own) / units[i] for i, own in by_order(held).items()}
        spare = sum(units.values()) - missing
        for rival in sorted(units, key=lambda i: (i in self._fixed, -prices[i])):
            if units[rival] <= spare and len(units) > 1:
                spare -= units.pop(rival)
        largest = sorted(units, key=lambda i: -units[i])
        names = (book.names[i] + " (your choice)" * (i in self._fixed) for i in largest)
        price, highest = min(prices[i] for i in units), max(prices[i] for i in units)
        if not units.keys().isdisjoint(self._fixed):
            why = ""
        elif price > line.price * 1.005:
            paid = " to ".join(dict.fromkeys(map(money, (price, highest))))
            why = f", at {paid} a unit against {money(line.price)} here"
        else:
            why = "; a swap would earn no more" * self._is_best
        return f" The stock goes to {joined(names)}{why}."

    def _why_not(self, offered: list[Allocation]) -> str:
        """Explain why stock that is there is not shipped."""
        book, reward = self._book, self._book.reward(offered)
        costs = self._objective.added_costs(self._promises.of_resource, offered)
        if (gain := book.gain(offered)) < 0 or not any(costs.values()):
            cost = money(reward - gain)
            return f"It would lose money: it pays {money(reward)}, and costs {cost} to serve."
        later, ranking = sum(costs.values()), sorted(costs, key=lambda resource: -costs[resource])
        kept = [self._names[j] for j in ranking if costs[j] >= 0.1 * costs[ranking[0]]]
        sentence = (
            f"The stock of {joined(kept)} is kept for orders still to come, which are expected to "
            f"pay {money(later)} for it, against {money(gain)} here"
        )
        if len(costs) == 1:
            units = sum(each.quantity for each in offered)
            sentence += f" ({money(later / units)} a unit against {money(gain / units)})"
        return sentence + "."

    def _awaited_deliveries(self) -> dict[Allocation, float]:
        """Return the delivery that each allocation needs, if stock on hand cannot serve it."""
        awaited: dict[Allocation, float] = {}
        for resource, promised in self._promises.of_resource.items():
            arrivals = sorted({0.0, *(lot.time for lot in self._book.lots[resource])})
            for time, following in pairwise(arrivals):
                lots = [lot for lot in self._book.lots[resource] if lot.time <= time]
                if not (failing := shortfalls(self._book, resource, promised, lots)):
                    break
                awaited |= {each: following for each in failing if following <= each.time}
        return awaited

    def _on(self, time: float) -> str:
        return on_day(time, self._calendar)
