"""The parts of a report. All text is plain: each renderer escapes it for its own medium."""

from collections.abc import Sequence
from typing import NamedTuple


class Paragraph(NamedTuple):
    """Prose. A `lead` paragraph is emphasised."""

    text: str
    lead: bool = False


class Table(NamedTuple):
    """Rows of text. The first `text_columns` align left and the rest, being figures, right.

    `shades` gives each cell a strength from 0 to 1, or None.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    shades: Sequence[Sequence[float | None]] | None = None


class Series(NamedTuple):
    """One line of a chart. `errors` holds the half-width of each point's interval."""

    label: str
    x: Sequence[float]
    y: Sequence[float]
    errors: Sequence[float] | None = None


class Chart(NamedTuple):
    """Lines over shared axes."""

    title: str
    x_label: str
    series: Sequence[Series]


class Bars(NamedTuple):
    """One horizontal bar for each label, with its figure as text."""

    title: str
    labels: Sequence[str]
    values: Sequence[float]
    texts: Sequence[str]


Element = Paragraph | Table | Chart | Bars


class Section(NamedTuple):
    """A titled part of a report."""

    title: str
    blocks: Sequence[Element]
