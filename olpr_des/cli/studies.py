"""The commands that simulate. Each hands its arguments to the Python function of its name."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import olpr_des
from olpr_des.cli import arguments as arg
from olpr_des.cli.output import emit


def run(
    context: Context,
    scenario: arg.Scenario,
    policies: arg.Policies = None,
    plugins: arg.Plugins = None,
    overrides: arg.Settings = None,
    replications: arg.Replications = None,
    seed: arg.Seed = None,
    jobs: arg.Jobs = None,
    bound: arg.Bounds = arg.Bound.PREFIX,
    time_limit: arg.TimeLimit = None,
    form: arg.Formats = arg.Format.RICH,
    out: arg.Out = None,
    resume: arg.Resume = False,
    force: arg.Force = False,
    precision: arg.Precision = None,
    max_replications: arg.MaxReplications = None,
    scheduler: arg.Scheduler = None,
    events: Annotated[bool, Option("--events", help="Save every event in --out too.")] = False,
    figure: arg.Figure = None,
    rule: Annotated[
        bool | None,
        Option(
            "--rule/--no-rule",
            help="Look for a rule to follow by hand. By default a report does, if that is quick.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Compare policies on a scenario."""
    is_for_reading = form in (arg.Format.RICH, arg.Format.HTML)
    given: dict[str, Any] = {"rule": "auto" if is_for_reading else False} | arg.keywords(context)
    emit(lambda: olpr_des.run(**given), form)


def sweep(
    context: Context,
    scenario: arg.Scenario,
    over: arg.Over,
    policies: arg.Policies = None,
    plugins: arg.Plugins = None,
    overrides: arg.Settings = None,
    replications: arg.Replications = None,
    seed: arg.Seed = None,
    jobs: arg.Jobs = None,
    bound: arg.Bounds = arg.Bound.PREFIX,
    time_limit: arg.TimeLimit = None,
    form: arg.Formats = arg.Format.RICH,
    out: arg.Out = None,
    resume: arg.Resume = False,
    force: arg.Force = False,
    precision: arg.Precision = None,
    max_replications: arg.MaxReplications = None,
    scheduler: arg.Scheduler = None,
    figure: arg.Figure = None,
) -> None:
    """Run a scenario over values of any of its keys, or of a policy's parameters."""
    from olpr_des.scenario.overrides import parse_values

    given = arg.keywords(context)
    given["over"] = {key: parse_values(text) for key, text in arg.pairs(over, "--over").items()}
    emit(lambda: olpr_des.sweep(**given), form)


def tune(
    context: Context,
    scenario: arg.Scenario,
    policy: Annotated[str | None, Option(metavar="NAME", help="A name or a label.")] = None,
    parameters: arg.Ranges = None,
    trials: Annotated[int | None, Option(metavar="N", help="Settings to try: 60.")] = None,
    plugins: arg.Plugins = None,
    overrides: arg.Settings = None,
    replications: arg.Replications = None,
    seed: arg.Seed = None,
    jobs: arg.Jobs = None,
    bound: arg.Bounds = arg.Bound.PREFIX,
    time_limit: arg.TimeLimit = None,
    form: arg.Formats = arg.Format.RICH,
    scheduler: arg.Scheduler = None,
) -> None:
    """Search a policy's parameters, and judge the winner on paths that the search never saw."""
    given = arg.keywords(context)
    given["parameters"] = arg.pairs(parameters, "--param")
    emit(lambda: olpr_des.tune(**given), form)


def report(
    folder: Annotated[Path, Argument(help="A folder saved by --out, or a file of JSON output.")],
    form: arg.Formats = arg.Format.RICH,
    figure: arg.Figure = None,
) -> None:
    """Show a saved result again, without simulating."""
    saved = olpr_des.load(folder)
    if figure:
        saved.save_figure(figure)
    emit(lambda: saved, form)
