"""Searching a policy's parameters on some sample paths, and judging the winner on others."""

import copy
import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from pydantic.fields import FieldInfo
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
from olpr_des.study.replication import Job
from olpr_des.study.search_space import Range, SearchSpace, whole_goods
from olpr_des.study.study import Progress, Study, open_executor, planned_replications
from olpr_des.study.trials import Paths, Score, score_policies, split_time
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import InputError, located
from olpr_des.utils.names import listed, unknown

SMALLEST_POPULATION = 5

_PENALTY = 1e30  # in the optimiser's one number, a missed fill target outweighs any loss


class TuningOutcome(NamedTuple):
    """The winning keys for [[policies]], and how they did where the search had not looked."""

    keys: dict[str, Any]
    trials: int
    method: str
    result: ResultData


class Tuner:
    """Differential evolution on mean profit within the fill targets, on common random numbers."""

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
        first, split = model.scenario.first_replication, split_time(model)
        replications = range(first, first + planned_replications(model))
        self._paths = Paths(replications, None if split is None else (0.0, split))
        whole = zip(model.catalogue.names, whole_goods(model.draw(first).orders), strict=True)
        with located(f"cannot tune {self._start.use}"):
            fields, present = _parameters(self._start, model)
            self._axes = SearchSpace(fields, dict(whole)).axes(ranges, present)
            for end in (0.0, 1.0):
                candidate = self._candidate(self._values_at([end] * len(self._axes)))
                candidate.build(registry)
                candidate.build_rule(model)
        self._refusal: InputError | None = None
        self._scores: dict[str, Score] = {}
        self._settings: dict[str, list[Any]] = {}

    def run(self, trials: int, progress: Progress) -> TuningOutcome:
        """Try at most `trials` settings, then compare the best with the defaults."""
        size = max(SMALLEST_POPULATION, min(4 * len(self._axes) + 4, trials // 3))
        seed, version = self._model.scenario.seed, self._registry.versions.get(DISTRIBUTION, "")
        job = Job((self._model.inputs,), self._registry.supplied, version)
        tasks = len(self._paths.replications)
        with open_executor(job, self._registry, self._options, tasks) as executor:

            def losses(positions: Floats) -> Floats:
                scores = self._measure(list(map(self._values_at, positions.T)), executor)
                progress(len(self._scores), trials)
                return np.array(
                    [_PENALTY * (1 + short) if short else loss for short, loss in scores]
                )

            differential_evolution(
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
            if not self._scores:
                raise InputError(f"cannot tune {self._start.use}: {self._refusal}")
            # Whole numbers repeat, and the trials that this saves go to the best one's neighbours.
            tried = 0
            while tried < (tried := len(self._scores)) < trials:
                self._measure(self._neighbours()[: trials - tried], executor)
        keys = {"use": self._start.use} | self._candidate(self._best()).parameters
        method, result = self._judge(keys, progress)
        if min(self._scores.values()).shortfall:
            method = (
                f"None that was tried safely meets every fill target; this is closest. {method}"
            )
        return TuningOutcome(keys, len(self._scores), method, result)

    def _values_at(self, positions: Iterable[float]) -> list[Any]:
        return [axis.value_at(float(p)) for axis, p in zip(self._axes, positions, strict=True)]

    def _best(self) -> list[Any]:
        return self._settings[min(self._scores, key=self._scores.__getitem__)]

    def _neighbours(self) -> list[list[Any]]:
        """Return the untried settings that differ from the best by 1 in a whole number."""
        best = self._best()
        nearby = [
            [*best[:index], value, *best[index + 1 :]]
            for index, axis in enumerate(self._axes)
            if axis.is_whole
            for value in (best[index] - 1, best[index] + 1)
            if axis.low <= value <= axis.high
        ]
        return [values for values in nearby if values not in self._settings.values()]

    def _candidate(self, values: Sequence[Any]) -> Candidate:
        parameters = copy.deepcopy(self._start.parameters)
        if (reorder := self._start.reorder_keys(self._registry)) is not None:
            parameters["reorder"] = copy.deepcopy(reorder)
        defaults = self._start.resolved_parameters(self._registry)
        for axis, value in zip(self._axes, values, strict=True):
            root, nested, _ = axis.key.partition(".")
            if nested and isinstance(defaults.get(root), str | dict):
                parameters.setdefault(root, defaults[root])
            set_key(parameters, axis.key, value)
        return Candidate(f"{self._start.use} {json.dumps(parameters)}", self._start.use, parameters)

    def _measure(self, settings: list[list[Any]], executor: Executor) -> list[Score]:
        """Score each setting. One that is refused, as a reorder point above its level, is last."""
        candidates, new = list(map(self._candidate, settings)), {}
        for candidate, values in zip(candidates, settings, strict=True):
            if candidate.label not in self._settings:
                self._settings[candidate.label] = values
                try:
                    check_start(candidate, self._model)
                    new[candidate.label] = candidate
                except InputError as error:
                    self._refusal = error
        scores = score_policies(executor, list(new.values()), self._paths)
        self._scores |= zip(new, scores, strict=True)
        return [self._scores.get(each.label, Score(_PENALTY, 0)) for each in candidates]

    def _judge(self, keys: dict[str, Any], progress: Progress) -> tuple[str, ResultData]:
        start, horizon = self._start, self._model.clock.horizon
        searched, early = self._paths
        policies = [keys | {"label": TUNED}]
        for label, parameters in ((AS_WRITTEN, start.parameters), (DEFAULTS, {})):
            with suppress(InputError):  # some parameter has no value there
                check_start(Candidate(label, start.use, parameters), self._model)
                if parameters or label == DEFAULTS:
                    policies.append({"use": start.use, "label": label} | parameters)
        others = [each for each in default_policies(self._registry) if each["use"] != start.use]
        reorder = self._candidate(self._best()).reorder_keys(self._registry)
        policies += [each | {"reorder": reorder} if reorder else each for each in others]
        changes = {"policies": policies, "first_replication": searched.stop}
        stretch, burn_in = None if early is None else (early[1], horizon), 0.0
        if stretch and self._model.scenario.burn_in:  # the later stretch starts cold too
            burn_in = min(self._model.scenario.burn_in, (horizon - stretch[0]) / 2)
            changes["burn_in"] = stretch[0] + burn_in
        raw = self._raw.changed(changes)
        study = Study([raw], self._registry, self._options, stretch, self._logs)
        result = study.advise(None, progress)
        if stretch is None:
            return (
                f"The search used replications {searched.start} to {searched.stop - 1}. "
                f"The figures below are from {result.replications} that it never saw."
            ), result
        return (
            f"The search used times 0 to {stretch[0]:g}. The figures below are from the later "
            f"stretch, to {horizon:g}, which it never saw; that starts from the opening stock."
        ), result.model_copy(update={"horizon": horizon - stretch[0], "burn_in": burn_in})


def _parameters(candidate: Candidate, model: Model) -> tuple[dict[str, FieldInfo], dict[str, Any]]:
    """Return the parameters of a policy and of its reorder rule, and their present values.

    A reorder rule's parameter that the scenario leaves out has none, so it is not searched unasked.
    """
    registry = model.registry
    fields = dict(parameter_model(registry.policies.find(candidate.use)).model_fields)
    present = candidate.resolved_parameters(registry)
    if (reorder := candidate.reorder_keys(registry)) and "use" in reorder:
        rule = parameter_model(registry.reorder_rules.find(reorder["use"]))
        for key, field in rule.model_fields.items():
            fields[f"reorder.{key}"] = field
            present[f"reorder.{key}"] = reorder.get(key)
    return fields, {key: present[key] for key in fields}


def _starting_point(model: Model, policy: str | None) -> Candidate:
    """Return the scenario's entry that `policy` names, by label or by `use`, or a plain one."""
    candidates = list(map(Candidate.of, model.scenario.policies))
    labels, offered = [each.label for each in candidates], model.registry.policies
    if policy is None:
        tunable = [each for each in candidates if _parameters(each, model)[0]]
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
