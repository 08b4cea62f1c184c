import numpy as np
import pytest

import olpr_des
from support.build import model_of, path_of, small
from support.random_scenarios import random_scenario


def supplier(horizon, **keys):
    return {
        "horizon": horizon,
        "time_unit": "day",
        "resources": 1,
        "deliveries": [{"every": 1, "quantity": 10} | keys],
    }


def test_streams_survive_another_resource_another_source_and_a_longer_horizon():
    poisson = {"name": "shop", "rate": 1, "needs": "uniform(0, 1)", "reward": "normal(0, 1)"}
    base = path_of(small(orders=[poisson]))
    late = {"every": 1, "start": 200, "needs": 1}
    changed = path_of(small(orders=[late, poisson], resources=3, horizon=300))
    count = len(base.orders)
    assert (changed.orders.times[:count] == base.orders.times).all()
    assert (changed.orders.rewards[:count] == base.orders.rewards).all()
    assert (changed.orders.needs.toarray()[:count, :2] == base.orders.needs.toarray()).all()


def test_resources_sources_seeds_and_replications_each_draw_their_own():
    twice = small(deliveries=[{"every": 1, "quantity": "uniform(0, 1)"}] * 2)
    paths = [path_of(twice), path_of(twice, replication=2), path_of(twice, {"seed": 2})]
    assert len({q for path in paths for q in path.deliveries.quantities}) == 3 * 4 * 120


def test_a_draw_below_zero_is_clipped_only_for_a_delivery():
    either = "normal(0, 1)"
    path = path_of(
        small(
            deliveries=[{"every": 1, "quantity": either}],
            orders=[{"every": 1, "needs": either, "reward": either}],
        )
    )
    assert (
        path.deliveries.quantities.min()
        > 0
        > max(path.orders.needs.min(), path.orders.rewards.min())
    )


def test_unit_prices_add_to_the_reward_and_types_keep_their_odds():
    types = [
        {"name": "hotel", "probability": 0.25, "needs": {"r1": 2, "r2": -1}, "reward": 1},
        {"name": "kiosk", "probability": 0.75, "needs": {"r2": 1}},
    ]
    orders = path_of(
        small(
            horizon=4_000, orders=[{"every": 1, "types": types, "unit_price": {"r1": 5, "r2": 3}}]
        )
    ).orders
    assert set(zip(orders.kinds.tolist(), orders.rewards.tolist(), strict=True)) == {(0, 8), (1, 3)}
    assert (orders.kinds == 0).mean() == pytest.approx(0.25, abs=0.025)


@pytest.mark.parametrize(
    ("profile", "factors"),
    [
        ({"weekly": [1, 2, 3, 4, 5, 6, 7]}, [2, 3, 4, 5]),
        ({"daily": [3, 1]}, [3, 3, 3, 3]),
        ({"cycle": {"period": 2, "factors": [1, 2]}}, [2, 1, 2, 1]),
        ({"season": {"period": 4, "amplitude": 0.5, "peak": 1}}, [1.5, 1, 0.5, 1]),
        ({"trend": 3}, [1.5, 2, 2.5, 3]),
        ({"steps": [{"at": 4, "factor": 3}, {"at": 2, "factor": 2}], "daily": [2]}, [2, 4, 4, 6]),
    ],
)
def test_quantity_profiles(profile, factors):
    quantities = path_of(supplier(4, quantity_profile=profile)).deliveries.quantities
    assert quantities / 10 == pytest.approx(factors)


def test_a_rate_profile_moves_the_orders_and_what_policies_expect():
    source = {"rate": 50, "needs": 1, "rate_profile": {"steps": [{"at": 60, "factor": 2}]}}
    model = model_of(small(orders=[source]))
    times = model.draw(1).orders.times
    assert model.expected_orders() == pytest.approx(9_000, rel=1e-4)
    assert [(times < 60).sum(), (times >= 60).sum()] == pytest.approx([3_000, 6_000], rel=0.06)


def test_suppliers_that_are_down_late_or_short():
    def times(**keys):
        return path_of(supplier(6, **keys)).deliveries.times.tolist()

    assert times(outages=[{"start": 2, "end": 4}]) == [1, 4, 5, 6]
    assert times(breakdowns={"uptime": 2, "downtime": 1}) == [1, 3, 4, 6]
    late = supplier(6, delay=3.5, fill=0.8, shelf_life=2)
    lots = path_of(late).deliveries
    assert (lots.times.tolist(), lots.quantities.tolist(), lots.expires.tolist()) == (
        [4.5, 5.5],
        [8, 8],
        [6.5, 7.5],
    )
    assert model_of(late).expected_supply == pytest.approx([16])


def test_random_breakdowns_lose_their_share_of_the_time():
    spells = {"uptime": "exponential(9)", "downtime": "exponential(3)"}
    assert path_of(supplier(20_000, breakdowns=spells)).supply[0] == pytest.approx(
        150_000, rel=0.04
    )


def test_share_of_demand_uses_expected_demand_and_so_cannot_look_ahead():
    scenario = small(deliveries=[{"every": 10, "share_of_demand": 0.6}])
    assert np.unique(path_of(scenario).deliveries.quantities) == pytest.approx(
        [0.6 * 60 * 10 / 120]
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_sample_replays_to_the_same_result(seed):
    names = ["adaptive", "li-ye", "batch-lp", "holding-time", "reserve"]
    scenario = random_scenario(seed, horizon=40) | {"policies": [{"use": name} for name in names]}
    original = olpr_des.run(scenario, replications=2)
    replayed = olpr_des.run(olpr_des.sample(scenario, "sample", replication=2))
    assert replayed.bound.values == original.bound.values[1:]
    assert [p.runs for p in replayed.policies] == [p.runs[1:] for p in original.policies]


def test_a_sample_keeps_awkward_names_and_overwrites_nothing():
    scenario = small(resources={"=1+1": {}, 'a,"b"': {}, "007": {}})
    replay = olpr_des.sample(scenario, "sample")
    assert ",'=1+1," in (replay.parent / "orders.csv").read_text()
    assert olpr_des.run(replay).policies[0].runs == olpr_des.run(scenario).policies[0].runs[:1]
    with pytest.raises(olpr_des.InputError, match="already exists"):
        olpr_des.sample(scenario, "sample")


def test_a_profile_keeps_its_slots_over_a_long_horizon():
    hourly = {"every": 1 / 24, "quantity": 1}
    hourly["quantity_profile"] = {"daily": [float(hour == 8) for hour in range(24)]}
    path = path_of({"horizon": 1_095, "time_unit": "day", "resources": 1, "deliveries": [hourly]})
    assert path.supply.tolist() == [1_095]
