"""A report in a terminal. All text goes in as rich Text, so that none is read as markup."""

from collections.abc import Iterator

from rich import box
from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.table import Table as RichTable
from rich.text import Text

from olpr_des.interface.document import Bars, Chart, Element, Paragraph, Table
from olpr_des.report.axes import axes_of, finite_series
from olpr_des.report.formatting import Report
from olpr_des.utils.names import printable

_WIDEST_PROSE = 100
_WIDEST_CHART = 120
_CHART_HEIGHT = 12
_NARROWEST_TEXT = 14
_GUTTER = 2
_COLOURS = ["cyan", "magenta", "green", "yellow", "blue", "red"]
_MARKERS = "•·+xo*#%"  # so that lines differ without colour too
_SHADES = " ░▒▓█"


def print_report(report: Report, console: Console) -> None:
    """Write a report."""
    prose_width = min(console.width, _WIDEST_PROSE)
    console.print(_text(report.title, "bold"), width=prose_width)
    console.print(_text(report.subtitle, "dim"), width=prose_width)
    for section in report.sections:
        console.print()
        if section.title:
            console.print(_text(section.title, "bold cyan"))
        for position, block in enumerate(section.blocks):
            follows_prose = isinstance(section.blocks[position - 1], Paragraph)
            if position and not (follows_prose and isinstance(block, Paragraph)):
                console.print()
            for part in _render(block, console):
                console.print(part, width=prose_width if isinstance(block, Paragraph) else None)


def _text(content: object, style: str = "") -> Text:
    return Text(printable(str(content)), style=style)


def _render(block: Element, console: Console) -> Iterator[RenderableType]:
    if isinstance(block, Paragraph):
        yield _text(block.text, "bold" if block.lead else "")
    elif isinstance(block, Table):
        yield from _tables(block, console)
    else:
        if block.title:
            yield _text(block.title, "italic")
        width = min(console.width, _WIDEST_CHART)
        yield from _bars(block, width) if isinstance(block, Bars) else _chart(block, width)


def _tables(table: Table, console: Console) -> Iterator[RichTable]:
    """Split a table that is too wide, so that no figure is ever cut or folded."""
    has_colour = console.color_system is not None and not console.no_color
    shades = table.shades or [[None] * len(table.header)] * len(table.rows)
    rows = [
        [_cell(text, shade, has_colour) for text, shade in zip(row, strengths, strict=True)]
        for row, strengths in zip(table.rows, shades, strict=True)
    ]
    words = [max(map(cell_len, printable(title).split() or [""])) for title in table.header]
    widths = [max([word, *(row[i].cell_len for row in rows)]) for i, word in enumerate(words)]
    leading = list(range(table.text_columns))
    room = console.width - sum(min(widths[i], 2 * _NARROWEST_TEXT) + _GUTTER for i in leading)
    groups: list[list[int]] = [[]]
    for index in range(table.text_columns, len(widths)):
        if groups[-1] and sum(widths[i] + _GUTTER for i in [*groups[-1], index]) - _GUTTER > room:
            groups.append([])
        groups[-1].append(index)
    for group in groups:
        drawn = RichTable(
            box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False
        )
        for index in leading:
            drawn.add_column(_text(table.header[index]), overflow="fold")
        for index in group:
            title = _text(table.header[index])
            drawn.add_column(title, justify="right", overflow="fold", min_width=widths[index])
        for row in rows:
            drawn.add_row(*(row[index] for index in leading + group))
        yield drawn


def _cell(content: str, shade: float | None, has_colour: bool) -> Text:
    if shade is None:
        return _text(content)
    if not has_colour:
        return _text(f"{content} {_SHADES[round(shade * (len(_SHADES) - 2)) + 1]}")
    pale = round(235 - 170 * shade)
    return _text(f" {content} ", f"black on rgb({pale},{round(245 - 70 * shade)},255)")


def _bars(bars: Bars, width: int) -> Iterator[RichTable]:
    longest = max(map(abs, bars.values), default=0) or 1
    grid = RichTable.grid(padding=(0, 1))
    grid.add_column(overflow="fold")
    grid.add_column(justify="right", no_wrap=True)
    for label, value, text in zip(bars.labels, bars.values, bars.texts, strict=True):
        bar = "█" * round(max(value, 0) / longest * width / 3)
        grid.add_row(_text(label), _text(text), Text(bar, style="cyan", no_wrap=True))
    yield grid


def _chart(chart: Chart, width: int) -> Iterator[Text]:
    import plotext

    series = finite_series(chart)
    if not series:
        return
    figure = plotext.figure
    figure.clear()
    plotext.terminal.limit(False, False)
    figure.plot_size(width, _CHART_HEIGHT)
    figure.theme("colorless")
    # Drawn on a unit square, and with no text of the user's, which plotext would interpret.
    x_axis, y_axis = axes_of(series, y_ticks=4)
    for name, axis in (("x", x_axis), ("y", y_axis)):
        figure.ruler(name).lim(0, 1)
        figure.ruler(name).ticks([axis.share(tick) for tick in axis.ticks], axis.labels)
    looks = [(_MARKERS[i % len(_MARKERS)], _COLOURS[i % len(_COLOURS)]) for i in range(len(series))]
    for each, (marker, _) in reversed(list(zip(series, looks, strict=True))):
        points = list(map(x_axis.share, each.x)), list(map(y_axis.share, each.y))
        figure.draw(figure.signal(*points, marker=marker if len(series) > 1 else "hd").lines())
    lines = [line.rstrip() for line in figure.build().string(colorless=True).rstrip().split("\n")]
    canvas = Text("\n".join(lines), no_wrap=True, overflow="crop")
    if len(series) == 1:
        canvas.highlight_regex("[▀-▟]+", _COLOURS[0])
        looks = [("▄", _COLOURS[0])]
    legend = Text()
    for each, (marker, colour) in zip(series, looks, strict=True):
        canvas.highlight_regex(f"[{marker}]+", colour)
        legend.append(f"{marker} ", colour).append(printable(each.label) + "   ")
    yield canvas
    yield legend.append(f"(by {printable(chart.x_label)})", "dim")
