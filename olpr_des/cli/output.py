"""Results to standard output; everything else to standard error."""

import io
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

from olpr_des.utils.names import printable


def emit(produce: Callable[[], Any], form: str = "rich") -> None:
    """Call `produce`, keeping plugins' prints out of the results, and print what it returns."""
    with redirect_stdout(sys.stderr):
        result = produce()
    if form == "rich":
        result.show()
        return
    if form == "csv":  # a table has no place for what was skipped or assumed
        for note in result.all_notes():
            tell("note", note)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.write(getattr(result, f"to_{form}")())


def tell(kind: str, message: object) -> None:
    """Write a message, showing any control characters in it."""
    lines = map(printable, str(message).split("\n"))
    print(f"{kind}: " + "\n".join(lines), file=sys.stderr)
