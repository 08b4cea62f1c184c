"""The command that plans today's orders."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import olpr_des
from olpr_des.cli import arguments as arg
from olpr_des.cli.output import emit, tell
from olpr_des.cli.preparing import asking


def _file(text: str) -> Any:
    return Option(metavar="FILE", help=text)


def _fixed(text: str) -> Any:
    return Option(metavar="ORDER", help=f"{text} this order, or this kind of order. Repeatable.")


def plan(
    context: Context,
    scenario: Annotated[
        str | None, Argument(help="Adds storage rules, order terms, suppliers or a forecast.")
    ] = None,
    stock: Annotated[str | None, _file("Stock on hand: product, quantity, expiry.")] = None,
    inbound: Annotated[str | None, _file("Purchase orders that are sure to arrive.")] = None,
    open: Annotated[str | None, _file("The orders to decide, with their due dates.")] = None,
    history: Annotated[str | None, _file("Past orders, to learn future demand from.")] = None,
    today: Annotated[
        str | None,
        Option(metavar="DATE", help="Such as 2025-03-01; by default, the system's date."),
    ] = None,
    accept: Annotated[list[str] | None, _fixed("Serve")] = None,
    reject: Annotated[list[str] | None, _fixed("Refuse")] = None,
    example: Annotated[bool, Option("--example", help="Try it on the bundled exports.")] = False,
    overrides: arg.Settings = None,
    plugins: arg.Plugins = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="For the search; 8 by default.")
    ] = None,
    form: arg.Formats = arg.Format.RICH,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save the plan here, as CSV and a page.")
    ] = None,
    force: arg.Force = False,
) -> None:
    """Say which open orders to confirm today and why, at what least prices, and what to buy."""
    given = arg.keywords(context)
    keys = given.pop("overrides", {})
    emit(lambda: asking(lambda keys: olpr_des.plan(**given, overrides=keys), keys), form)
    if out is not None:
        tell("saved", f"{out / 'plan.csv'} and {out / 'plan.html'}")
