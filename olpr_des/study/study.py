"""A study: one scenario or a grid of them, replicated on common random numbers."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

from olpr_des.ingest.log import Log
from olpr_des.interface.results import BoundKind, Provenance, ResultData
from olpr_des.registry.registry import DISTRIBUTION, Registry
from olpr_des.registry.supplied import PluginFile, fingerprint
from olpr_des.sampling.model import Model
from olpr_des.sampling.notes import notes_on, warnings_on
from olpr_des.scenario.loading import Inputs, RawScenario, read_inputs
from olpr_des.study.candidates import Candidate, as_json, checked_candidates
from olpr_des.study.executor import Executor, InProcess
from olpr_des.study.folder import Folder
from olpr_des.study.options import Options
from olpr_des.study.replication import Job, Replication, Task, TaskRunner
from olpr_des.study.statistics import estimate, paired
from olpr_des.study.summary import BoundTotals, PolicyTotals
from olpr_des.utils.errors import warn

DEFAULT_REPLICATIONS = 20
_FEWEST_TO_JUDGE = 10  # a few runs that happen to agree would stop the study too soon


def planned_replications(model: Model) -> int:
    """Return the scenario's number of replications, or the default for it."""
    return model.scenario.replications or (DEFAULT_REPLICATIONS if model.is_random else 1)


@dataclass
class Point:
    """One scenario of a study: its policies, as positions in its experiment's list."""

    experiment: "Experiment"
    candidates: dict[int, Candidate]


class Experiment:
    """The tallies of every policy that meets one model's sample paths."""

    def __init__(self, index: int, model: Model, bound: BoundKind) -> None:
        # Only what a result needs is kept, so that a long sweep holds few models in memory.
        scenario = model.scenario
        self.index = index
        self.first = scenario.first_replication
        self.planned = planned_replications(model)
        self.is_random = model.is_random
        self.warnings = warnings_on(model)
        self.candidates: list[Candidate] = []
        self.done = 0
        self._names = model.catalogue.names
        self._notes = self.warnings + notes_on(model)
        self._facts: dict[str, Any] = {
            "name": scenario.name or "Scenario",
            "horizon": model.clock.horizon,
            "time_unit": model.calendar.time_unit,
            "seed": scenario.seed,
        }
        self._scenario = scenario.model_dump(exclude_none=True) | self._facts
        self._bound = BoundTotals(bound)
        self._totals: list[PolicyTotals] = []

    def enter(self, candidates: list[Candidate]) -> Point:
        """Add a scenario's policies. One that is here already is not run twice."""
        for candidate in candidates:
            if candidate not in self.candidates:
                self.candidates.append(candidate)
                self._totals.append(PolicyTotals())
        return Point(
            self, {self.candidates.index(candidate): candidate for candidate in candidates}
        )

    def add(self, replication: Replication) -> None:
        """Count the next replication."""
        self.done += 1
        self._bound.add(replication.hindsight)
        for totals, summary in zip(self._totals, replication.summaries, strict=True):
            totals.add(summary)

    def is_sure(self, point: Point, options: Options) -> bool:
        """Tell whether the interval on the leader's margin is as narrow as was asked."""
        if self.done < min(_FEWEST_TO_JUDGE, options.max_replications):
            return False
        profits = [[run.profit for run in self._totals[index].runs] for index in point.candidates]
        leader, *others = sorted(profits, key=sum, reverse=True)
        margin = paired(leader, others[0]) if others else estimate(leader)
        return (margin.error or 0) <= options.tolerance(estimate(leader).mean)

    def result(
        self, point: Point, registry: Registry, hashes: dict[str, str], notes: list[str]
    ) -> ResultData:
        """Return what one scenario's policies did."""
        policies = [
            self._totals[index].result(
                candidate, candidate.resolved_parameters(registry), self._names
            )
            for index, candidate in point.candidates.items()
        ]
        resolved = [
            {"use": each.use, "label": each.label}
            | {key: value for key, value in each.parameters.items() if value is not None}
            for each in policies
        ]
        scenario = as_json(self._scenario | {"replications": self.done, "policies": resolved})
        return ResultData(
            **self._facts,
            replications=self.done,
            random=self.is_random,
            bound=self._bound.result(),
            policies=policies,
            notes=self._notes + notes,
            provenance=Provenance(scenario=scenario, versions=versions(registry), hashes=hashes),
        )


def versions(registry: Registry) -> dict[str, str]:
    """Return the versions of the plugins, and of the libraries that can move a figure."""
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "highspy", "simpy")}
    return registry.versions | libraries


Progress = Callable[[int, int], None]


def open_executor(job: Job, registry: Registry, options: Options, tasks: int) -> Executor:
    """Return the workers that `options` ask for."""
    if options.scheduler:
        from olpr_des.study.workers import ClusterWorkers

        return ClusterWorkers(job, options.scheduler)
    if min(options.jobs, tasks) > 1:
        from olpr_des.study.workers import LocalWorkers

        return LocalWorkers(job, min(options.jobs, tasks))
    return InProcess(TaskRunner(job, registry))


