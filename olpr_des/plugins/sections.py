"""Checking a plugin's report section, so that its faults cannot break the rest of a report."""

from collections.abc import Iterable, Sequence

from olpr_des.interface.document import Bars, Block, Chart, Paragraph, Section, Series, Table


def tidied(title: object, blocks: Iterable[object]) -> Section:
    """Return the section with plain text and floats throughout, or raise."""
    return Section(str(title), [_block(each) for each in blocks])


def _block(block: object) -> Block:
    match block:
        case Paragraph(text, lead):
            return Paragraph(str(text), lead)
        case Table(header, rows, text_columns, shades):
            cells = [list(map(str, row)) for row in rows]
            _require_equal_lengths(header, *cells, *(shades or ()))
            _require_equal_lengths(cells, shades or cells)
            return Table(list(map(str, header)), cells, int(text_columns), shades)
        case Bars(title, labels, values, texts):
            _require_equal_lengths(labels, values, texts)
            return Bars(str(title), [*map(str, labels)], [*map(float, values)], [*map(str, texts)])
        case Chart(title, x_label, series):
            return Chart(str(title), str(x_label), [_series(Series(*each)) for each in series])
    raise TypeError(f"a section holds a Paragraph, Table, Bars or Chart, not {block!r}")


def _series(series: Series) -> Series:
    x, y = list(map(float, series.x)), list(map(float, series.y))
    errors = None if series.errors is None else list(map(float, series.errors))
    _require_equal_lengths(x, y, errors or x)
    return Series(str(series.label), x, y, errors)


def _require_equal_lengths(*parts: Sequence[object]) -> None:
    if len(set(map(len, parts))) > 1:
        raise ValueError("the rows or lists of a block differ in length")
