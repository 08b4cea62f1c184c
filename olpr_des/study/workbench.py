"""Carrying out tasks. The same code runs in the main process and in every kind of worker."""

import io
import math
from dataclasses import replace
from functools import lru_cache

from olpr_des.basics.errors import PluginError, StudyError
from olpr_des.engine.event_log import EventLog
from olpr_des.engine.simulation import Simulation
from olpr_des.hindsight.bound import solve_bound
from olpr_des.hindsight.plan import executed_reward
from olpr_des.interface.setting import Setting
from olpr_des.paths.briefing import Briefing, Remarks
from olpr_des.paths.model import Model
from olpr_des.paths.sample_path import SamplePath
from olpr_des.plugins.registry import DISTRIBUTION, Registry
from olpr_des.plugins.slips import class_state, shared_change
from olpr_des.study.showing import describe_run, main_resources
from olpr_des.study.tasks import Hindsight, Job, Replication, Task


class Workbench:
    """A job with its plugins loaded."""

    def __init__(self, job: Job, registry: Registry | None = None) -> None:
        self.job = job
        self.registry = registry or Registry(job.plugins)
        if (version := self.registry.versions.get(DISTRIBUTION, "")) != job.version:
            raise StudyError(f"a worker has olpr-des {version}, and the study needs {job.version}")
        self.briefing = lru_cache(maxsize=4)(self._briefing)
        self._replayed_bounds: dict[object, Hindsight | None] = {}

    def perform(self, task: Task) -> Replication:
        """Run a task's policies on its sample path."""
        model = self.briefing(task.world).model
        path = model.draw(task.replication)
        if task.stretch:
            path = path.stretch(*task.stretch)
        watched = main_resources(path) if task.traced else []
        hindsight, events, showings = self._hindsight(task, model, path), io.StringIO(), []
        for entrant in task.entrants:
            remarks = Remarks()
            log = EventLog(events, entrant.label, task.replication) if task.logged else None
            try:
                policy, setting = entrant.build(self.registry), self._setting(task, path, remarks)
                shared = class_state(type(policy))
                simulation = Simulation(path, policy, entrant.label, setting).run(watched, log)
            except PluginError as error:
                raise PluginError(f"replication {task.replication}: {error}") from None
            if slip := shared_change(type(policy), shared):
                setting.warn(slip)
            showings.append(describe_run(simulation, task.replication, hindsight, watched, remarks))
        return Replication(hindsight=hindsight, showings=showings, events=events.getvalue())

    def _briefing(self, world: int) -> Briefing:
        return Briefing(Model(self.job.worlds[world], self.registry))

    def _setting(self, task: Task, path: SamplePath, remarks: Remarks) -> Setting:
        briefing = self.briefing(task.world)
        setting = briefing.setting(task.replication, remarks)
        if task.stretch is None:
            return setting
        start, end = task.stretch
        expected = briefing.model.expected_orders(start, end if end < setting.horizon else math.inf)
        return replace(setting, horizon=path.clock.horizon, expected_orders=expected)

    def _hindsight(self, task: Task, model: Model, path: SamplePath) -> Hindsight | None:
        if model.is_random:
            return self._solve(task, path)
        key = (task.world, task.bound, task.stretch)
        if key not in self._replayed_bounds:
            self._replayed_bounds[key] = self._solve(task, path)
        return self._replayed_bounds[key]

    def _solve(self, task: Task, path: SamplePath) -> Hindsight | None:
        if task.bound == "none":
            return None
        bound = solve_bound(path, task.bound, task.seconds)
        setting = self._setting(task, path, Remarks())
        lower = executed_reward(path, setting, bound.problem, bound.accepted, bound.value)
        prices = zip(setting.catalogue.names, bound.shadow_prices.tolist(), strict=True)
        is_rounding = math.isclose(lower, bound.value, rel_tol=1e-10)
        return Hindsight(
            value=lower if is_rounding else bound.value,
            tight=bound.tight,
            lower=lower,
            shadow_prices={name: price for name, price in prices if math.isfinite(price)},
        )
