"""The commands that come before a simulation."""

import json
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Argument, Context, Option, prompt

import olpr_des
from olpr_des.cli import arguments as arg
from olpr_des.cli.output import emit, tell
from olpr_des.utils.names import printable

T = TypeVar("T")


def asking(call: Callable[[dict[str, Any]], T], keys: Mapping[str, Any]) -> T:
    """Return `call(keys)`. On a terminal, ask for any key that a log leaves open."""
    from olpr_des.ingest.ambiguity import AmbiguousInputError

    while True:
        try:
            return call(dict(keys))
        except AmbiguousInputError as error:
            if not (error.choices and sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
                raise
            tell("question", error.numbered())
            answers = {str(number): each for number, each in enumerate(error.choices, start=1)}
            while (answer := prompt("Which one", err=True).strip()) not in answers:
                tell("note", f"give a number from 1 to {len(answers)}, or press Ctrl-C")
            keys = {**keys, **answers[answer].keys}


def check(
    context: Context,
    scenario: arg.Scenario,
    policies: arg.Policies = None,
    plugins: arg.Plugins = None,
    overrides: arg.Settings = None,
    form: arg.Listings = arg.Listing.RICH,
) -> None:
    """Validate a scenario, and say what binds and which policy fits, without simulating."""
    emit(lambda: olpr_des.check(**arg.keywords(context)), form)


def init(
    context: Context,
    orders: Annotated[str | None, Argument(help="An order log, or a quoted pattern.")] = None,
    deliveries: Annotated[
        str | None, Argument(help="A delivery log, or the orders' lines.")
    ] = None,
    only: Annotated[
        str | None, Option("--deliveries", metavar="FILE", help="A delivery log, by itself.")
    ] = None,
    prices: Annotated[str | None, Option(metavar="FILE", help="A price list.")] = None,
    template: Annotated[
        str | None, Option("--from", metavar="NAME", help="Copy a bundled scenario.")
    ] = None,
    keys: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Settle a log's key, such as dates=day-first."),
    ] = None,
    out: Annotated[
        Path | None, Option("--out", "-o", metavar="FILE", help="By default, scenario.toml.")
    ] = None,
    force: arg.Force = False,
) -> None:
    """Write a scenario for your own logs, or copy a bundled one to edit."""
    given = arg.keywords(context)
    given["deliveries"] = given.pop("only", deliveries)
    settings = given.pop("keys", {})
    emit(lambda: asking(lambda keys: olpr_des.init(**given, keys=keys), settings))


def sample(
    context: Context,
    scenario: arg.Scenario,
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")] = Path("sample"),
    replication: Annotated[int | None, Option(metavar="N", help="Which path, from 1.")] = None,
    seed: arg.Seed = None,
    policies: arg.Policies = None,
    plugins: arg.Plugins = None,
    overrides: arg.Settings = None,
    force: arg.Force = False,
) -> None:
    """Write one sample path as logs, with a scenario that replays it to the same result."""
    path = olpr_des.sample(**arg.keywords(context))
    print(printable(f"Wrote orders.csv and deliveries.csv. Replay them with: olpr run {path}"))


def list_available(plugins: arg.Plugins = None, form: arg.Listings = arg.Listing.RICH) -> None:
    """List the policies with their parameters, the distributions and the bundled scenarios."""
    emit(lambda: olpr_des.available(plugins or ()), form)


def schema() -> None:
    """Print the scenario format as a JSON Schema, for editors."""
    print(json.dumps(olpr_des.json_schema(), indent=1))


def new_plugin(
    name: Annotated[str, Argument(help="Its name, such as my-rule.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="By default, olpr-NAME.")] = None,
    reorder: Annotated[
        bool, Option("--reorder", help="Write a reorder rule, not a policy.")
    ] = False,
) -> None:
    """Scaffold an installable plugin package, with a policy or a reorder rule, and tests."""
    folder = printable(str(olpr_des.new_plugin(name, out, reorder=reorder)))
    print(f"Wrote {folder}. Next:\n  pip install -e '{Path(folder).absolute()}[test]'")
    trial = f"warehouse --policy {name} --policy accept-all"
    if reorder:
        trial = f"""reorder-basics --set 'policies=[{{use="accept-all", reorder="{name}"}}]'"""
    print(f"  pytest {folder}\n  olpr run {trial}")
