import pytest

from olpr_des import InputError, LearningPolicy
from support.build import first_run, small


class Reader(LearningPolicy):
    name = "reader"

    def choose_prices(self, state):
        return self.history.sample().mean_delivery().tolist()


def run(policy):
    return first_run(small(horizon=9), policies=[policy], replications=1, bound="none")


@pytest.mark.parametrize("method", ["start", "on_delivery", "on_outcome"])
def test_an_override_that_skips_super_is_named(method):
    forgetful = type("Forgetful", (Reader,), {method: lambda self, *_: None})
    with pytest.raises(InputError, match=rf"Forgetful.{method} must call super\(\).{method}"):
        run(forgetful)


def test_super_may_be_reached_through_a_helper():
    class Indirect(Reader):
        def on_delivery(self, delivery, state):
            self._keep(delivery, state)

        def _keep(self, delivery, state):
            super().on_delivery(delivery, state)

    assert run(Indirect) == run(Reader)


def test_a_policy_that_never_reads_its_history_need_not_keep_it():
    class Constant(Reader):
        def on_outcome(self, order, outcome, state):
            pass

        def choose_prices(self, state):
            return [0, 0]

    assert run(Constant).rejected == 0
