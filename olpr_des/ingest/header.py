"""Finding the header: which delimiter or sheet, and which row."""

import json
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from olpr_des.ingest.cells import cell_name
from olpr_des.ingest.formats import Grid, Row
from olpr_des.utils.errors import InputError
from olpr_des.utils.names import listed

_ROWS_SEARCHED = 60


class Header(NamedTuple):
    """A header's cells, and where it is. `row` counts from 1."""

    grid: Grid
    row: int
    names: list[str]
    recognised: int


def find_header(grids: list[Grid], recognise: Callable[[str], object], row: int | None) -> Header:
    """Return the row with the most names that `recognise` knows; on a tie, the first widest."""
    candidates = [header for grid in grids if (header := _best_row(grid, recognise, row))]
    if not candidates:
        raise InputError("it holds no table" if row is None else f"row {row} holds no header")
    best = max(candidates, key=_merit)
    sheets = [
        header.grid.sheet
        for header in candidates
        if header.grid.sheet and header.recognised == best.recognised
    ]
    if len(sheets) > 1:
        raise InputError(
            f'several sheets could hold the log ({listed(sheets)}); set sheet = "{sheets[0]}", '
            f"or to read them as one, sheet = {json.dumps(sheets, ensure_ascii=False)}"
        )
    return best


def _merit(header: Header) -> tuple[int, int]:
    return header.recognised, sum(map(bool, header.names))


def _best_row(grid: Grid, recognise: Callable[[str], object], only: int | None) -> Header | None:
    head: list[Row] = []
    with suppress(InputError):  # a wrong delimiter trips on quotes; a true fault comes up again
        head.extend(islice(grid.rows(), only or _ROWS_SEARCHED))
    headers = []
    for number, cells in enumerate(head, start=1):
        names = [cell_name(cell) for cell in cells]
        if any(names) and only in (None, number):
            known = {name for name in names if name and recognise(name)}
            headers.append(Header(grid, number, names, len(known)))
    return max(headers, key=_merit, default=None)