class Study:
    """Building one checks every scenario; `run` then simulates them."""

    def __init__(
        self,
        raw_scenarios: Sequence[RawScenario],
        registry: Registry,
        options: Options,
        stretch: tuple[float, float] | None = None,
        logs: dict[str, Log] | None = None,
    ) -> None:
        self._registry = registry
        self._options = options
        self._stretch = stretch
        self._logs = {} if logs is None else logs
        self._experiments: dict[str, Experiment] = {}
        self._points: list[Point] = []
        self._keys: list[str] = []
        inputs: list[Inputs] = []
        for raw in raw_scenarios:
            model = Model(read_inputs(raw, self._logs), registry)
            keys = as_json(model.scenario.model_dump())
            self._keys.append(json.dumps(keys))
            shared = json.dumps(keys | {"policies": None})
            if shared not in self._experiments:
                self._experiments[shared] = Experiment(len(inputs), model, options.bound)
                inputs.append(model.inputs)
            self._points.append(self._experiments[shared].enter(checked_candidates(model)))
        self._job = Job(tuple(inputs), registry.supplied, registry.versions.get(DISTRIBUTION, ""))
        warn(
            warning for experiment in self._experiments.values() for warning in experiment.warnings
        )

    @cached_property
    def identity(self) -> dict[str, dict[str, str]]:
        """Everything that the figures depend on, so that a resumed study can be checked."""
        options, registry = self._options, self._registry
        deciding = ("bound", "time_limit", "events", "precision", "max_replications")
        files = [plugin for plugin in registry.supplied if isinstance(plugin, PluginFile)]
        code = {Path(plugin.name).name: fingerprint(plugin) for plugin in files}
        code |= {
            f"{kind.kind} {name}": fingerprint(offered)
            for kind in registry.tables
            for name, offered in kind.classes.items()
            if kind.origins[name] not in [plugin.name for plugin in files]
        }
        return {
            "scenario": {"keys": hashlib.sha256("".join(self._keys).encode()).hexdigest()},
            "options": {name: str(getattr(options, name)) for name in deciding},
            "data": {k: v for log in self._logs.values() for k, v in log.digests.items()},
            "plugin code": code,
            "versions": versions(registry),
        }

    def run(self, folder: Folder | None, progress: Progress) -> list[ResultData]:
        """Return a result for each scenario. With a folder, each replication is saved or reused."""
        options, experiments = self._options, list(self._experiments.values())
        total = sum(map(self._most, experiments))
        progress(0, total)
        hooks = (folder.recall, folder.save) if folder else ()
        with open_executor(self._job, self._registry, options, total) as executor:
            for task, answer in executor.in_order(self._tasks(), *hooks):
                # Tasks that were under way when the answer became sure are not counted.
                if not self._is_complete(experiments[task.experiment]):
                    experiments[task.experiment].add(answer)
                progress(sum(experiment.done for experiment in experiments), total)
        if folder and options.events:
            folder.gather_events([self._task(w, n) for w in experiments for n in range(w.done)])
        results = [self._result(point) for point in self._points]
        warn(f"{each.label}: {note}" for r in results for each in r.policies for note in each.notes)
        return results

    def _most(self, experiment: Experiment) -> int:
        if self._options.precision is None or not experiment.is_random:
            return experiment.planned
        return self._options.max_replications

    def _is_sure(self, experiment: Experiment) -> bool:
        points = [point for point in self._points if point.experiment is experiment]
        return all(experiment.is_sure(point, self._options) for point in points)

    def _is_complete(self, experiment: Experiment) -> bool:
        return experiment.done >= self._most(experiment) or (
            experiment.done >= experiment.planned and self._is_sure(experiment)
        )

    def _task(self, experiment: Experiment, position: int) -> Task:
        options = self._options
        return Task(
            experiment=experiment.index,
            replication=experiment.first + position,
            candidates=tuple(experiment.candidates),
            bound=options.bound,
            seconds=options.time_limit,
            traced=position == 0,
            logged=options.events,
            stretch=self._stretch,
        )

    def _tasks(self) -> Iterator[Task]:
        for experiment in self._experiments.values():
            for position in range(self._most(experiment)):
                if self._is_complete(experiment):
                    break
                yield self._task(experiment, position)

    def _result(self, point: Point) -> ResultData:
        experiment, options, notes = point.experiment, self._options, []
        if options.precision is not None and experiment.is_random:
            reached = "was reached" if experiment.is_sure(point, options) else "was NOT reached"
            notes.append(
                f"The precision of ±{options.precision} on the leader's margin {reached} "
                f"after {experiment.done:,} replications (the cap is {options.max_replications:,})."
            )
        identity = self.identity
        hashes = {"scenario": identity["scenario"]["keys"]} | identity["data"]
        hashes |= {k: v for k, v in identity["plugin code"].items() if k.endswith(".py")}
        return experiment.result(point, self._registry, hashes, notes)
