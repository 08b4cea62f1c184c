"""One model in three simulators: 5 units arrive each period, and one order wants about 5.

Stock lasts 5 periods, except in stockpyl, which has no expiry and orders up to a base stock.
Each function runs the model and returns the units demanded, to show that it did the work.

With the argument `base-stock`, it runs one purchasing model in olpr-des and in stockpyl instead.
"""

import math
import random
import sys
from statistics import median
from time import perf_counter

import simpy
from threadpoolctl import threadpool_limits

import olpr_des
from olpr_des.engine.accounts import resource_accounts
from olpr_des.engine.simulation import simulate
from olpr_des.sampling.model import PolicyNotes
from support.build import model_of, path_of, registry
from timing import ratio

MEAN, LIFE = 5, 5


def with_olpr(periods):
    scenario = {
        "horizon": periods,
        "resources": {"goods": {"shelf_life": LIFE}},
        "deliveries": [{"every": 1, "quantity": MEAN}],
        "orders": [{"every": 1, "needs": f"integers(1, {2 * MEAN - 1})", "unit_price": 1}],
    }
    path = path_of(scenario)
    setting = model_of(scenario).setting(1, PolicyNotes())
    resource_accounts(simulate(path, registry().make_policy("accept-all"), "timed", setting))
    return path.orders.demand[0]


def with_supplynetpy(periods):
    import SupplyNetPy.Components as net  # noqa: N813

    environment, rng = simpy.Environment(), random.Random(1)
    supplier = net.Supplier(environment, "S", "supplier", node_type="infinite_supplier")
    store = net.InventoryNode(
        environment,
        "D",
        "store",
        node_type="distributor",
        capacity=1_000,
        initial_level=MEAN,
        inventory_holding_cost=0.1,
        replenishment_policy=net.PeriodicReplenishment,
        policy_param={"T": 1, "Q": MEAN},
        product_sell_price=1,
        product_buy_price=0.5,
        inventory_type="perishable",
        shelf_life=LIFE,
    )
    link = net.Link(environment, "L", supplier, store, cost=0, lead_time=lambda: 0)
    demand = net.Demand(
        environment, "C", "orders", lambda: 1, lambda: rng.randint(1, 2 * MEAN - 1), store
    )
    network = net.create_sc_net([supplier, store], [link], [demand], environment)
    net.simulate_sc_net(network, periods, logging=False)
    return demand.stats.get_statistics()["demand_placed"][1]


def with_stockpyl(periods):
    from stockpyl.sim import simulation
    from stockpyl.supply_chain_network import single_stage_system

    network = single_stage_system(
        holding_cost=0.1,
        stockout_cost=1,
        demand_type="UD",
        lo=1,
        hi=2 * MEAN - 1,
        policy_type="BS",
        base_stock_level=MEAN,
        shipment_lead_time=0,
    )
    simulation(network, periods, rand_seed=1, progress_bar=False, consistency_checks="N")
    return network.nodes[0].state_vars[periods - 1].get_demand_cumul()


def main():
    """Print how many times faster olpr-des is than SupplyNetPy, and than stockpyl."""

    def periods_a_second(run, periods):
        start = perf_counter()
        run(periods)
        return periods / (perf_counter() - start)

    lengths = {with_olpr: 100_000, with_supplynetpy: 5_000, with_stockpyl: 2_000}
    threadpool_limits(1)
    for run in lengths:
        assert abs(run(1_000) / 1_000 - MEAN) < 0.3
    rounds = [[periods_a_second(*each) for each in lengths.items()] for _ in range(7)]
    print(*(median(speeds[0] / speeds[peer] for speeds in rounds) for peer in (1, 2)))


def base_stock(periods=5_000, level=19, lead_time=2):
    """Print both simulators' cost on the same demand, and how many times faster olpr-des is."""
    from stockpyl.sim import simulation
    from stockpyl.supply_chain_network import single_stage_system

    demand = {"every": 1, "start": 0, "needs": f"poisson({MEAN})", "reward": 0, "partial": True}
    scenario = {
        "horizon": periods,
        "replications": 1,
        "resources": {"goods": {"initial": level, "holding_cost": 1}},
        "orders": [demand | {"patience": math.inf, "backorder_cost": 9}],
        "suppliers": [{"lead_time": lead_time}],
        "policies": [{"use": "accept-all", "reorder": {"use": "base-stock", "level": level}}],
    }
    sizes = path_of(scenario).orders.needs.toarray()[:periods, 0].tolist()

    def ours():
        return -olpr_des.run(scenario, bound="none", jobs=1).policies[0].runs[0].profit

    def theirs():
        # stockpyl buys after a period's demand and we before it, so its lead time is one more.
        network = single_stage_system(
            holding_cost=1,
            stockout_cost=9,
            demand_type="D",
            demand_list=sizes,
            policy_type="BS",
            base_stock_level=level,
            initial_inventory_level=level,
            shipment_lead_time=lead_time + 1,
        )
        return simulation(network, periods, progress_bar=False, consistency_checks="N")

    threadpool_limits(1)
    print(ours(), theirs(), ratio(theirs, ours, repeats=3))


if __name__ == "__main__":
    base_stock() if sys.argv[1:] == ["base-stock"] else main()
