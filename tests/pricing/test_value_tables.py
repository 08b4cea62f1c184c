import math

import numpy as np
import pytest
from scipy import stats

from olpr_des import Deliveries, DrawnLines, Orders, Resource, ValueTables
from olpr_des.pricing.value_tables.joint_costs import correct_costs


def orders(*rows):
    """Orders for one resource, from (time, need, reward)."""
    times, needs, rewards = np.array(rows, float).reshape(-1, 3).T
    lines = DrawnLines(np.arange(len(times)), np.zeros(len(times), int), needs)
    return Orders.from_lines(times, rewards, lines, 1)


def lots(*rows):
    """Lots of one resource, from (time, quantity[, expiry])."""
    times, quantities, expires = np.array([(*r, math.inf)[:3] for r in rows]).reshape(-1, 3).T
    return Deliveries(times, np.zeros(len(times), int), quantities, expires)


def table(demand, supply=None, stock=(0, 10), end=10, **storage):
    supply = supply or [lots()] * len(demand)
    return ValueTables([Resource("milk", **storage)], demand, supply, lots(stock), end=end)[0]


def test_a_sure_future_gives_the_knapsack_optimum():
    curve = table([orders((1, 3, 5), (2, 2, 4), (3, 2, 3))])(0)
    assert [curve.worth(stock) for stock in range(8)] == pytest.approx([0, 0, 4, 5, 7, 9, 9, 12])


def test_orders_of_one_instant_come_in_turn():
    fitted = table([orders((1, 1, 5), (1, 1, 2))])
    assert [fitted(1, rank).worth(2) for rank in range(3)] == pytest.approx([7, 2, 0])


def test_the_last_unit_is_worth_the_price_times_the_chance_of_selling_it():
    """Littlewood's rule, for 20 Poisson orders."""
    times = np.linspace(0, 10, 4_001)[1:].reshape(20, 200).T
    curve = table([orders(*((time, 1, 7) for time in own)) for own in times], stock=(0, 30))(0)
    for stock in (12, 20, 26):
        assert curve.price(stock) == pytest.approx(7 * stats.poisson.sf(stock - 1, 20), abs=0.15)


def test_a_coarse_grid_does_not_blur_the_risk_of_running_out():
    times = np.linspace(0, 10, 40_001)[1:].reshape(400, 100).T
    curve = table([orders(*((time, 1, 1) for time in own)) for own in times], stock=(0, 450))(0)
    assert curve.cost(370, 1) > 0.8 > 0.25 > curve.cost(440, 1)  # exactly, 0.94 and 0.03


def test_a_late_delivery_comes_once():
    demand, supply = [orders((2.5, 1, 1), (4, 1, 10))] * 2, [lots((2, 1)), lots((3, 1))]
    fitted = table(demand, supply)
    assert fitted(0).worth(0) == pytest.approx(10)
    assert fitted(2.2, delivered=-math.inf).worth(0) == pytest.approx(10)
    assert fitted(2.2, delivered=2).worth(0) == 0


def test_holding_waste_capacity_and_expiry_are_counted():
    sale = [orders((4, 1, 10))]
    assert table(sale, holding_cost=0.5)(0).worth(2) == pytest.approx(10 - 0.5 * (4 + 10))
    assert table(sale, stock=(0, 3, 4), waste_cost=2)(0).worth(3) == pytest.approx(-6)
    assert table(sale, [lots((1, 4))], capacity=5, waste_cost=2)(0).worth(3) == pytest.approx(6)


def test_an_update_uses_the_lots_in_hand_and_those_on_order():
    demand = [orders((4, 1, 10), (6, 1, 3))]
    tables = ValueTables([Resource("milk")], demand, [lots()], lots((0, 2)), end=10)
    assert tables.updated(0, 1, 8, [(1, 3), (1, 7)])(1).worth(2) == pytest.approx(10)
    inbound = [(np.array([5.0]), 1, math.inf)]
    assert tables.updated(0, 1, 8, [(2, math.inf)], inbound)(1).cost(2, 1) == pytest.approx(0)


def test_stock_keeps_its_worth_past_the_end_of_a_window():
    demand = [orders(*((time, 1, price) for time in range(1, 11) for price in (2, 9)))]
    resources = [Resource("milk")]
    tables = ValueTables(resources, demand, [lots()], lots((0, 50)), end=10, horizon=100)
    assert tables[0](0).price(50) == pytest.approx(9)


def test_a_line_costs_less_when_the_rest_of_its_order_is_dearer_than_usual():
    usual = np.array([[1.0, 5, 2], [2, 5, 1]])  # quantity, value, price
    lines = np.array(
        [[0.0, 3, 6], [1, 1, 4]]
    )  # the first at its usual price, the second at 4 times
    change = correct_costs(lines, usual, 0.1, 1.0)
    assert lines[:, 2] == pytest.approx([6 * 1.1 * (10 + 2) / (10 + 8), 4 * 1.1])
    assert change == pytest.approx(lines[:, 2].sum() - 10)


def test_a_restock_neither_is_corrected_nor_corrects_other_lines():
    lines = np.array([[0.0, 3, 9], [1, -1, -4]])
    assert correct_costs(lines, np.array([[1.0, 5, 2], [2, 5, 1]]), 0.0, 2.0) == 0
    assert lines[:, 2].tolist() == [9, -4]


def test_resources_that_are_always_sold_together_are_not_each_charged_the_whole_scarcity():
    """Three resources move as one, so a single table for the bundle is the right answer."""
    rng, count = np.random.default_rng(3), 60
    times, rewards = np.arange(1.0, count + 1), rng.uniform(0, 10, (300, count))

    def fitted(width):
        events, resources = np.divmod(np.arange(count * width), width)
        lines = DrawnLines(events, resources, np.ones(len(events)))
        demand = [Orders.from_lines(times, each, lines, width) for each in rewards]
        stock = Deliveries(
            np.zeros(width), np.arange(width), *np.full((2, width), [[30], [np.inf]])
        )
        names = [Resource(f"r{j}") for j in range(width)]
        return ValueTables(names, demand, [lots()] * len(demand), stock, end=count)

    bundle, apart = fitted(1), fitted(3)
    plain = corrected = 0.0
    for level in range(11, 20):
        lines = [(j, 1, apart[j](30, 1).cost(level, 1)) for j in range(3)]
        right = bundle[0](30, 1).cost(level, 1)
        plain += abs(sum(cost for _, _, cost in lines) - right)
        corrected += abs(sum(apart.joint_costs(lines)) - right)
    assert corrected < 0.7 * plain
