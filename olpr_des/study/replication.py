"""Running one replication: the task, its answer, and the code that every worker runs."""

import io
from dataclasses import dataclass
from functools import lru_cache
from itertools import starmap

from olpr_des.engine.event_log import EventLog
from olpr_des.engine.simulation import simulate
from olpr_des.hindsight.bound import DEFAULT_SECONDS, Hindsight, solve_hindsight
from olpr_des.interface.results import BoundKind, Figures
from olpr_des.registry.checks import class_state, class_state_change
from olpr_des.registry.registry import DISTRIBUTION, Registry
from olpr_des.registry.supplied import Supplied
from olpr_des.sampling.model import Model, PolicyNotes
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.scenario.loading import Inputs
from olpr_des.study.candidates import Candidate, as_json
from olpr_des.study.summary import BoundSummary, RunSummary, main_resources, summarise_run
from olpr_des.utils.arrays import release_freed_memory
from olpr_des.utils.errors import PluginError, StudyError, plugin_errors
from olpr_des.utils.files import write_csv


@dataclass(frozen=True)
class Job:
    """What is sent to a worker once: each experiment's scenario and logs, and the plugins."""

    inputs: tuple[Inputs, ...]
    plugins: tuple[Supplied, ...]
    version: str


@dataclass(frozen=True)
class Task:
    """Some policies, and the bound, on one sample path or on a `stretch` of it."""

    experiment: int
    replication: int
    candidates: tuple[Candidate, ...]
    bound: BoundKind = "none"
    seconds: float = DEFAULT_SECONDS
    traced: bool = False
    logged: bool = False
    stretch: tuple[float, float] | None = None


class Replication(Figures):
    """The answer to a task. `events` holds the event log's rows, if it was asked for."""

    hindsight: BoundSummary | None
    summaries: list[RunSummary]
    events: str = ""


class TaskRunner:
    """Runs the tasks of one job, in the main process or in a worker."""

    def __init__(self, job: Job, registry: Registry | None = None) -> None:
        self.job = job
        self.registry = registry or Registry(job.plugins)
        if (version := self.registry.versions.get(DISTRIBUTION, "")) != job.version:
            raise StudyError(f"a worker has olpr-des {version}, and the study needs {job.version}")
        self._model = lru_cache(maxsize=4)(lambda index: Model(job.inputs[index], self.registry))
        self._replayed_bounds: dict[object, Hindsight | None] = {}

    def perform(self, task: Task) -> Replication:
        """Run a task's policies on its sample path."""
        model = self._model(task.experiment)
        path = model.draw(task.replication)
        if task.stretch:
            path = path.stretch(*task.stretch)
        watched = main_resources(path) if task.traced else []
        _make_room(path)
        hindsight, events, summaries = self._hindsight(task, model, path), io.StringIO(), []
        _make_room(path)
        bound = BoundSummary.model_validate(hindsight, from_attributes=True) if hindsight else None
        served = hindsight.served if hindsight else None
        log = EventLog(path, task.replication, model.calendar, served) if task.logged else None
        for candidate in task.candidates:
            notes = PolicyNotes()
            setting = model.setting(task.replication, notes, task.stretch)
            try:
                policy, rule = candidate.build(self.registry), candidate.build_rule(model)
                classes = {type(each): class_state(type(each)) for each in (policy, rule) if each}
                record = simulate(
                    path, policy, candidate.label, setting, watched, task.logged, rule
                )
                with plugin_errors(f"the reorder rule of '{candidate.label}'"):
                    fitted = as_json(rule.fitted_rule()) if rule else None
            except PluginError as error:
                raise PluginError(f"replication {task.replication}: {error}") from None
            for change in filter(None, starmap(class_state_change, classes.items())):
                setting.warn(change)
            if log:
                write_csv(events, log.rows(record, candidate.label))
            summaries.append(
                summarise_run(record, path, task.replication, bound, watched, notes, fitted)
            )
            del record  # a large one should not outlive the start of the next run
        return Replication(hindsight=bound, summaries=summaries, events=events.getvalue())

    def _hindsight(self, task: Task, model: Model, path: SamplePath) -> Hindsight | None:
        if model.is_random:
            return self._solve(task, model, path)
        key = (task.experiment, task.bound, task.stretch)
        if key not in self._replayed_bounds:
            self._replayed_bounds[key] = self._solve(task, model, path)
        return self._replayed_bounds[key]

    def _solve(self, task: Task, model: Model, path: SamplePath) -> Hindsight | None:
        if task.bound == "none" or path.burn_in:
            return None
        setting = model.setting(task.replication, PolicyNotes(), task.stretch)
        return solve_hindsight(path, setting, task.bound, task.seconds)


def _make_room(path: SamplePath) -> None:
    """Keep the peak memory of a very large run low. For a small one it is not worth the time."""
    if path.orders.needs.nnz > 1_000_000:
        release_freed_memory()
