"""The arguments that several commands share."""

import os
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from olpr_des.utils.errors import InputError


class Format(StrEnum):
    """How results are printed."""

    RICH = "rich"
    JSON = "json"
    CSV = "csv"
    HTML = "html"


class Listing(StrEnum):
    """How a summary is printed."""

    RICH = "rich"
    JSON = "json"


class Bound(StrEnum):
    """What regret is measured against."""

    PREFIX = "prefix"
    TERMINAL = "terminal"
    INTEGER = "integer"
    NONE = "none"


def _many(flag: str, metavar: str, text: str) -> Any:
    return Option(flag, metavar=metavar, help=f"{text} Repeatable.", show_default=False)


Scenario = Annotated[str, Argument(help="A scenario file, or the name of a bundled scenario.")]
Policies = Annotated[list[str] | None, _many("--policy", "NAME", "A policy to run, or 'all'.")]
Plugins = Annotated[list[Path] | None, _many("--plugin", "FILE.py", "Load a plugin file.")]
Settings = Annotated[list[str] | None, _many("--set", "KEY=VALUE", "Change a key, by dotted path.")]
Over = Annotated[list[str], _many("--over", "KEY=A,B,...", "A key and the values to try.")]
Ranges = Annotated[
    list[str] | None, _many("--param", "NAME=RANGE", "Search LOW:HIGH, LOW:HIGH:log or A,B,C.")
]
Replications = Annotated[int | None, Option(metavar="N", help="How many sample paths.")]
Seed = Annotated[int | None, Option(metavar="N", help="The seed of every random stream.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Worker processes; by default, one a core.")]
Bounds = Annotated[Bound, Option(help="The hindsight bound.")]
TimeLimit = Annotated[
    float | None, Option(metavar="SECONDS", help="For each bound; 60 by default.")
]
Formats = Annotated[Format, Option("--format", help="How to print the results.")]
Listings = Annotated[Listing, Option("--format", help="How to print it.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Save the results, tables and page here.")]
Resume = Annotated[bool, Option("--resume", help="Finish the study in --out.")]
Force = Annotated[bool, Option("--force", help="Overwrite what is there.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Precision = Annotated[
    str | None,
    Option(
        metavar="AMOUNT", help="Add replications until the lead is known to ± this, or to 0.5%."
    ),
]
Figure = Annotated[Path | None, Option(metavar="FILE", help="Save charts as png, svg or pdf.")]
MaxReplications = Annotated[int | None, Option(metavar="N", help="The cap for --precision: 1,000.")]


def pairs(texts: list[str] | None, flag: str) -> dict[str, str]:
    """Split each KEY=VALUE."""
    found = {}
    for text in texts or []:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{flag} takes KEY=VALUE, not '{text}'")
        if flag != "--set" and key.strip() in found:
            raise InputError(f"{flag} names {key.strip()} twice; give all of its values at once")
        found[key.strip()] = value
    return found


def keywords(context: Context) -> dict[str, Any]:
    """Return the arguments that were given, as the Python functions take them."""
    from olpr_des.scenario.overrides import parse_value

    given = {k: v for k, v in context.params.items() if v not in (None, (), []) and k != "form"}
    for name in {"overrides", "keys"} & set(given):
        given[name] = {key: parse_value(text) for key, text in pairs(given[name], "--set").items()}
    if "jobs" in context.params:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        given = {"jobs": cores or 1, "progress": True} | given
    return given
