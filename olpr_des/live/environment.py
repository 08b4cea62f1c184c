"""A scenario as a Gymnasium environment, in which the agent takes the policy's place."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from olpr_des.live.episode import Episode
from olpr_des.registry.supplied import PluginArgument
from olpr_des.sampling.model import PILOT_REPLICATION, Model
from olpr_des.scenario.loading import ScenarioArgument
from olpr_des.study.preparation import build_model, prepare
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import InputError, import_extra
from olpr_des.utils.names import name_key, printable

if TYPE_CHECKING:
    import gymnasium
else:
    gymnasium = import_extra("gymnasium", "gym")

Observation = NDArray[np.float64]

ENVIRONMENT_ID = "olpr_des/Orders-v0"
_LARGEST = 1e18  # Gymnasium asks for finite bounds, and even the square of this fits a float32
_USUAL_AGE_BANDS = 5


class OrderEnv(gymnasium.Env[Observation, Any]):
    """One step is one order. The action is 1 to accept it, and 0 to turn it away for good.

    An observation is the share of the horizon gone, the order's reward, its need for each
    resource, and the stock of each; `observation_names` names these and any further figures.
    `reset(seed=s)` gives the first replication of seed s, and each later `reset()` the next one,
    so an agent meets the same paths as a study's policies.

    Args:
        render_mode: With "ansi", `render` returns the order and the stock as text.
        lot_ages: The number of age bands in which each resource's stock is also observed.
            True means 5.
        objective: Whether the steps add up to a run's "reward" or to its "profit". The default
            is profit if the scenario has order terms or suppliers, and otherwise reward.
    """

    metadata = {"render_modes": ["ansi"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioArgument,
        *,
        render_mode: str | None = None,
        lot_ages: int = 0,
        objective: Literal["reward", "profit"] | None = None,
        plugins: Iterable[PluginArgument] = (),
        overrides: Mapping[str, Any] | None = None,
    ) -> None:
        if render_mode not in (None, "ansi"):
            raise InputError(f'render_mode is "ansi" or None, not {render_mode!r}')
        if objective not in (None, "reward", "profit"):
            raise InputError(f'objective is "reward" or "profit", not {objective!r}')
        if not isinstance(lot_ages, int) or lot_ages < 0:
            raise InputError(f"lot_ages is True or a number of bands, not {lot_ages!r}")
        self.render_mode = render_mode
        self._model = model = build_model(*prepare(scenario, (), plugins, overrides))
        terms = model.orders.all_terms() - {None}
        self._is_profit = objective == "profit" if objective else bool(terms or model.suppliers)
        self._bands = _USUAL_AGE_BANDS if lot_ages is True else lot_ages
        self._lives = _longest_lives(model) if self._bands else np.empty(0)
        self._shows_waiting = any(each.patience for each in terms if each)
        kinds = (kind for each in model.order_processes for kind in each.kind_names if terms)
        self._kinds = list(dict.fromkeys(map(name_key, kinds)))
        bounds = self._bounds()
        self.observation_names = [name for name, _, _ in bounds]
        self._low, self._high = np.array([limits for _, *limits in bounds], float).T
        self.observation_space = gymnasium.spaces.Box(self._low, self._high, dtype=np.float64)
        self.action_space = gymnasium.spaces.Discrete(2)
        arguments: dict[str, Any] = {"scenario": scenario, "plugins": plugins}
        arguments |= {
            "overrides": overrides,
            "render_mode": render_mode,
            "lot_ages": lot_ages,
            "objective": objective,
        }
        self.spec = replace(gymnasium.spec(ENVIRONMENT_ID), kwargs=arguments)
        self._seed: int | None = None
        self._replication = model.scenario.first_replication
        self._episode: Episode | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin a sample path. An environment that has never been given a seed draws one."""
        super().reset(seed=seed)
        if seed is not None:
            self._seed, self._replication = seed, self._model.scenario.first_replication
        elif self._seed is None:
            self._seed = int(self.np_random.integers(2**63))
        self._episode = Episode(self._model, self._replication, self._seed)
        self._replication += 1
        return self._observation(self._episode), {"action_mask": self.action_masks()}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Decide the present order. `info` holds its `outcome`, and the next `action_mask`."""
        episode = self._started()
        if np.size(action) != 1 or action not in (0, 1):
            raise InputError(f"an action is 0 or 1, not {action!r}")
        outcome = episode.decide(bool(action))
        earned, costs = episode.collect()
        info = {"action_mask": self.action_masks(), **({"outcome": outcome} if outcome else {})}
        reward = earned - costs if self._is_profit else earned
        return self._observation(episode), reward, episode.order is None, False, info

    def action_masks(self) -> NDArray[np.int8]:
        """Mark the actions that can have an effect. Accepting cannot if it would be a stockout."""
        return np.array([1, self._started().can_accept()], np.int8)

    def render(self) -> str | None:
        """Return the present order and the stock as text, if `render_mode` is "ansi"."""
        if self.render_mode is None:
            return None
        episode = self._started()
        order, state = episode.order, episode.state
        lines = [f"time {state.time:g} of {self._model.clock.horizon:g}"]
        if order:
            kind = f" ({order.kind})" if order.kind else ""
            lines.append(
                f"order {order.number}{kind} pays {order.reward:g} for {_listed(order.needs)}"
            )
        lines.append(f"stock: {_listed(state.stock)}")
        return "\n".join(map(printable, lines)) + "\n"

    def __deepcopy__(self, memo: dict[int, Any]) -> "OrderEnv":
        for fixed in (self._model, self.spec):  # they never change, and may not allow copying
            memo[id(fixed)] = fixed
        other = memo[id(self)] = object.__new__(type(self))
        vars(other).update(copy.deepcopy(vars(self), memo))
        return other

    def _started(self) -> Episode:
        if self._episode is None:
            raise gymnasium.error.ResetNeeded("call reset first")
        return self._episode

    def _bounds(self) -> list[tuple[str, float, float]]:
        """Return the name, the least and the most of each figure of an observation."""
        model, names = self._model, self._model.catalogue.names
        most = {each.name: min(each.capacity, _LARGEST) or 1.0 for each in model.resources}
        bounds = [("gone", 0.0, 1.0), ("reward", -_LARGEST, _LARGEST)]
        bounds += [(f"need {name}", -_LARGEST, _LARGEST) for name in names]
        bounds += [(f"stock {name}", 0, most[name]) for name in names]
        bounds += [(f"age {k} {name}", 0, most[name]) for name in names for k in range(self._bands)]
        bounds += [(f"waiting {name}", 0, _LARGEST) for name in names if self._shows_waiting]
        bounds += [(f"on order {name}", 0, _LARGEST) for name in names if model.suppliers]
        return bounds + [(f"kind {kind}", 0, 1) for kind in self._kinds]

    def _observation(self, episode: Episode) -> Observation:
        order, state, resources = episode.order, episode.state, range(len(self._model.resources))
        needs = [0.0] * len(resources)
        for resource, need in order.lines if order else ():
            needs[resource] = need
        gone = state.time / self._model.clock.horizon
        figures = [gone, order.reward if order else 0.0, *needs, *state.levels()]
        for resource, life in enumerate(self._lives.tolist()):
            bands = [0.0] * self._bands
            for lot in state.lots(resource):
                used = max(1 - (lot.expires - state.time) / life, 0) * self._bands
                bands[min(int(used + 1e-9), self._bands - 1)] += lot.quantity
            figures += [state.level(resource) - sum(bands[1:]), *bands[1:]]
        if self._shows_waiting:
            figures += map(state.waiting, resources)
        if self._model.suppliers:
            figures += map(state.on_order, resources)
        figures += [bool(order and name_key(order.kind) == kind) for kind in self._kinds]
        return np.array(figures).clip(self._low, self._high)


def _longest_lives(model: Model) -> Floats:
    """Return the longest finite life that a lot of each resource is known to come with, or 1."""
    lots = model.draw(PILOT_REPLICATION, seed=0).deliveries
    stated = np.array(
        [[r.shelf_life for r in model.resources], *(s.shelf_life for s in model.suppliers)]
    )
    longest = np.nan_to_num(stated, posinf=0).max(axis=0)
    np.maximum.at(longest, lots.resources, np.nan_to_num(lots.expires - lots.times, posinf=0))
    return np.where(longest > 0, longest, 1.0)


def _listed(quantities: Mapping[str, float]) -> str:
    return ", ".join(f"{quantity:g} {name}" for name, quantity in quantities.items()) or "nothing"


gymnasium.register(ENVIRONMENT_ID, entry_point="olpr_des.gym:OrderEnv")
