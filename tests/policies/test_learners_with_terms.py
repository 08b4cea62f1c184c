import pytest

from support.build import first_run
from support.random_scenarios import random_scenario, with_suppliers, with_terms


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "name", ["adaptive", "dual-descent", "batch-lp", "accumulate-convert", "li-ye"]
)
def test_orders_that_wait_or_are_part_served_upset_no_learner(name, seed):
    scenario = with_terms(random_scenario(seed, horizon=60), seed)
    scenario = with_suppliers(scenario, seed) if seed == 4 else scenario
    run = first_run(scenario, policies=[name], bound="none")
    assert run.accepted > 0
    assert run.orders == run.accepted + run.rejected + run.stockouts
