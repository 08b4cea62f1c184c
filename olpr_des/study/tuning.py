"""Searching a policy's parameters on some sample paths, and judging the winner on others."""

import copy
import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from olpr_des.ingest.log import Log
from olpr_des.interface.configurable import parameter_model
from olpr_des.interface.results import AS_WRITTEN, DEFAULTS, TUNED, ResultData
from olpr_des.registry.registry import DISTRIBUTION, Registry
from olpr_des.sampling.model import Model
from olpr_des.scenario.loading import RawScenario, read_inputs
from olpr_des.scenario.overrides import set_key
from olpr_des.study.candidates import Candidate, check_start, default_policies
from olpr_des.study.executor import Executor
from olpr_des.study.options import Options
from olpr_des.study.replication import Job, Task
from olpr_des.study.search_space import Range, search_space
from olpr_des.study.study import Progress, Study, open_executor, planned_replications
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import InputError, located
from olpr_des.utils.names import listed, unknown

SMALLEST_POPULATION = 5

_SEARCHED_SHARE = 0.6  # of a replayed log


class TuningOutcome(NamedTuple):
    """The winning keys for [[policies]], and how they did where the search had not looked."""

    keys: dict[str, Any]
    trials: int
    method: str
    result: ResultData


class Tuner:
    """Differential evolution on mean profit, with common random numbers."""

    def __init__(
        self,
        raw: RawScenario,
        registry: Registry,
        options: Options,
        policy: str | None,
        ranges: Mapping[str, Range],
    ) -> None:
        self._raw, self._registry, self._options = raw, registry, options
        self._logs: dict[str, Log] = {}
        self._model = model = Model(read_inputs(raw, self._logs), registry)
        self._start = _starting_point(model, policy)
        fields = parameter_model(registry.policies.find(self._start.use))
        with located(f"cannot tune {self._start.use}"):
            self._axes = search_space(ranges, fields, self._start.resolved_parameters(registry))
            for end in (0.0, 1.0):
                check_start(self._candidate([end] * len(self._axes)), self._model)
        first, self._count = model.scenario.first_replication, planned_replications(model)
        self._replications = range(first, first + self._count)
        is_replay = bool(model.inputs.logs) or not model.is_random
        self._split = model.clock.snap(_SEARCHED_SHARE * model.clock.horizon) if is_replay else None
        self._profits: dict[str, float] = {}

    def run(self, trials: int, progress: Progress) -> TuningOutcome:
        """Try at most `trials` settings, then compare the best with the defaults."""
        size = max(SMALLEST_POPULATION, min(4 * len(self._axes) + 4, trials // 3))
        seed, version = self._model.scenario.seed, self._registry.versions.get(DISTRIBUTION, "")
        job = Job((self._model.inputs,), self._registry.supplied, version)
        with open_executor(job, self._registry, self._options, self._count) as executor:

            def losses(positions: Floats) -> Floats:
                profits = self._measure([self._candidate(each) for each in positions.T], executor)
                progress(len(self._profits), trials)
                return -np.array(profits)

            best = differential_evolution(
                losses,
                [(0, 1)] * len(self._axes),
                init=qmc.LatinHypercube(len(self._axes), seed=seed).random(size),
                maxiter=trials // size - 1,
                tol=0,
                seed=np.random.default_rng(seed),
                polish=False,
                vectorized=True,
                updating="deferred",
            )
        keys = {"use": self._start.use} | self._candidate(best.x).parameters
        return TuningOutcome(keys, len(self._profits), *self._judge(keys, progress))

    def _candidate(self, positions: Sequence[float]) -> Candidate:
        parameters = copy.deepcopy(self._start.parameters)
        defaults = self._start.resolved_parameters(self._registry)
        for axis, position in zip(self._axes, positions, strict=True):
            root, nested, _ = axis.key.partition(".")
            if nested and isinstance(defaults[root], str | dict):
                parameters.setdefault(root, defaults[root])
            set_key(parameters, axis.key, axis.value_at(float(position)))
        return Candidate(f"{self._start.use} {json.dumps(parameters)}", self._start.use, parameters)

    def _measure(self, candidates: list[Candidate], executor: Executor) -> list[float]:
        new = tuple(
            {each.label: each for each in candidates if each.label not in self._profits}.values()
        )
        stretch = None if self._split is None else (0.0, self._split)
        tasks = [Task(0, number, new, stretch=stretch) for number in self._replications if new]
        totals = np.zeros(len(new))
        for _, answer in executor.in_order(tasks):
            totals += [summary.run.profit for summary in answer.summaries]
        self._profits |= zip((each.label for each in new), totals.tolist(), strict=True)
        return [self._profits[each.label] for each in candidates]

    def _judge(self, keys: dict[str, Any], progress: Progress) -> tuple[str, ResultData]:
        start, horizon, searched = self._start, self._model.clock.horizon, self._replications
        policies = [keys | {"label": TUNED}]
        if start.parameters:
            policies.append({"use": start.use, "label": AS_WRITTEN} | start.parameters)
        try:
            check_start(Candidate(DEFAULTS, start.use, {}), self._model)
            policies.append({"use": start.use, "label": DEFAULTS})
        except InputError:
            pass  # some parameter has no default
        policies += [each for each in default_policies(self._registry) if each["use"] != start.use]
        raw = self._raw.changed({"policies": policies, "first_replication": searched.stop})
        stretch = None if self._split is None else (self._split, horizon)
        study = Study([raw], self._registry, self._options, stretch, self._logs)
        result = study.run(None, progress)[0]
        if stretch is None:
            return (
                f"The search used replications {searched.start} to {searched.stop - 1}. "
                f"The figures below are from {result.replications} that it never saw."
            ), result
        return (
            f"The search used times 0 to {stretch[0]:g}. The figures below are from the later "
            f"stretch, to {horizon:g}, which it never saw; that starts from the opening stock."
        ), result.model_copy(update={"horizon": horizon - stretch[0]})


def _starting_point(model: Model, policy: str | None) -> Candidate:
    """Return the scenario's entry that `policy` names, by label or by `use`, or a plain one."""
    candidates = list(map(Candidate.of, model.scenario.policies))
    labels, offered = [each.label for each in candidates], model.registry.policies
    if policy is None:
        tunable = [
            each for each in candidates if parameter_model(offered.find(each.use)).model_fields
        ]
        if len(tunable) != 1:
            raise InputError(
                f"say which policy to tune with --policy; the scenario has {listed(labels)}"
            )
        return tunable[0]
    matches = [e for e in candidates if e.label == policy] or [
        e for e in candidates if e.use == policy
    ]
    if not matches and policy not in offered.classes:
        raise InputError(unknown("policy", policy, [*labels, *offered.classes]))
    return matches[0] if matches else Candidate(policy, policy, {})
