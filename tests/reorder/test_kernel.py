"""The simulator with which `auto` fits, against the engine."""

import pytest

from olpr_builtins.reorder.auto.demand import Kinds
from olpr_builtins.reorder.auto.sample import Draw, Sample
from olpr_builtins.reorder.auto.simulator import Simulator
from olpr_builtins.reorder.auto.source import Choice, Source
from olpr_builtins.reorder.auto.tables import tables_by_supplier
from olpr_des.sampling.model import PolicyNotes
from support.build import first_run, model_of
from support.random_scenarios import random_scenario, with_suppliers, with_terms


def comparable(seed):
    """A random scenario without what the simulator leaves out: restocks and uneven lives."""
    scenario = with_suppliers(with_terms(random_scenario(seed, fixed_lives=True), seed), seed)
    names = list(scenario["resources"])
    for number, keys in enumerate(scenario["orders"]):
        keys.pop("types", None)
        keys |= {"needs": dict.fromkeys(names[number:] or names, "uniform(0.1, 2)"), "reward": 4}
        if keys.get("substitutes"):
            keys |= {"needs": {names[0]: "uniform(0.1, 2)"}}
    for keys in scenario["suppliers"]:
        keys.pop("shelf_life", None)
    return scenario


@pytest.mark.parametrize("seed", range(30, 54))
def test_it_gains_what_the_engine_gains(seed):
    scenario, kinds = comparable(seed), Kinds()
    model = model_of(scenario)
    path, setting = model.draw(1), model.setting(1, PolicyNotes())
    draw = Draw(kinds.table_of(path.orders), path.deliveries, path.reviews)
    sample = Sample(setting, kinds, [draw], 0)
    choice = Choice(safety=0.5, lot=seed % 3, cap=3 + seed % 2 * 9, idle=1, every=1 + seed % 4 // 3)
    plan = {
        Source(sample, supplier, resource): choice._replace(top_up=seed % 5 == 1)
        for supplier in setting.suppliers
        for resource in supplier.unit_cost
        if (sample.rows_of(resource)["quantity"] > 0).any()
    }
    if not plan:
        pytest.skip("nothing that is ordered is sold")
    simulator = Simulator(sample, list(range(len(setting.resources))), list(plan))

    def engine_profit(rules):
        policy = {"use": "accept-all", "reorder": {"use": "by-supplier", "rules": rules}}
        return first_run(scenario | {"policies": [policy]}, bound="none").profit

    gain = engine_profit(tables_by_supplier(plan, setting.suppliers)) - engine_profit({})
    assert simulator.profit(plan) - simulator.profit({}) == pytest.approx(gain, abs=0.01)
