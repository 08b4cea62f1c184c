"""Random mixes of every feature of the model."""

import math
import random


def random_scenario(seed, horizon=14, money=1.0, unit=1.0, fixed_lives=False):
    """Orders without terms. `money` and `unit` rescale the rewards and the quantities."""
    rng = random.Random(seed)
    names = ["a", "b", "c"][: rng.randint(1, 3)]

    def sometimes(chance, **keys):
        return keys if rng.random() < chance else {}

    def some(values):
        return {name: rng.choice(values) for name in rng.sample(names, rng.randint(1, len(names)))}

    def timing():
        return rng.choice([{"every": 1}, {"every": 0.7}, {"every": 3, "start": 0}, {"rate": 1.1}])

    def storage():
        return (
            {"issue": rng.choice(["fefo", "lifo"]), "overflow": rng.choice(["refuse", "oldest"])}
            | sometimes(0.5, initial=rng.uniform(0, 4) * unit)
            | sometimes(0.5, capacity=rng.choice([1.5, 3, 6]) * unit)
            | sometimes(0.5, shelf_life=rng.choice([1, 2.1, 5]))
        )

    def deliveries():
        quantity = some([unit, 0.3 * unit, f"uniform(0, {2 * unit})", f"normal({unit}, {unit})"])
        return (
            timing()
            | {"quantity": quantity}
            | sometimes(0 if fixed_lives else 0.4, shelf_life="uniform(0.5, 7)")
            | sometimes(0.2, delay="uniform(0, 2)", fill="uniform(0.5, 1.2)")
            | sometimes(0.2, outages=[{"start": 3, "end": 6}])
        )

    def orders():
        needs = [unit, 2 * unit, f"uniform(0, {2 * unit})", f"normal({0.6 * unit}, {unit})"]
        if rng.random() < 0.3:
            kinds = [(some([unit, 2 * unit, -unit]), rng.randint(-1, 5) * money) for _ in range(4)]
            return timing() | {
                "types": [{"probability": 0.25, "needs": a, "reward": r} for a, r in kinds]
            }
        reward = rng.choice([f"uniform(0, {9 * money})", f"normal({money}, {2 * money})", 0])
        price = sometimes(0.4 if reward else 1, unit_price=money / unit)
        return timing() | {"needs": some(needs), "reward": reward} | price

    return {
        "horizon": horizon,
        "seed": seed,
        "replications": 1,
        "resources": {name: storage() for name in names},
        "deliveries": [deliveries() for _ in range(rng.choice([0, 1, 2, 2, 3]))],
        "orders": [orders() for _ in range(rng.randint(1, 2))],
    }


def with_terms(scenario, seed):
    """Give most of a scenario's order sources random terms, and its stock and deliveries costs."""
    rng = random.Random(f"terms {seed}")
    names = list(scenario["resources"])

    def substitutes():
        return {
            name: {
                other: rng.choice([0, 0.5, 2])
                for other in names
                if other != name and rng.random() < 0.7
            }
            for name in names
        }

    def terms():
        every = {
            "partial": True,
            "patience": rng.choice([0.7, 2, 5, math.inf]),
            "backorder_cost": rng.choice([0.1, {names[0]: 0.4}]),
            "shortage_cost": rng.choice([1, {names[-1]: 3}]),
            "min_life": rng.choice([0.5, 1, {names[0]: 0.3}]),
            "substitutes": substitutes(),
        }
        return {key: value for key, value in every.items() if rng.random() < 0.55}

    def storage():
        costs = {"holding_cost": rng.choice([0, 0.05]), "waste_cost": rng.choice([0, 0.3])}
        return costs | ({"issue": "fifo"} if rng.random() < 0.2 else {})

    return scenario | {
        "resources": {name: keys | storage() for name, keys in scenario["resources"].items()},
        "orders": [keys | (terms() if rng.random() < 0.85 else {}) for keys in scenario["orders"]],
        "deliveries": [
            keys | {"unit_cost": rng.choice([0, 0.2])} for keys in scenario["deliveries"]
        ],
    }


def with_suppliers(scenario, seed):
    """Give a scenario one or two random suppliers."""
    rng = random.Random(f"suppliers {seed}")
    names = list(scenario["resources"])

    def supplier():
        every = {
            "fixed_cost": 1.5,
            "min_quantity": 1,
            "max_quantity": 3,
            "multiple": 0.5,
            "fill": "uniform(0.5, 1.2)",
            "shelf_life": "uniform(0.5, 7)",
            "outages": [{"start": 3, "end": 6}],
        }
        return {key: value for key, value in every.items() if rng.random() < 0.35} | {
            "every": rng.choice([1, 0.7, 3]),
            "lead_time": rng.choice([0, 1, 2, 0.4, "uniform(0, 4)"]),
            "unit_cost": rng.choice([0.5, {names[0]: 1}]),
        }

    return scenario | {"suppliers": [supplier() for _ in range(rng.randint(1, 2))]}
