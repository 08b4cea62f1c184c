"""Rows that cannot be used: each one stops the reading, or is skipped and counted."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from olpr_des.ingest.cells import Column, cell_text
from olpr_des.ingest.sheet import Sheet
from olpr_des.utils.arrays import Flags
from olpr_des.utils.errors import InputError
from olpr_des.utils.names import counted

_LONGEST_QUOTE = 60


class _Fault(NamedTuple):
    rows: Flags
    column: Column | None
    problem: str


class Faults:
    """Collects the faulty rows of a sheet."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._faults: list[_Fault] = []
        self.add(sheet.overlong, None, "it has more cells than the header (an unquoted comma?)")

    def add(self, rows: Flags, column: Column | None, problem: str) -> None:
        """Record that the cells of `column` in `rows` have a problem, such as "is negative"."""
        if column is not None and rows.any():
            blank = rows & column.blank()
            self._faults.append(_Fault(blank, column, "is empty"))
            rows = rows & ~blank
        self._faults.append(_Fault(rows, column, problem))

    def settle(self, skip: bool, remedy: str) -> tuple[Flags, Counter[str]]:
        """Return the sound rows and a count of the rest by reason, or raise for the first."""
        sound = np.ones(len(self._sheet), bool)
        skipped: Counter[str] = Counter()
        for rows, column, problem in self._faults:
            reason = f"'{column.header}' {problem}" if column else problem
            skipped[reason] += int((rows & sound).sum())
            sound &= ~rows
        if skip or sound.all():
            return sound, +skipped
        row = int(sound.argmin())
        _, column, problem = next(fault for fault in self._faults if fault.rows[row])
        place = self._sheet.place(row)
        if column is not None:
            text = cell_text(column.values[column.codes[row]])[:_LONGEST_QUOTE]
            place += f", column '{column.header}'"
            problem = f"'{text}' {problem}" if text else f"the cell {problem}"
        total = counted(int((~sound).sum()), "faulty row")
        raise InputError(f"{place}: {problem} ({total} in all); {remedy}")
