"""The entry point. Heavy imports wait until a command needs them, which keeps --help quick."""

import io
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

from olpr_des import __version__
from olpr_des.cli import plan, preparing, studies
from olpr_des.cli.output import tell
from olpr_des.utils.errors import InputError, OlprError

app = typer.Typer(
    pretty_exceptions_enable=False,
    no_args_is_help=True,
    rich_markup_mode=None,  # boxed help would double the start-up time
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "plan": plan.plan,
    "run": studies.run,
    "sweep": studies.sweep,
    "tune": studies.tune,
    "report": studies.report,
    "check": preparing.check,
    "init": preparing.init,
    "sample": preparing.sample,
    "list": preparing.list_available,
    "schema": preparing.schema,
    "new-plugin": preparing.new_plugin,
}
for name, command in _COMMANDS.items():
    app.command(name, short_help=command.__doc__)(command)  # unless stated, it is cut short


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"olpr-des {__version__}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Which orders to accept and what to buy, and how far that is from perfect hindsight.

    Start with: olpr plan --example, or: olpr run warehouse
    """


def main() -> None:
    """Run the command line. Bad input exits 2, any other failure 1, and Ctrl-C 130."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell("warning", message)
            app(prog_name="olpr")
    except (OlprError, OSError) as error:
        tell("error", error)
        sys.exit(2 if isinstance(error, InputError | OSError) else 1)
    except MemoryError:
        tell("error", "out of memory; try fewer --jobs, or a shorter horizon")
        sys.exit(1)
