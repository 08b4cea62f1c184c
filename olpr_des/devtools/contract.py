"""`check_policy`, which runs a policy or a reorder rule on edge cases, twice over."""

import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from olpr_des.devtools import edge_cases
from olpr_des.engine.simulation import simulate
from olpr_des.interface.events import Order, Outcome
from olpr_des.interface.policy import Policy, State
from olpr_des.interface.reorder import ReorderRule
from olpr_des.registry.checks import class_state, class_state_change, misspelt_methods
from olpr_des.registry.registry import Registry
from olpr_des.registry.supplied import PluginArgument
from olpr_des.sampling.model import Model, PolicyNotes
from olpr_des.scenario.loading import read_scenario
from olpr_des.study.preparation import build_model, load_plugins
from olpr_des.utils.errors import OlprError, plugin_errors, warn


class _AcceptsAll(Policy):
    def decide(self, order: Order, state: State) -> bool:
        return True


def check_policy(
    policy: str | type[Policy] | type[ReorderRule],
    parameters: Mapping[str, Any] | None = None,
    *,
    plugins: Iterable[PluginArgument] = (),
    resources: Sequence[str] = ("r1", "r2"),
) -> None:
    """Raise AssertionError unless a policy or a reorder rule is sound, repeatable and stateless.

    Give `resources` if the parameters name some. A policy that fails only where orders wait gets
    an OlprWarning, since it still serves for every scenario without `patience`.
    """
    registry = load_plugins([*plugins, *([] if isinstance(policy, str) else [policy])])
    if isinstance(policy, str):
        name, rules = policy, registry.reorder_rules.classes
        is_rule = name in rules and name not in registry.policies.classes
    else:
        name, is_rule = policy.name, issubclass(policy, ReorderRule)
    offered = registry.reorder_rules if is_rule else registry.policies
    build = partial(offered.create, name, dict(parameters or {}))
    if is_rule:
        _check(build, edge_cases.scenarios_with_suppliers(resources), registry)
        return
    scenarios = edge_cases.plain_scenarios(resources) | edge_cases.scenarios_with_terms(resources)
    _check(build, scenarios, registry)
    try:
        _check(build, edge_cases.scenarios_with_waiting(resources), registry)
    except AssertionError as error:
        warn([f"{name} cannot be used where orders have `patience`: {error}"])


def _check(
    build: Callable[[], Policy | ReorderRule], scenarios: edge_cases.Scenarios, registry: Registry
) -> None:
    offered = type(build())
    name, base = offered.name, Policy if issubclass(offered, Policy) else ReorderRule
    models = {what: build_model(read_scenario(keys), registry) for what, keys in scenarios.items()}
    shared, generators = class_state(offered), _global_generators()
    first = {what: _decisions(build, what, model) for what, model in models.items()}
    if _global_generators() != generators:
        raise AssertionError(
            f"{name} draws from a global random generator, so it is not repeatable from its "
            "seed; use setting.rng, which start() receives"
        )
    if mistake := class_state_change(offered, shared) or next(
        misspelt_methods(offered, base), None
    ):
        raise AssertionError(f"{name}: {mistake}")
    for what, model in reversed(models.items()):
        if _decisions(build, what, model) != first[what]:
            raise AssertionError(
                f"{name} decided differently on a second run with {what}: it is not repeatable "
                "from its seed, or it shares state between runs"
            )


def _decisions(build: Callable[[], Policy | ReorderRule], what: str, model: Model) -> list[object]:
    """Run a fresh plugin, and return what it rejected and what it bought."""
    try:
        plugin, setting = build(), model.setting(1, PolicyNotes())
        policy, rule = (plugin, None) if isinstance(plugin, Policy) else (_AcceptsAll(), plugin)
        label = "the check" if rule else plugin.name
        run = simulate(model.draw(1), policy, label, setting, watched=[0], rule=rule)
        with plugin_errors(f"the reorder rule '{plugin.name}', asked what it fitted,"):
            fitted = dict(rule.fitted_rule() or {}) if rule else None
    except OlprError as error:
        raise AssertionError(f"with {what}: {error}") from None
    rejected, bought = run.decisions.with_outcome(Outcome.REJECTED), run.purchases
    return [fitted, *(each.tolist() for each in (rejected, bought.times, bought.quantities))]


def _global_generators() -> str:
    return repr((random.getstate(), np.random.get_state()))
