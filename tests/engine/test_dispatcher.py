import numpy as np
import pytest

import olpr_des
from olpr_des import PluginError, Policy
from support.build import outcomes, small, story


class Awkward(Exception):  # noqa: N818
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def answering(answer):
    class Fixed(Policy):
        name = "fixed"

        def decide(self, order, state):
            return answer

    return Fixed()


def test_a_failure_names_the_policy_and_the_order_with_its_own_traceback():
    class Faulty(Policy):
        name = "faulty"

        def decide(self, order, state):
            if order.number == 2:
                raise Awkward("this", "that")
            return True

    with pytest.raises(PluginError) as caught:
        olpr_des.run(story(orders=[(1, 1), (4, 1, 7)]), policies=[Faulty])
    message = str(caught.value)
    assert "policy 'faulty' failed on order 2 (time 4, reward 7)" in message
    assert 'raise Awkward("this", "that")' in message
    assert message.endswith("Awkward: this and that")
    assert "simpy" not in message
    assert "dispatcher.py" not in message.replace("test_dispatcher.py", "")


@pytest.mark.parametrize("answer", [None, "yes", 0.7, 2, [True], np.array([True, False])])
def test_an_answer_that_is_no_truth_value_stops_the_run(answer):
    with pytest.raises(PluginError, match=r"returned .* for order 1 .* True or False"):
        outcomes(story(orders=[(1, 0)]), answering(answer))


@pytest.mark.parametrize(
    ("answer", "letter"), [(np.True_, "A"), (np.False_, "R"), (1, "A"), (0, "R")]
)
def test_numpy_and_integer_truth_values_count(answer, letter):
    assert outcomes(story(orders=[(1, 0)]), answering(answer)) == letter


def test_a_policy_cannot_move_stock():
    class Thief(Policy):
        name = "thief"

        def decide(self, order, state):
            state.levels()[0] = 99
            with pytest.raises(TypeError):
                state.stock["milk"] = 99
            with pytest.raises(AttributeError):
                order.lines = ()
            order.needs["milk"] = 0
            return True

    assert outcomes(story(orders=[(1, 5)]), Thief()) == "S"


def test_a_policy_hears_of_everything_in_order():
    heard = []

    class Listener(Policy):
        name = "listener"

        def on_delivery(self, delivery, state):
            heard.append((delivery, state.stock[" MILK"]))

        def decide(self, order, state):
            heard.append((order.needs, state.period, state.lots(0), state.covers(order)))
            return True

        def on_outcome(self, order, outcome, state):
            heard.append((outcome, state.level(0)))

    outcomes(story([(1, 9)], [(2, 3)], capacity=5, shelf_life=4), Listener())
    assert heard == [
        ((1, ((0, 9, 5),)), 5),
        ({"milk": 3}, 1, [(5, 1, 5)], True),
        ("accepted", 2),
    ]


def test_a_policy_is_told_the_expected_count_and_is_marked_if_it_asks_for_more():
    told = set()

    class Curious(Policy):
        name = "curious"

        def start(self, setting):
            told.add((setting.expected_orders, setting.prior().mean_delivery))

        def decide(self, order, state):
            return True

    scenario = small(orders=[{"rate": 0.5, "needs": 1}])
    result = olpr_des.run(scenario, policies=[Curious, "accept-all"])
    assert told == {(60, (0.5, 0.5))}
    assert [policy.used_prior for policy in result.policies] == [True, False]
    assert "curious*" in str(result)
