"""A test that any policy should pass."""

import random
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from olpr_des.basics.errors import OlprError
from olpr_des.engine.simulation import Simulation
from olpr_des.interface.events import Outcome
from olpr_des.interface.policy import Policy
from olpr_des.kit.edge_cases import edge_scenarios
from olpr_des.paths.briefing import Briefing, Remarks
from olpr_des.plugins.slips import class_state, misspelt_methods, shared_change
from olpr_des.plugins.supplied import PluginArgument
from olpr_des.scenario.draft import read_draft
from olpr_des.study.lineup import Entrant
from olpr_des.study.preparation import brief, load_plugins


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
    entrant, offered = Entrant(name, name, dict(parameters or {})), registry.policies.find(name)
    entrant.build(registry)
    scenarios = edge_scenarios(resources)
    briefings = {what: brief(read_draft(keys), registry) for what, keys in scenarios.items()}
    shared, generators = class_state(offered), _global_generators()
    first = {what: _decisions(entrant, what, briefing) for what, briefing in briefings.items()}
    if _global_generators() != generators:
        raise AssertionError(
            f"{name} draws from a global random generator, so it is not repeatable from its "
            "seed; use setting.rng, which start() receives"
        )
    if slip := shared_change(offered, shared) or next(misspelt_methods(offered, Policy), None):
        raise AssertionError(f"{name}: {slip}")
    for what, briefing in reversed(briefings.items()):
        if _decisions(entrant, what, briefing) != first[what]:
            raise AssertionError(
                f"{name} decided differently on a second run with {what}: it is not repeatable "
                "from its seed, or it shares state between runs"
            )


def _decisions(entrant: Entrant, what: str, briefing: Briefing) -> list[bool]:
    model = briefing.model
    try:
        policy, setting = entrant.build(model.registry), briefing.setting(1, Remarks())
        run = Simulation(model.draw(1), policy, entrant.label, setting).run(watched=[0])
    except OlprError as error:
        raise AssertionError(f"with {what}: {error}") from None
    rejected: list[bool] = run.with_outcome(Outcome.REJECTED).tolist()
    return rejected


def _global_generators() -> str:
    return repr((random.getstate(), np.random.get_state()))
