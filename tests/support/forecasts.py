"""Scenarios in which a forecast matters, and wrong forecasts for any scenario."""

from olpr_des.scenario.loading import read_scenario

CHEAP_THEN_DEAR = {
    "horizon": 100,
    "resources": 1,
    "storage": {"initial": 200},
    "orders": [
        {"rate": 4, "needs": 1, "reward": 1, "rate_profile": {"steps": [{"at": 50, "factor": 0}]}},
        {"rate": 4, "needs": 1, "reward": 8, "start": 50},
    ],
}


def misforecast(scenario, factor):
    """The scenario, with a declared forecast of `factor` times the orders that really come."""
    keys = read_scenario(scenario).data
    orders = [source | {"rate": source["rate"] * factor} for source in keys["orders"]]
    return keys | {"forecast": {"orders": orders}}
