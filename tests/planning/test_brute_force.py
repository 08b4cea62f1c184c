"""Plans for small random cases, against trying every way to serve the orders."""

import math
import random
from itertools import combinations, combinations_with_replacement, product
from unittest import mock

import pytest

import olpr_des
from olpr_des.planning import planner
from support.build import PUBLIC_DATA, needs_public_data
from support.plans import can_ship, plan_of

PRODUCTS = ("a", "b")


class Case:
    def __init__(self, seed, with_terms):
        rng = random.Random(seed)
        self.storage = {
            name: {
                "issue": rng.choice(["fefo", "lifo", "fifo"]),
                "overflow": rng.choice(["refuse", "oldest"]),
                "capacity": rng.choice([math.inf, 4, 6]),
            }
            for name in PRODUCTS
        }
        self.lots = {
            name: [
                (t, rng.randint(1, 5), t + rng.randint(1, 7))
                for t in (0, *sorted(rng.sample(range(1, 6), 2)))
            ]
            for name in PRODUCTS
        }
        self.terms = {"x": {}, "y": {}}
        for terms in self.terms.values() if with_terms else ():
            choices = {
                "partial": True,
                "patience": rng.choice([2, math.inf]),
                "backorder_cost": 0.75,
                "shortage_cost": {"a": 3},
                "min_life": rng.randint(1, 3),
                "substitutes": {"a": {"b": rng.choice([0, 2, 8])}},
            }
            terms |= {key: value for key, value in choices.items() if rng.random() < 0.45}
        count, largest = (6, 3) if with_terms else (8, 4)
        self.orders = [
            (
                due,
                rng.choice("xy"),
                {
                    n: (rng.randint(1, largest), rng.randint(1, 9))
                    for n in rng.sample(PRODUCTS, rng.choice([1, 1, 2]))
                },
            )
            for due in sorted(rng.choices(range(7), k=count))
        ]
        while math.prod(len(self.ways(i)) for i in range(len(self.orders))) > 3000:
            self.orders.pop(rng.randrange(len(self.orders)))

    def plan(self, folder, **keywords):
        return plan_of(
            folder,
            {"resources": self.storage, "terms": self.terms},
            stock=[(name, *lots[0][1:]) for name, lots in self.lots.items()],
            inbound=[
                (t, name, q, end) for name, lots in self.lots.items() for t, q, end in lots[1:]
            ],
            open=[
                (f"o{i}", due, name, *line, kind)
                for i, (due, kind, lines) in enumerate(self.orders)
                for name, line in lines.items()
            ],
            **keywords,
        )

    def ways(self, i, times=None):
        """Every way to serve an order: lists of (time, order, asked, used), one for each unit."""
        due, kind, lines = self.orders[i]
        terms = self.terms[kind]
        arrivals = {lot[0] for lots in self.lots.values() for lot in lots}
        times = times or [due, *(t for t in arrivals if due < t <= due + terms.get("patience", 0))]

        def by_units(times, may_skip):
            per_line = []
            for asked, (quantity, _) in lines.items():
                sources = [asked, *terms.get("substitutes", {}).get(asked, ())]
                options = [(t, i, asked, used) for t in times for used in sources] + [()] * may_skip
                per_line.append(list(combinations_with_replacement(options, quantity)))
            return [[unit for line in each for unit in line if unit] for each in product(*per_line)]

        if terms.get("partial"):
            return by_units(times, True)
        return [[], *(way for time in times for way in by_units([time], False))]

    def is_feasible(self, units):
        return all(
            can_ship(
                self.lots[name],
                [
                    (t, 1, self.terms[self.orders[i][1]].get("min_life", 0))
                    for t, i, _, used in sorted(units)
                    if used == name
                ],
                **self.storage[name],
            )
            for name in PRODUCTS
        )

    def profit(self, i, units):
        due, kind, lines = self.orders[i]
        terms = self.terms[kind]
        missing = lines.get("a", (0,))[0] - sum(asked == "a" for _, _, asked, _ in units)
        return -missing * terms.get("shortage_cost", {}).get("a", 0) + sum(
            lines[asked][1]
            - terms.get("backorder_cost", 0) * (time - due)
            - (terms["substitutes"][asked][used] if used != asked else 0)
            for time, _, asked, used in units
        )

    def best(self, required=(), refused=()):
        options = []
        for i, (_, _, lines) in enumerate(self.orders):
            size = sum(quantity for quantity, _ in lines.values())
            ways = (
                [[]]
                if i in refused
                else [w for w in self.ways(i) if i not in required or len(w) == size]
            )
            options.append([(self.profit(i, way), way) for way in ways])
        ranked = sorted(product(*options), key=lambda choice: -sum(p for p, _ in choice))
        for choice in ranked:
            if self.is_feasible([unit for _, way in choice for unit in way]):
                return sum(profit for profit, _ in choice)
        return None


