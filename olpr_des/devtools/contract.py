"""`check_policy`, which runs a policy on edge-case scenarios and checks that it is repeatable."""

import random
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from olpr_des.engine.simulation import simulate
from olpr_des.interface.events import Outcome
from olpr_des.interface.policy import Policy
from olpr_des.registry.checks import class_state, class_state_change, misspelt_methods
from olpr_des.registry.supplied import PluginArgument
from olpr_des.sampling.model import Model, PolicyNotes
from olpr_des.scenario.loading import read_scenario
from olpr_des.study.candidates import Candidate
from olpr_des.study.preparation import build_model, load_plugins
from olpr_des.utils.errors import OlprError


def edge_scenarios(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Return scenarios over the resources `names`, by what is odd about each."""
    supply = {"every": 1, "quantity": "uniform(0, 0.6)"}
    demand = {"every": 1, "needs": "uniform(0, 1)", "reward": "uniform(0, 10)"}
    poisson = {"rate": 1, "needs": "poisson(0.7)", "unit_price": "uniform(1, 3)"}
    types = [
        {"probability": 0.5, "needs": 1, "reward": 4},
        {"probability": 0.3, "needs": {names[0]: 2}, "reward": 1},
        {"probability": 0.2, "needs": {}, "reward": 0},
    ]
    changes: dict[str, dict[str, Any]] = {
        "ordinary orders": {},
        "a horizon of 1": {"horizon": 1},
        "no orders": {"orders": []},
        "no stock at all": {"deliveries": []},
        "opening stock and no deliveries": {"deliveries": [], "storage": {"initial": 20}},
        "a resource that is never delivered": {
            "deliveries": [supply | {"quantity": {names[0]: 1}}]
        },
        "a resource that is never ordered": {"orders": [demand | {"needs": {names[0]: 1}}]},
        "weekly deliveries and Poisson orders": {
            "deliveries": [{"every": 7, "start": 0, "quantity": 3}],
            "orders": [poisson],
        },
        "more orders than expected": {"expected_orders": 10},
        "fewer orders than expected": {"expected_orders": 1_000},
        "identical orders": {"orders": [{"every": 1, "needs": 1, "reward": 2}]},
        "finitely many types": {"orders": [{"every": 1, "types": types}]},
        "rewards of zero": {"orders": [demand | {"reward": 0}]},
        "restocks and negative rewards": {
            "orders": [demand | {"needs": "normal(0.3, 1)", "reward": "normal(0, 3)"}]
        },
        "perishable stock, issued newest first": {"storage": {"shelf_life": 3, "issue": "lifo"}},
        "a tight capacity": {"storage": {"capacity": 1.5, "overflow": "oldest"}},
        "no room at all": {"storage": {"capacity": 0}},
        "orders that share an instant": {"orders": [demand | {"every": 500, "start": 0}] * 12},
    }
    usual = {"horizon": 80, "resources": {name: {} for name in names}}
    usual |= {"deliveries": [supply], "orders": [demand]}
    return {what: usual | change for what, change in changes.items()}


def check_policy(
    policy: str | type[Policy],
    parameters: Mapping[str, Any] | None = None,
    *,
    plugins: Iterable[PluginArgument] = (),
    resources: Sequence[str] = ("r1", "r2"),
) -> None:
    """Raise AssertionError unless the policy is sound on edge cases, repeatable and stateless.

    Give `resources` if the parameters name some.
    """
    registry = load_plugins([*plugins, *([] if isinstance(policy, str) else [policy])])
    name = policy if isinstance(policy, str) else policy.name
    candidate, offered = Candidate(name, name, dict(parameters or {})), registry.policies.find(name)
    candidate.build(registry)
    scenarios = edge_scenarios(resources)
    models = {what: build_model(read_scenario(keys), registry) for what, keys in scenarios.items()}
    shared, generators = class_state(offered), _global_generators()
    first = {what: _decisions(candidate, what, model) for what, model in models.items()}
    if _global_generators() != generators:
        raise AssertionError(
            f"{name} draws from a global random generator, so it is not repeatable from its "
            "seed; use setting.rng, which start() receives"
        )
    if mistake := class_state_change(offered, shared) or next(
        misspelt_methods(offered, Policy), None
    ):
        raise AssertionError(f"{name}: {mistake}")
    for what, model in reversed(models.items()):
        if _decisions(candidate, what, model) != first[what]:
            raise AssertionError(
                f"{name} decided differently on a second run with {what}: it is not repeatable "
                "from its seed, or it shares state between runs"
            )


def _decisions(candidate: Candidate, what: str, model: Model) -> list[bool]:
    try:
        policy, setting = candidate.build(model.registry), model.setting(1, PolicyNotes())
        run = simulate(model.draw(1), policy, candidate.label, setting, watched=[0])
    except OlprError as error:
        raise AssertionError(f"with {what}: {error}") from None
    rejected: list[bool] = run.decisions.with_outcome(Outcome.REJECTED).tolist()
    return rejected


def _global_generators() -> str:
    return repr((random.getstate(), np.random.get_state()))
