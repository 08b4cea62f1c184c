import dataclasses
import math

import numpy as np
import pytest

from olpr_des import Batch, BatchPolicy, Outcome, PluginError, Policy
from olpr_des.engine import simulation, stretches
from olpr_des.sampling.model import PolicyNotes
from olpr_policies.accept_all import AcceptAll
from support.build import model_of, outcomes, path_of, registry, small, story
from support.random_scenarios import random_scenario


class Probe(BatchPolicy):
    """Sets random batches, often with ties, and notes all that it can see."""

    name = "probe"

    def start(self, setting):
        super().start(setting)
        self.seen = []

    def next_batch(self, state):
        rng, past = self.setting.rng, self.history.sample()
        arrays = (*past[:2], past.needs.toarray(), past.delivered.toarray(), self.history.lots())
        self.seen.append([state.time, state.period, state.levels(), *(a.tolist() for a in arrays)])
        prices = rng.integers(0, 3, len(state.stock)) if rng.random() < 0.9 else None
        return Batch(prices, rng.integers(1, 12), rng.choice([0, 0.3, 1]))


@pytest.fixture(autouse=True)
def settled(monkeypatch):
    """Use stretches however short the run, and list the times up to which they settled."""
    times, settle = [], stretches.Stretches.settle_until
    monkeypatch.setattr(stretches, "_FEWEST_ORDERS", 0)
    monkeypatch.setattr(stretches, "_ORDERS_TO_LOAD_NUMBA", 0)
    monkeypatch.setattr(
        stretches.Stretches, "settle_until", lambda self, t: times.append(t) or settle(self, t)
    )
    return times


def unlimited(seed):
    scenario = random_scenario(seed, horizon=60, fixed_lives=True)
    kept = {name: {"initial": r.get("initial", 0)} for name, r in scenario["resources"].items()}
    return scenario | {"resources": kept}


def record_of(scenario, policy, watched=(), explained=False):
    model = model_of(scenario)
    setting = model.setting(1, PolicyNotes())
    return simulation.simulate(model.draw(1), policy, "tested", setting, watched, explained)


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("name", ["probe", "accept-all", "li-ye", "accumulate-convert"])
def test_stretches_give_the_record_of_the_event_loop(name, seed, settled):
    quick, plain = (Probe() if name == "probe" else registry().make_policy(name) for _ in "ab")
    watched = [0] if seed % 3 == 0 else []
    expected = record_of(unlimited(seed), plain, watched, explained=True)
    assert not settled
    found = record_of(unlimited(seed), quick, watched)
    assert settled
    for field in dataclasses.fields(found)[:-1]:  # all but the explanations
        np.testing.assert_equal(getattr(found, field.name), getattr(expected, field.name))
    assert getattr(quick, "seen", None) == getattr(plain, "seen", None)


def test_rounding_causes_no_stockout_and_excuses_no_shortage(settled):
    assert outcomes(story([(1, 0.3)], [(2, 0.1), (3, 0.2), (4, 1e-12)])) == "AAS"
    assert settled


@pytest.mark.parametrize("seed", range(10))
def test_a_plan_is_followed_as_the_event_loop_follows_it(seed):
    path, rng = path_of(unlimited(seed)), np.random.default_rng(seed)
    wanted, least = rng.random(len(path.orders)) < 0.7, rng.normal(0, 2, path.orders.needs.nnz)

    class Follower(Policy):
        def decide(self, order, state):
            floors = least[path.orders.needs.indptr[order.number - 1] :]
            levels = [state.level(resource) for resource, _ in order.lines]
            return wanted[order.number - 1] and (levels >= floors[: len(levels)]).all()

    expected = record_of(unlimited(seed), Follower()).decisions.with_outcome(Outcome.ACCEPTED)
    assert stretches.accepted_orders(path, wanted, least).tolist() == expected.tolist()


class Picky(AcceptAll):
    def decide(self, order, state):
        return False


class Listening(Probe):
    def on_outcome(self, order, outcome, state):
        super().on_outcome(order, outcome, state)


@pytest.mark.parametrize(
    ("scenario", "policy"),
    [
        (small(), Picky),
        (small(), Listening),
        (small(storage={"capacity": 3}), Probe),
        (small(storage={"shelf_life": 3}), AcceptAll),
        (small(burn_in=10), AcceptAll),
        (small(orders=[{"every": 1, "needs": 1, "reward": 1, "partial": True}]), Probe),
        (small(storage={"issue": "lifo"}), Probe),
    ],
)
def test_whatever_a_stretch_cannot_describe_goes_event_by_event(scenario, policy, settled):
    record_of(scenario, policy())
    assert not settled


@pytest.mark.parametrize("explained", [False, True])
@pytest.mark.parametrize(
    "batch", [[1, 1], Batch([1], 5), Batch([1, math.nan], 5), Batch([1, 1], 0), Batch(None, 1, 2)]
)
def test_a_faulty_batch_is_named(batch, explained):
    faulty = type("Faulty", (Probe,), {"next_batch": lambda self, state: batch})
    with pytest.raises(PluginError, match=r"(?s)'tested' failed on order 1 .* return a Batch"):
        record_of(small(), faulty(), explained=explained)


@pytest.mark.parametrize("explained", [False, True])
def test_ties_are_accepted_in_their_share(explained):
    halves = type("Halves", (Probe,), {"next_batch": lambda self, state: Batch([2], 3, 0.5)})
    orders = [(t, 1, reward) for t, reward in enumerate([2, 2, 3, 1, 2, 2], start=1)]
    earned = record_of(story([(0, 9)], orders), halves(), explained=explained).decisions.earned
    assert earned.tolist() == [0, 2, 3, 0, 0, 2]