def units_of(plan):
    return [
        (each.time, int(order.order[1:]), line.resource, each.resource)
        for order in plan.orders
        for line in order.lines
        for each in line.shipments
        for _ in range(round(each.quantity))
    ]


@pytest.mark.parametrize("with_terms", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_the_plan_can_be_shipped_and_no_other_earns_more(tmp_path, seed, with_terms):
    case = Case(seed, with_terms)
    plan = case.plan(tmp_path)
    units = units_of(plan)
    assert case.is_feasible(units)
    earned = sum(case.profit(i, [u for u in units if u[1] == i]) for i in range(len(case.orders)))
    assert earned == pytest.approx(case.best())
    assert (plan.value, plan.reward - plan.costs, plan.gap) == pytest.approx((earned, earned, 0))
    assert all(order.reason for order in plan.orders)


@pytest.mark.parametrize("seed", range(100, 112))
def test_the_earliest_date_is_the_first_that_hurts_no_accepted_order(tmp_path, seed):
    case = Case(seed, with_terms=False)
    plan = case.plan(tmp_path)
    units, waiting = units_of(plan), []
    for i, order in enumerate(plan.orders):
        if order.decision == "reject":
            days = range(case.orders[i][0], 14)
            possible = (day for day in days if case.is_feasible(units + case.ways(i, [day])[1]))
            assert order.earliest == next(possible, None)
            if order.earliest_if_all_wait is not None:
                waiting += case.ways(i, [order.earliest_if_all_wait])[1]
    assert case.is_feasible(units + waiting)


@pytest.mark.parametrize("seed", range(200, 212))
def test_fixed_decisions_cost_the_difference_of_two_optima(tmp_path, seed):
    case = Case(seed, with_terms=seed % 2)
    best = case.best(required={0}, refused={1})
    if best is None:
        with pytest.raises(olpr_des.InputError, match="o0"):
            case.plan(tmp_path, accept=["o0"], reject="o1")
        return
    plan = case.plan(tmp_path, accept=["o0"], reject="o1")
    assert [order.decision for order in plan.orders[:2]] == ["accept", "reject"]
    assert (plan.value, plan.fixed.cost) == pytest.approx((best, case.best() - best))


@needs_public_data
def test_the_published_knapsack_optima(tmp_path):
    numbers = iter(map(float, (PUBLIC_DATA / "knapsack" / "mknap1.txt").read_text().split()))
    for _ in range(int(next(numbers))):
        count, width, optimum = int(next(numbers)), int(next(numbers)), next(numbers)
        rewards, *needs = ([next(numbers) for _ in range(count)] for _ in range(width + 1))
        orders = [
            (f"o{i}", 0, f"r{j}", row[i], rewards[i] / sum(each[i] for each in needs))
            for j, row in enumerate(needs)
            for i in range(count)
            if row[i]
        ]
        stock = [(f"r{j}", next(numbers)) for j in range(width)]
        plan = plan_of(tmp_path, stock=stock, open=orders, time_limit=600)
        assert plan.reward == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(300, 308))
def test_with_a_history_no_other_plan_is_worth_more(tmp_path, seed):
    case, rng = Case(seed, with_terms=False), random.Random(seed)
    history = [
        (f"h{n}", -n, rng.choice(PRODUCTS), 1, rng.randint(4, 16), "z") for n in range(1, 15)
    ]
    with mock.patch.object(planner, "Search", wraps=planner.Search) as search:
        plan = case.plan(tmp_path, history=history)
    book, objective = search.call_args.args
    values = [
        objective.value([each for i in chosen for each in book.options(i)])
        for size in range(len(book) + 1)
        for chosen in combinations(range(len(book)), size)
        if case.is_feasible([unit for i in chosen for unit in case.ways(i)[1]])
    ]
    assert plan.opportunity_cost > 0
    assert plan.value == pytest.approx(max(values), rel=1e-4)
