"""A report in a terminal. All text goes in as rich Text, so that none is read as markup."""

from collections.abc import Iterator

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from olpr_des.interface.document import Bars, Chart, Element, Paragraph, Table
from olpr_des.report.axes import axes_of, finite_series, intervals
from olpr_des.report.formatting import Report
from olpr_des.utils.names import printable

_WIDEST_PROSE = 100
_WIDEST_CHART = 120
_CHART_HEIGHT = 12
_WIDEST_LABEL = 28  # a longer one folds, if that leaves room for more figures
_NARROWEST_PROSE = 24
_GUTTER = 2
_COLOURS = ["cyan", "magenta", "green", "yellow", "blue", "red"]
_MARKERS = "•ox#%@=~"  # so that lines differ without colour too
_SHADES = "░▒▓█"
_BLOCKS = "▀▄▌▐▖▗▘▙▚▛▜▝▞▟"
_PLAIN = dict(zip("•×–−░▒▓█─│┌┐└┘┤┬", "*x--.:+#-|++++++", strict=True))
_PLAIN |= dict.fromkeys(_BLOCKS, "*") | {"±": "+/-", "√": "sqrt ", "≤": "<=", "≥": ">="}


def print_report(report: Report, console: Console) -> None:
    """Write a report."""
    printer = _Printer(console)
    printer.prose(report.title, "bold")
    printer.prose(report.subtitle, "dim")
    for section in report.sections:
        console.print()
        if section.title:
            printer.prose(section.title, "bold cyan")
        for position, block in enumerate(section.blocks):
            if position and not (_is_prose(section.blocks[position - 1]) and _is_prose(block)):
                console.print()
            printer.block(block)


def _is_prose(block: Element) -> bool:
    return isinstance(block, Paragraph) and not block.verbatim


class _Printer:
    """Prints to one console, with plain characters in place of those that its encoding lacks."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._width = min(console.width, _WIDEST_CHART)
        self._replacements = {
            ord(character): plain
            for character, plain in _PLAIN.items()
            if not character.encode(console.encoding, "ignore")
        }

    def prose(self, text: str, style: str = "") -> None:
        self._console.print(self._text(text, style), width=min(self._width, _WIDEST_PROSE))

    def block(self, block: Element) -> None:
        if isinstance(block, Paragraph):
            if not block.verbatim:
                self.prose(block.text, "bold" if block.lead else "")
                return
            for line in block.text.split("\n"):
                self._console.print(self._text(line, "green"), soft_wrap=True)
            return
        if block.title:
            self.prose(block.title, "italic")
        if isinstance(block, Table):
            for position, part in enumerate(self._tables(block)):
                self._console.line(min(position, 1))
                self._console.print(part)
        elif isinstance(block, Bars):
            self._console.print(self._bars(block))
        elif finite_series(block):
            self._console.print(self._chart(block))

    def _text(self, content: object, style: str = "") -> Text:
        return Text(printable(str(content)).translate(self._replacements), style=style)

    def _tables(self, table: Table) -> Iterator[RichTable]:
        """Split a table that is too wide, so that no figure is ever cut or folded."""
        header = list(map(self._text, table.header))
        shades = table.shades or [[None] * len(header)] * len(table.rows)
        rows = [
            [self._cell(text, shade) for text, shade in zip(row, strengths, strict=True)]
            for row, strengths in zip(table.rows, shades, strict=True)
        ]
        words = [max(map(cell_len, title.plain.split() or [""])) for title in header]
        widths = [max([word, *(row[i].cell_len for row in rows)]) for i, word in enumerate(words)]
        prose = len(header) - 1 if table.wraps else None
        if prose is not None:
            widths[prose] = min(widths[prose], _NARROWEST_PROSE)
        leading = [index for index in range(table.text_columns) if index != prose]
        room = self._console.width - sum(min(widths[i], _WIDEST_LABEL) + _GUTTER for i in leading)
        groups: list[list[int]] = [[]]
        for index in range(len(leading), len(widths)):
            needed = sum(widths[i] + _GUTTER for i in [*groups[-1], index]) - _GUTTER
            if groups[-1] and needed > room:
                groups.append([])
            groups[-1].append(index)
        for group in groups:
            drawn = RichTable(
                box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False
            )
            for index in leading:
                keeps_whole = prose in group and widths[index] <= _WIDEST_LABEL
                drawn.add_column(header[index], overflow="fold", no_wrap=keeps_whole)
            for index in group:
                if index == prose:
                    drawn.add_column(header[index], overflow="fold")
                else:
                    width = widths[index] if prose in group else None
                    drawn.add_column(
                        header[index],
                        justify="right",
                        overflow="fold",
                        width=width,
                        min_width=widths[index],
                    )
            for row in rows:
                drawn.add_row(*(row[index] for index in leading + group))
            yield drawn

    def _cell(self, content: str, shade: float | None) -> Text:
        if shade is None:
            return self._text(content)
        if self._console.color_system is None or self._console.no_color:
            return self._text(f"{content} {_SHADES[round(shade * (len(_SHADES) - 1))]}")
        pale = round(235 - 170 * shade)
        return self._text(f" {content} ", f"black on rgb({pale},{round(245 - 70 * shade)},255)")

    def _bars(self, bars: Bars) -> RichTable:
        longest = max(map(abs, bars.values), default=0) or 1
        grid = RichTable.grid(padding=(0, 1))
        grid.add_column(overflow="fold")
        grid.add_column(justify="right", no_wrap=True)
        grid.add_column(style="cyan", no_wrap=True, overflow="crop")
        for label, value, text in zip(bars.labels, bars.values, bars.texts, strict=True):
            bar = "█" * round(max(value, 0) / longest * self._width / 3)
            grid.add_row(*map(self._text, (label, text, bar)))
        return grid

    def _chart(self, chart: Chart) -> Text:
        series = finite_series(chart)
        # Half blocks draw a lone line at twice the resolution.
        markers = ["hd"] if len(series) == 1 else [*_MARKERS] * len(series)
        canvas = Text(_plot(chart, markers, self._width).translate(self._replacements))
        legend = Text("\n")
        for each, marker, colour in zip(series, markers, _COLOURS * len(series), strict=False):
            drawn = self._text(_BLOCKS if marker == "hd" else marker).plain
            canvas.highlight_regex(f"[{drawn}]+", colour)
            legend.append(f"{drawn[0]} ", colour).append_text(self._text(f"{each.label}   "))
        return canvas + legend + self._text(f"(by {chart.x_label})", "dim")


def _plot(chart: Chart, markers: list[str], width: int) -> str:
    """Draw on a unit square, and with no text of the user's, which plotext would interpret."""
    import plotext

    figure = plotext.figure
    figure.clear()
    plotext.terminal.limit(False, False)
    figure.plot_size(width, _CHART_HEIGHT)
    figure.theme("colorless")
    across, up = axes_of(chart, y_ticks=4)
    for name, axis in (("x", across), ("y", up)):
        figure.ruler(name).lim(0, 1)
        figure.ruler(name).ticks([axis.share(tick) for tick in axis.ticks], axis.labels)
    series = finite_series(chart)
    bars = [([x, x], ends, ":") for each in series for x, *ends in intervals(each)]
    lines = [(each.x, each.y, marker) for each, marker in zip(series, markers, strict=False)]
    for x, y, marker in bars + lines[::-1]:
        points = list(map(across.share, x)), list(map(up.share, y))
        figure.draw(figure.signal(*points, marker=marker).lines())
    return "\n".join(map(str.rstrip, figure.build().string(colorless=True).rstrip().split("\n")))
