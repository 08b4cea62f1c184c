"""The parts of a report. All text is plain: each renderer escapes it for its own medium."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple


class Paragraph(NamedTuple):
    """Prose. A `lead` paragraph is emphasised, and a `verbatim` one keeps its lines."""

    text: str
    lead: bool = False
    verbatim: bool = False


class Table(NamedTuple):
    """Rows of text. The first `text_columns` align left and the rest, being figures, right.

    `shades` gives each cell a strength from 0 to 1, or None. With `wraps`, the last column is
    prose. A table that opens a section needs no `title` of its own.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    shades: Sequence[Sequence[float | None]] | None = None
    title: str = ""
    wraps: bool = False


class Series(NamedTuple):
    """One line of a chart. `errors` holds the half-width of each point's interval."""

    label: str
    x: Sequence[float]
    y: Sequence[float]
    errors: Sequence[float] | None = None


class Chart(NamedTuple):
    """Lines over shared axes. With `start`, x counts the days since then and is shown as dates."""

    title: str
    x_label: str
    series: Sequence[Series]
    start: datetime | None = None


class Bars(NamedTuple):
    """One horizontal bar for each label, with its figure as text."""

    title: str
    labels: Sequence[str]
    values: Sequence[float]
    texts: Sequence[str]


Element = Paragraph | Table | Chart | Bars


class Section(NamedTuple):
    """A titled part of a report. On a web page, a `folded` one opens when its title is clicked."""

    title: str
    blocks: Sequence[Element]
    folded: bool = False
