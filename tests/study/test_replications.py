import subprocess
import sys
from pathlib import Path

import pytest

import olpr_des
from olpr_des.study import replication
from olpr_des.study.statistics import paired
from support.build import path_of, small

COIN = """
import os, pathlib
from olpr_des import Policy, hookimpl

class Coin(Policy):
    name = "coin"
    deadly_reward: float = -1
    deaths: int = 0

    def start(self, setting):
        self.rng = setting.rng

    def decide(self, order, state):
        is_deadly = order.reward == self.deadly_reward
        if is_deadly and len(list(pathlib.Path().glob("died-*"))) < self.deaths:
            pathlib.Path(f"died-{os.getpid()}").touch()
            os._exit(9)
        return self.rng.random() < 0.5

olpr_policies = hookimpl(lambda: [Coin])
"""


@pytest.fixture
def coin():
    Path("coin.py").write_text(COIN)
    return {"plugins": ["coin.py"], "policies": ["coin", "adaptive", "accumulate-convert"]}


def deadly(deaths):
    reward = float(path_of(small(), replication=3).orders.rewards[0])
    return {"policies.coin.deadly_reward": reward, "policies.coin.deaths": deaths}


def test_results_depend_on_neither_workers_nor_company_nor_count(coin):
    serial = olpr_des.run(small(), **coin)
    assert olpr_des.run(small(), **coin, jobs=3).to_json() == serial.to_json()
    alone = olpr_des.run(
        small(), plugins=coin["plugins"], policies=["accept-all", "coin"], replications=2
    )
    assert alone.policy("coin").runs == serial.policy("coin").runs[:2]
    assert alone.bound.values == serial.bound.values[:2]


def test_a_dead_workers_replication_is_run_again(coin):
    result = olpr_des.run(small(), **coin, overrides=deadly(1), jobs=2)
    assert len(list(Path().glob("died-*"))) == 1
    assert [p.runs for p in result.policies] == [
        p.runs for p in olpr_des.run(small(), **coin).policies
    ]


def test_a_replication_that_always_kills_its_worker_is_named(coin):
    with pytest.raises(olpr_des.StudyError, match="replication 3 killed its worker"):
        olpr_des.run(small(), **coin, overrides=deadly(99), jobs=2)


def test_a_sweep_equals_its_runs_and_solves_each_bound_once(monkeypatch):
    solved = []
    solve = replication.solve_hindsight
    monkeypatch.setattr(
        replication, "solve_hindsight", lambda *given: solved.append(1) or solve(*given)
    )
    grid = {"storage.capacity": [2, 5], "policies.fixed-price.prices": [1, 3, 5]}
    sweep = olpr_des.sweep(small(), grid)
    assert len(solved) == 2 * 4
    for point in sweep.points:
        separate = olpr_des.run(small(), overrides=point.values)
        assert (point.result.policies, point.result.bound) == (separate.policies, separate.bound)


def test_a_bad_point_stops_a_sweep_before_anything_runs(monkeypatch):
    monkeypatch.setattr(replication.TaskRunner, "perform", lambda *_: pytest.fail("it simulated"))
    with pytest.raises(olpr_des.InputError, match="capacity"):
        olpr_des.sweep(small(), {"storage.capacity": [2, -1]})


def test_precision_adds_replications_until_the_margin_is_that_narrow():
    result = olpr_des.run(small(), precision=3, bound="none")
    first, second = ([run.profit for run in policy.runs] for policy in result.policies)
    assert paired(first, second).error <= 3 < paired(first[:-1], second[:-1]).error
    assert olpr_des.run(small(), precision=3, bound="none", jobs=2) == result
    twins = [*small()["policies"], {"use": "fixed-price", "prices": 4, "label": "twin"}]
    with_twin = olpr_des.run(small(policies=twins), precision=3, bound="none")
    assert with_twin.replications == result.replications > 10
    capped = olpr_des.run(small(), precision="0.001%", max_replications=12, bound="none")
    assert (capped.replications, "NOT reached" in capped.notes[-1]) == (12, True)


def test_check_gives_the_fluid_prices():
    assert [
        each.price for each in olpr_des.check("finite-nondegenerate").resources
    ] == pytest.approx([2, 1.5])
    # Unit needs, rewards uniform on (0, 10) and supply for a quarter of them: the price is 7.5.
    supply = [{"every": 1, "quantity": {"r1": 0.25, "r2": 2}}]
    orders = [{"every": 1, "needs": 1, "reward": "uniform(0, 10)"}]
    first, second = olpr_des.check(small(deliveries=supply, orders=orders)).resources
    assert (first.binds, first.price, second.binds) == (True, pytest.approx(7.5, abs=0.1), False)


def test_a_plugin_that_workers_cannot_load_gets_advice():
    """A cached function is sent by name, and a worker has not run the script that defines it."""
    script = f"""
import functools, olpr_des
is_wanted = functools.cache(lambda: True)
is_wanted.__qualname__ = "is_wanted"
class Mine(olpr_des.Policy):
    name = "mine"
    def decide(self, order, state):
        return is_wanted()
olpr_des.run({small()!r}, policies=["mine"], plugins=[Mine], jobs=2)
"""
    failed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "StudyError: a worker cannot load a plugin (Can't get attribute" in failed.stderr
