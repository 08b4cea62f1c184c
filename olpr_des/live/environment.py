"""A scenario as a Gymnasium environment, in which the agent takes the policy's place."""

import heapq
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from olpr_des.engine.simulation import deliveries_of, orders_of
from olpr_des.interface.events import Delivery, Order
from olpr_des.interface.policy import Policy, State
from olpr_des.live.dock import Dock
from olpr_des.registry.supplied import PluginArgument
from olpr_des.sampling.model import PolicyNotes
from olpr_des.scenario.loading import ScenarioArgument
from olpr_des.study.preparation import build_model, prepare
from olpr_des.utils.errors import InputError, import_extra

if TYPE_CHECKING:
    import gymnasium
else:
    gymnasium = import_extra("gymnasium", "gym")

Observation = NDArray[np.float64]

_LARGEST = 1e150  # Gymnasium asks for finite bounds


class _Agent(Policy):
    name: ClassVar[str] = "agent"
    _action = False

    def decide(self, order: Order, state: State) -> bool:
        return self._action


class OrderEnv(gymnasium.Env[Observation, Any]):
    """One step is one order. The action is 1 to accept, and the reward is what that earns.

    An observation is the share of the horizon gone, the order's reward, its need for each
    resource, and the stock of each. `reset(seed=s)` gives the first replication of seed s, and
    each later `reset()` the next one, so an agent meets the same paths as a study's policies.
    """

    def __init__(
        self,
        scenario: ScenarioArgument,
        *,
        plugins: Iterable[PluginArgument] = (),
        overrides: Mapping[str, Any] | None = None,
    ) -> None:
        self._model = build_model(*prepare(scenario, (), plugins, overrides))
        width = len(self._model.resources)
        low = np.concatenate([[0], np.full(1 + width, -_LARGEST), np.zeros(width)])
        high = np.concatenate([[1], np.full(1 + 2 * width, _LARGEST)])
        self.observation_space = gymnasium.spaces.Box(low, high, dtype=np.float64)
        self.action_space = gymnasium.spaces.Discrete(2)
        self._seed = self._model.scenario.seed
        self._replication = self._model.scenario.first_replication
        self._events: Iterator[Order | Delivery] | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin a sample path."""
        super().reset(seed=seed)
        if seed is not None:
            self._seed, self._replication = seed, self._model.scenario.first_replication
        path = self._model.draw(self._replication, self._seed)
        self._agent = _Agent()
        setting = self._model.setting(self._replication, PolicyNotes())
        self._dock = Dock._with_setting(setting, self._agent)
        self._replication += 1
        deliveries = (Delivery(*each) for each in deliveries_of(path))
        self._events = heapq.merge(deliveries, orders_of(path), key=lambda event: event.time)
        return self._until_next_order(self._events), {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Decide the waiting order. `info` holds its outcome."""
        if self._events is None:
            raise gymnasium.error.ResetNeeded("call reset before step")
        if action not in (0, 1):
            raise InputError(f"an action is 0 or 1, not {action!r}")
        order, earned, info = self._waiting, 0.0, {}
        if order is not None:
            self._agent._action = bool(action)
            decision = self._dock.offer(order.time, order.needs, order.reward, kind=order.kind)
            earned, info = order.reward * decision.accepted, {"outcome": decision.outcome.value}
        observation = self._until_next_order(self._events)
        return observation, earned, self._waiting is None, False, info

    def _until_next_order(self, events: Iterator[Order | Delivery]) -> Observation:
        names, horizon = self._model.catalogue.names, self._model.clock.horizon
        self._waiting: Order | None = None
        for event in events:
            if isinstance(event, Order):
                self._waiting = event
                break
            for resource, quantity, expires in event.lines:
                date = expires if expires < np.inf else None
                self._dock.deliver(event.time, {names[resource]: quantity}, expires=date)
        order = self._waiting
        self._dock.advance(order.time if order else horizon)
        needs = self._model.catalogue.each(order.needs if order else 0.0)
        reward = order.reward if order else 0.0
        return np.array([self._dock.time / horizon, reward, *needs, *self._dock.stock.values()])
