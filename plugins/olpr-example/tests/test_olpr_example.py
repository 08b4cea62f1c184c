from olpr_example import ExamplePolicy

from olpr_des import Dock, check_policy


def test_it_keeps_the_policy_contract():
    check_policy(ExamplePolicy, {"floor": 5, "reserve": 1})


def test_the_reserve_goes_only_to_orders_that_pay_the_floor():
    scenario = {"horizon": 9, "expected_orders": 3, "resources": {"milk": {"initial": 5}}}
    dock = Dock(scenario, ExamplePolicy(floor=10, reserve=3))
    assert dock.offer(1, {"milk": 2}, reward=1).accepted
    assert not dock.offer(2, {"milk": 1}, reward=1).accepted
    assert dock.offer(3, {"milk": 3}, reward=10).accepted
