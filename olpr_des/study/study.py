"""A study: one scenario or a grid of them, replicated on common random numbers."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

from olpr_des.ingest.log import Log
from olpr_des.interface.results import Provenance, ResultData
from olpr_des.registry.registry import DISTRIBUTION, Registry
from olpr_des.registry.supplied import PluginFile, fingerprint
from olpr_des.sampling.model import Model
from olpr_des.sampling.notes import notes_on, warnings_on
from olpr_des.scenario.loading import Inputs, RawScenario, read_inputs
from olpr_des.study.baseline import with_baseline
from olpr_des.study.candidates import Candidate, as_json, checked_candidates
from olpr_des.study.executor import Executor, InProcess
from olpr_des.study.folder import Folder, study_folder
from olpr_des.study.options import Options
from olpr_des.study.replication import Job, Replication, Task, TaskRunner
from olpr_des.study.simple_rule import with_simple_rule
from olpr_des.study.statistics import lead_error
from olpr_des.study.summary import BoundTotals, PolicyTotals
from olpr_des.utils.errors import InputError, warn

Progress = Callable[[int, int], None]  # called with the tasks done, and their total

DEFAULT_REPLICATIONS = 20
_FEWEST_TO_JUDGE = 10  # a few runs that happen to agree would stop the study too soon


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
        self._scenarios: list[tuple[Experiment, list[Candidate]]] = []
        self._digest = hashlib.sha256()
        experiments: dict[str, Experiment] = {}
        inputs: list[Inputs] = []
        for raw in raw_scenarios:
            model = Model(read_inputs(raw, self._logs), registry)
            keys = as_json(model.scenario.model_dump())
            self._digest.update(json.dumps(keys).encode())
            shared = json.dumps(keys | {"policies": None})
            if shared not in experiments:
                experiments[shared] = Experiment(len(inputs), model, options, stretch)
                inputs.append(model.inputs)
            candidates = checked_candidates(model)
            experiments[shared].compare(candidates)
            self._scenarios.append((experiments[shared], candidates))
        self._last_model = model
        self._experiments = list(experiments.values())
        self._job = Job(tuple(inputs), registry.supplied, registry.versions.get(DISTRIBUTION, ""))
        warn(warning for experiment in self._experiments for warning in experiment.warnings)

    def folder(self) -> AbstractContextManager[Folder | None]:
        """Claim the folder that the options name, if they name one."""
        options = self._options
        if options.out is not None:
            return study_folder(options.out, self._identity, options.resume, options.force)
        if options.resume or options.events:
            raise InputError("--resume and --events need a folder; add --out DIR")
        return nullcontext()

    def run(self, folder: Folder | None, progress: Progress) -> list[ResultData]:
        """Return a result for each scenario. With a folder, each replication is saved or reused."""
        with self._workers() as executor:
            return self._replicate(executor, folder, progress)

    def advise(self, folder: Folder | None, progress: Progress) -> ResultData:
        """Run the only scenario, then add its baseline and, if asked for, a simple rule."""
        model = self._last_model
        with self._workers() as executor:
            [result] = self._replicate(executor, folder, progress)
            result = with_baseline(result, model, executor, self._stretch)
            return with_simple_rule(result, model, executor, self._options.rule)

    def _workers(self) -> Executor:
        tasks = sum(experiment.most for experiment in self._experiments)
        return open_executor(self._job, self._registry, self._options, tasks)

    def _replicate(
        self, executor: Executor, folder: Folder | None, progress: Progress
    ) -> list[ResultData]:
        experiments = self._experiments
        total = sum(experiment.most for experiment in experiments)
        progress(0, total)
        tasks = (task for experiment in experiments for task in experiment.remaining_tasks())
        for task, answer in executor.in_order(tasks, folder):
            experiments[task.experiment].add(answer)
            progress(sum(experiment.done for experiment in experiments), total)
        if folder and self._options.events:
            folder.gather_events([each.task(n) for each in experiments for n in range(each.done)])
        identity = self._identity
        hashes = {"scenario": identity["scenario"]["keys"]} | identity["data"]
        hashes |= {k: v for k, v in identity["plugin code"].items() if k.endswith(".py")}
        results = [
            experiment.result(candidates, self._registry, identity["versions"], hashes)
            for experiment, candidates in self._scenarios
        ]
        warn(f"{each.label}: {note}" for r in results for each in r.policies for note in each.notes)
        return results

    @cached_property
    def _identity(self) -> dict[str, dict[str, str]]:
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
            "scenario": {"keys": self._digest.hexdigest()},
            "options": {name: str(getattr(options, name)) for name in deciding},
            "data": {k: v for log in self._logs.values() for k, v in log.digests.items()},
            "plugin code": code,
            "versions": _versions(registry),
        }


class Experiment:
    """The scenarios of a study that differ only in their policies, and so share sample paths."""

    def __init__(
        self, index: int, model: Model, options: Options, stretch: tuple[float, float] | None
    ) -> None:
        # The model itself is not kept, so that a long sweep holds few of them in memory.
        scenario = model.scenario
        self.warnings = warnings_on(model)
        self.done = 0
        self._index, self._options, self._stretch = index, options, stretch
        self._first = scenario.first_replication
        self._planned = planned_replications(model)
        self._seeks_precision = options.precision is not None and model.is_random
        self.most = options.max_replications if self._seeks_precision else self._planned
        self._is_random = model.is_random
        self._burn_in = scenario.burn_in
        self._names = model.catalogue.names
        self._notes = self.warnings + notes_on(model)
        if scenario.burn_in and options.bound != "none":
            self._notes.append("With a burn-in there is no hindsight bound, and so no regret.")
        self._facts: dict[str, Any] = {
            "name": scenario.name or "Scenario",
            "horizon": model.clock.horizon,
            "time_unit": model.calendar.time_unit,
            "seed": scenario.seed,
        }
        self._scenario = scenario.model_dump(exclude_none=True) | self._facts
        self._comparisons: list[list[Candidate]] = []
        self._candidates: list[Candidate] = []
        self._totals: list[PolicyTotals] = []
        self._bound = BoundTotals("none" if scenario.burn_in else options.bound)

    def compare(self, candidates: list[Candidate]) -> None:
        """Add a scenario's policies. One that is here already is not run twice."""
        self._comparisons.append(candidates)
        for candidate in candidates:
            if candidate not in self._candidates:
                self._candidates.append(candidate)
                self._totals.append(PolicyTotals())

    def task(self, position: int) -> Task:
        """Return the task of a replication, counting from 0."""
        return Task(
            experiment=self._index,
            replication=self._first + position,
            candidates=tuple(self._candidates),
            bound=self._options.bound,
            seconds=self._options.time_limit,
            traced=position == 0,
            logged=self._options.events,
            stretch=self._stretch,
        )

    def remaining_tasks(self) -> Iterator[Task]:
        """Yield tasks until the replications that have been added are enough."""
        for position in range(self.most):
            if self._is_complete():
                return
            yield self.task(position)

    def add(self, replication: Replication) -> None:
        """Count the next replication, unless there were enough while it was under way."""
        if self._is_complete():
            return
        self.done += 1
        self._bound.add(replication.hindsight)
        for totals, summary in zip(self._totals, replication.summaries, strict=True):
            totals.add(summary)

    def result(
        self,
        candidates: list[Candidate],
        registry: Registry,
        versions: dict[str, str],
        hashes: dict[str, str],
    ) -> ResultData:
        """Return what one scenario's policies did."""
        policies = [
            self._totals_of(each).result(each, each.resolved_parameters(registry), self._names)
            for each in candidates
        ]
        resolved = [
            {"use": each.use, "label": each.label}
            | {key: value for key, value in each.parameters.items() if value is not None}
            for each in policies
        ]
        scenario = as_json(self._scenario | {"replications": self.done, "policies": resolved})
        notes = list(self._notes)
        if self._seeks_precision:
            reached = "was reached" if self._is_precise(candidates) else "was NOT reached"
            notes.append(
                f"The precision of ±{self._options.precision} on the leader's margin {reached} "
                f"after {self.done:,} replications (the cap is {self.most:,})."
            )
        return ResultData(
            **self._facts,
            replications=self.done,
            random=self._is_random,
            burn_in=self._burn_in,
            bound=self._bound.result(),
            policies=policies,
            notes=notes,
            provenance=Provenance(scenario=scenario, versions=versions, hashes=hashes),
        )

    def _totals_of(self, candidate: Candidate) -> PolicyTotals:
        return self._totals[self._candidates.index(candidate)]

    def _is_complete(self) -> bool:
        return self.done >= self.most or (
            self.done >= self._planned and all(map(self._is_precise, self._comparisons))
        )

    def _is_precise(self, candidates: list[Candidate]) -> bool:
        """Tell whether the interval on the leader's margin is as narrow as was asked."""
        if self.done < min(_FEWEST_TO_JUDGE, self.most):
            return False
        profits = [[run.profit for run in self._totals_of(each).runs] for each in candidates]
        tolerance = self._options.tolerance(max(map(sum, profits)) / self.done)
        return lead_error(profits, tolerance) <= tolerance


def planned_replications(model: Model) -> int:
    """Return the scenario's number of replications, or the default for it."""
    return model.scenario.replications or (DEFAULT_REPLICATIONS if model.is_random else 1)


def open_executor(job: Job, registry: Registry, options: Options, tasks: int) -> Executor:
    """Return the workers that `options` ask for."""
    if options.scheduler:
        from olpr_des.study.workers import ClusterWorkers

        return ClusterWorkers(job, options.scheduler)
    if min(options.jobs, tasks) > 1:
        from olpr_des.study.workers import LocalWorkers

        return LocalWorkers(job, min(options.jobs, tasks))
    return InProcess(TaskRunner(job, registry))


def _versions(registry: Registry) -> dict[str, str]:
    """Return the versions of the plugins, and of the libraries that can move a figure."""
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "highspy", "simpy")}
    return registry.versions | libraries
