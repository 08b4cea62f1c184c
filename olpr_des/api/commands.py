"""run, sweep, tune, check and sample.

`scenario` is a path, the name of a bundled scenario, or a mapping with a scenario's keys.
`policies` replaces the scenario's list; each is a name, a table of keys, or a Policy class or
object, and "all" stands for the scenario's own and every other that fits. `plugins` holds paths of
plugin files, or classes. `overrides` sets keys by dotted path.
"""

import itertools
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from olpr_des.api.display import progress_bar
from olpr_des.api.result import Check, Result, Sweep, Tuning, load
from olpr_des.interface.policy import Policy
from olpr_des.interface.results import SweepPoint
from olpr_des.registry.supplied import PluginArgument
from olpr_des.report.figure import require_drawable
from olpr_des.sampling.export import export_path
from olpr_des.sampling.notes import warnings_on
from olpr_des.scenario.loading import ScenarioArgument, read_scenario
from olpr_des.study.candidates import PolicyArgument, as_json, checked_candidates, has_policy
from olpr_des.study.diagnosis import diagnose
from olpr_des.study.folder import Folder
from olpr_des.study.options import Options
from olpr_des.study.preparation import build_model, prepare
from olpr_des.study.search_space import Range
from olpr_des.study.study import Study
from olpr_des.utils import limits
from olpr_des.utils.errors import InputError, warn
from olpr_des.utils.files import refuse_to_overwrite
from olpr_des.utils.validation import validated


def run(
    scenario: ScenarioArgument,
    *,
    policies: Iterable[PolicyArgument] = (),
    plugins: Iterable[PluginArgument] = (),
    overrides: Mapping[str, Any] | None = None,
    replications: int | None = None,
    seed: int | None = None,
    figure: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Result:
    """Compare policies on common sample paths.

    The options are those of the command: bound, time_limit, jobs, scheduler, progress, out,
    resume, force, events, precision, max_replications and rule.
    """
    chosen = validated(Options, options)
    if figure:
        require_drawable(Path(figure))
    raw, registry = prepare(
        scenario, policies, plugins, overrides, replications=replications, seed=seed
    )
    study = Study([raw], registry, chosen)
    with study.folder() as folder, progress_bar(chosen.progress) as progress:
        if not isinstance(result := _saved_in(folder), Result):
            result = Result.of(study.advise(folder, progress), registry)
            if folder:
                folder.finish(result.files())
    if figure:
        result.save_figure(figure)
    return result


def sweep(
    scenario: ScenarioArgument,
    over: Mapping[str, Iterable[Any]],
    *,
    policies: Iterable[PolicyArgument] = (),
    plugins: Iterable[PluginArgument] = (),
    overrides: Mapping[str, Any] | None = None,
    replications: int | None = None,
    seed: int | None = None,
    figure: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Sweep:
    """Run every combination of the values in `over`.

    The options are those of `run`, except events and rule.
    """
    chosen = validated(Options, options)
    axes = {key: list({repr(v): v for v in values}.values()) for key, values in over.items()}
    if not axes or not all(axes.values()):
        raise InputError("a sweep needs a key and its values, as in --over horizon=100,200")
    if chosen.events or chosen.rule:
        raise InputError("an event log or a simple rule is for one scenario; use run")
    limits.SWEEP_POINTS.check(math.prod(map(len, axes.values())))
    if figure:
        require_drawable(Path(figure), len(axes))
    raw, registry = prepare(
        scenario, policies, plugins, overrides, replications=replications, seed=seed
    )
    grid = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    study = Study([raw.changed(values) for values in grid], registry, chosen)
    with study.folder() as folder, progress_bar(chosen.progress) as progress:
        if not isinstance(result := _saved_in(folder), Sweep):
            pairs = zip(grid, study.run(folder, progress), strict=True)
            points = [SweepPoint(values=as_json(values), result=data) for values, data in pairs]
            result = Sweep(keys=list(axes), points=points)
            if folder:
                folder.finish(result.files())
    if figure:
        result.save_figure(figure)
    return result


def tune(
    scenario: ScenarioArgument,
    policy: str | type[Policy] | None = None,
    parameters: Mapping[str, Range] | None = None,
    *,
    trials: int = 60,
    plugins: Iterable[PluginArgument] = (),
    overrides: Mapping[str, Any] | None = None,
    replications: int | None = None,
    seed: int | None = None,
    **options: Any,
) -> Tuning:
    """Search a policy's parameters, trying at most `trials` settings.

    Each of `parameters` is a (low, high) tuple, a list of choices, or text such as "0.01:1:log".
    The options are bound, time_limit, jobs, scheduler and progress.
    """
    from olpr_des.study.tuning import SMALLEST_POPULATION, Tuner  # scipy.stats is slow to import

    chosen = validated(Options, options)
    if chosen.out or chosen.events or chosen.resume:
        raise InputError("tune saves no folder; keep its JSON output, which `report` can open")
    if chosen.rule:
        raise InputError("tune looks for no simple rule; use run")
    if not SMALLEST_POPULATION <= trials <= limits.SWEEP_POINTS.most:
        raise InputError(
            f"trials must be from {SMALLEST_POPULATION} to {limits.SWEEP_POINTS.most:,}"
        )
    if isinstance(policy, type):
        plugins, policy = [*plugins, policy], policy.name
    # A policy that the scenario lacks joins it first, so that the overrides can reach it.
    added = [] if policy is None or has_policy(read_scenario(scenario), policy) else [policy]
    raw, registry = prepare(
        scenario, added, plugins, overrides, replications=replications, seed=seed
    )
    tuner = Tuner(raw, registry, chosen, policy, parameters or {})
    with progress_bar(chosen.progress) as progress:
        keys, tried, method, result = tuner.run(trials, progress)
    return Tuning(policy=keys, trials=tried, method=method, result=result)


def check(
    scenario: ScenarioArgument,
    *,
    policies: Iterable[PolicyArgument] = (),
    plugins: Iterable[PluginArgument] = (),
    overrides: Mapping[str, Any] | None = None,
) -> Check:
    """Validate a scenario and summarise it, without simulating."""
    model = build_model(*prepare(scenario, policies, plugins, overrides))
    warn(warnings_on(model))
    return Check(**dict(diagnose(model)))


def sample(
    scenario: ScenarioArgument,
    out: str | os.PathLike[str],
    *,
    replication: int | None = None,
    seed: int | None = None,
    policies: Iterable[PolicyArgument] = (),
    plugins: Iterable[PluginArgument] = (),
    overrides: Mapping[str, Any] | None = None,
    force: bool = False,
) -> Path:
    """Write one sample path as logs, and return the scenario file that replays it."""
    refuse_to_overwrite(Path(out), force)
    model = build_model(
        *prepare(scenario, policies, plugins, overrides, seed=seed, first_replication=replication)
    )
    checked_candidates(model)
    return export_path(model, model.scenario.first_replication, Path(out))


def _saved_in(folder: Folder | None) -> Result | Sweep | Tuning | None:
    """Return the result of a resumed study that had already finished."""
    return load(folder.path) if folder and folder.is_finished else None
