"""The model's rules, written as slowly and as literally as the manual states them."""

import math
from collections import Counter
from types import SimpleNamespace

DUST = 1e-11


def replay(path, wants, level=0):
    """Play a path. `wants(order number, time)` is the policy, and purchases go up to `level`."""
    return Warehouse(path, wants, level).run()


class Warehouse:
    def __init__(self, path, wants, level):
        self.path, self.wants, self.level, self.now = path, wants, level, 0
        self.lots = [[] for _ in path.resources]  # [quantity, received, expires], oldest first
        self.books = [Counter() for _ in path.resources]
        self.totals = Counter()
        self.orders, self.waiting, self.on_order = [], [], []

    def run(self):
        path, horizon = self.path, self.path.clock.horizon
        for j, rules in enumerate(path.resources):
            self.store(j, rules.initial, rules.shelf_life)
        times = {0, horizon, *path.deliveries.times, *path.orders.times}
        times |= {time for each in path.reviews for time in (*each.times, *each.arrivals)}
        times |= {self.deadline(i) for i in range(len(path.orders))}
        for now in sorted(time for time in times if time <= horizon):
            self.pass_time(now)
            lots = path.deliveries
            due = [i for i, time in enumerate(lots.times) if time == now]
            self.totals["purchase_cost"] += 0 if lots.costs is None else lots.costs[due].sum()
            self.receive([(lots.resources[i], lots.quantities[i], lots.expires[i]) for i in due])
            for supplier, reviews in zip(path.suppliers, path.reviews, strict=True):
                for i in (i for i, time in enumerate(reviews.times) if time == now):
                    self.review(supplier, reviews, i)
            for order in [each for each in self.waiting if each.deadline == now]:
                self.offer_if_servable(order)
                self.leave(order)
            for i in (i for i, time in enumerate(path.orders.times) if time == now):
                self.arrive(i)
        for j, (rules, books) in enumerate(zip(path.resources, self.books, strict=True)):
            self.remove(j, self.lots[j], math.inf, horizon, "leftover")
            self.totals["holding_cost"] += rules.holding_cost * books["mean_stock"] * horizon
            self.totals["waste_cost"] += rules.waste_cost * (books["expired"] + books["overflow"])
        costs = sum(value for name, value in self.totals.items() if name.endswith("_cost"))
        self.totals["profit"] = self.totals["reward"] - costs
        letters = "".join(order.letter for order in self.orders)
        return SimpleNamespace(letters=letters, books=self.books, totals=self.totals)

    def pass_time(self, now):
        for j, shelf in enumerate(self.lots):
            held = sum(lot[0] * max(min(now, lot[2]) - self.now, 0) for lot in shelf)
            self.books[j]["mean_stock"] += held / self.path.clock.horizon
        for order in self.waiting:
            rate = sum(order.terms.backorder_cost[j] * max(q, 0) for j, q in order.rest.items())
            self.totals["backorder_cost"] += rate * (now - self.now)
        self.now = now
        self.expire()

    def expire(self):
        for j, shelf in enumerate(self.lots):
            for lot in shelf:
                if lot[2] <= self.now:
                    self.remove(j, [lot], lot[0], lot[2], "expired")

    def remove(self, j, sequence, amount, now, account):
        for lot in sequence:
            taken = min(amount, lot[0])
            lot[0] -= taken
            amount -= taken
            self.books[j][account] += taken
            self.books[j]["issued_age"] += taken * (now - lot[1]) * (account == "consumed")
            if taken > 1e-9:
                self.books[j]["longest_hold"] = max(self.books[j]["longest_hold"], now - lot[1])

    def on_hand(self, j, min_life=0):
        return sum(lot[0] for lot in self.fresh(j, min_life))

    def fresh(self, j, min_life):
        return [lot for lot in self.lots[j] if lot[2] - self.now >= min_life - DUST]

    def store(self, j, quantity, expires):
        rules, shelf = self.path.resources[j], self.lots[j]
        shelf.append([quantity, self.now, expires])
        self.expire()
        excess = max(self.on_hand(j) - rules.capacity, 0)
        self.remove(
            j, shelf[-1:] if rules.overflow == "refuse" else shelf, excess, self.now, "overflow"
        )
        self.books[j]["peak_stock"] = max(self.books[j]["peak_stock"], self.on_hand(j))

    def receive(self, lots):
        lots = lots + [each[1:] for each in self.on_order if each[0] == self.now]
        self.on_order = [each for each in self.on_order if each[0] != self.now]
        for lot in lots:
            self.store(*lot)
        for order in self.waiting.copy() if lots else []:
            self.offer_if_servable(order)

    def review(self, supplier, reviews, i):
        bought = []
        for j, unit_cost in supplier.unit_cost.items():
            position = self.on_hand(j) + sum(each[2] for each in self.on_order if each[1] == j)
            position -= sum(max(order.rest.get(j, 0), 0) for order in self.waiting)
            quantity = round(self.level - position, 6)
            if quantity > 0 and reviews.fills[i]:
                quantity = max(quantity, supplier.min_quantity[j])
                if pack := supplier.multiple[j]:
                    quantity = math.ceil(quantity / pack) * pack
                quantity = min(quantity, supplier.max_quantity[j]) * reviews.fills[i]
                life = reviews.lives[j][i] if reviews.lives else self.path.resources[j].shelf_life
                bought.append(
                    (reviews.arrivals[i], j, quantity, round(reviews.arrivals[i] + life, 11))
                )
                self.totals.update(purchased=quantity, purchase_cost=quantity * unit_cost)
        if bought:
            self.totals.update(purchase_orders=1, purchase_cost=supplier.fixed_cost)
            self.on_order += bought
            self.receive([])

    def terms(self, i):
        free = [0] * len(self.lots)
        plain = {"backorder_cost": free, "shortage_cost": free, "min_life": free, "substitutes": {}}
        terms = self.path.orders.terms[self.path.orders.kinds[i]]
        return terms or SimpleNamespace(partial=False, patience=0, **plain)

    def deadline(self, i):
        return round(self.path.orders.times[i] + self.terms(i).patience, 11)

    def arrive(self, i):
        orders = self.path.orders
        needs = dict(orders.lines_of(i))
        own = [0] * len(needs)
        if orders.line_rewards is not None:
            own = orders.line_rewards[orders.needs.indptr[i] : orders.needs.indptr[i + 1]]
        shared = (orders.rewards[i] - sum(own)) / (sum(map(abs, needs.values())) or 1)
        prices = {
            j: (r + shared * abs(q)) / q for (j, q), r in zip(needs.items(), own, strict=True)
        }
        order = SimpleNamespace(number=i + 1, rest=needs, prices=prices, letter="R")
        order.terms, order.deadline = self.terms(i), self.deadline(i)
        self.orders.append(order)
        self.waiting.append(order)
        if not needs and self.wants(order.number, self.now):
            self.totals["reward"] += orders.rewards[i]
        self.offer(order)
        if not needs or not order.terms.patience:
            self.leave(order)

    def plan(self, order):
        """Return what True would ship, as (asked, used, quantity), or None if nothing."""
        terms, lacking, taken, lines = order.terms, dict(order.rest), Counter(), []
        choices = [(j, j) for j in lacking]
        choices += [(j, other) for j in lacking for other in terms.substitutes.get(j, {})]
        for j, used in choices:
            quantity = min(lacking[j], max(self.on_hand(used, terms.min_life[j]) - taken[used], 0))
            if abs(quantity) > DUST:
                lines.append((j, used, quantity))
                lacking[j] -= quantity
                taken[used] += max(quantity, 0)
        is_whole = all(each <= DUST for each in lacking.values())
        return lines if is_whole or (terms.partial and lines) else None

    def offer_if_servable(self, order):
        if self.plan(order):
            self.offer(order)

    def offer(self, order):
        lines = self.plan(order)
        letter = "R" if not self.wants(order.number, self.now) else "S" if lines is None else "A"
        order.letter = "A" if order.letter == "A" else letter
        for j, used, quantity in lines if letter == "A" else []:
            rules, lots = self.path.resources[used], self.fresh(used, order.terms.min_life[j])
            if quantity < 0:
                self.store(j, -quantity, round(self.now + rules.shelf_life, 11))
            else:
                turn = {"fifo": lots, "lifo": lots[::-1], "fefo": sorted(lots, key=lambda x: x[2])}
                self.remove(used, turn[rules.issue], quantity, self.now, "consumed")
                self.books[j]["served"] += quantity
            order.rest[j] -= quantity
            self.totals["reward"] += order.prices[j] * quantity
            if used != j:
                self.totals["substitution_cost"] += order.terms.substitutes[j][used] * quantity
        order.rest = {j: need for j, need in order.rest.items() if abs(need) > DUST}
        if not order.rest:
            self.leave(order)

    def leave(self, order):
        if order in self.waiting:
            self.waiting.remove(order)
            for j, need in order.rest.items():
                self.totals["shortage_cost"] += order.terms.shortage_cost[j] * max(need, 0)
