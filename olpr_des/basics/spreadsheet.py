"""Writing CSV in which users' text can never run as a formula."""

import csv
from collections.abc import Iterable
from typing import TextIO

from olpr_des.basics.names import printable

_FORMULA_STARTS = ("=", "+", "-", "@")


def _looks_active(text: str) -> bool:
    return text.lstrip("' ").startswith(_FORMULA_STARTS)


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would evaluate."""
    return "'" + text if _looks_active(text) else text


def unguarded(text: str) -> str:
    """Undo `guarded`, so that a log written here reads back with the same names."""
    return text[1:] if text.startswith("'") and _looks_active(text) else text


def write_csv(file: TextIO, rows: Iterable[Iterable[object]]) -> None:
    """Write rows. Numbers keep every digit, and None is an empty cell."""
    csv.writer(file, lineterminator="\n").writerows(
        [guarded(printable(cell)) if isinstance(cell, str) else cell for cell in row]
        for row in rows
    )
