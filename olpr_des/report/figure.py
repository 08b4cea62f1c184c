"""The main charts of a result or a sweep, as an image file."""

from pathlib import Path
from typing import Any

from olpr_des.interface.document import Bars, Chart
from olpr_des.interface.results import ResultData, SweepData
from olpr_des.report.comparison import has_regret
from olpr_des.report.formatting import value_text
from olpr_des.report.run_report import comparison_bars, stock_chart, watched_resources
from olpr_des.report.sweep_report import earnings_of, sweep_chart
from olpr_des.utils.errors import InputError, import_extra
from olpr_des.utils.names import printable

_SUFFIXES = (".png", ".svg", ".pdf")


def require_drawable(path: Path, keys: int = 1) -> None:
    """Raise now for whatever would stop the figure after a long study."""
    import_extra("matplotlib", "plot")
    if keys != 1:
        raise InputError("a figure needs a sweep over exactly one key")
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a figure's name must end in {', '.join(_SUFFIXES)}")


def save_figure(data: ResultData | SweepData, path: Path) -> None:
    """Draw the policies compared, and one stock path: for a sweep, that of its last point."""
    panels: list[Chart | Bars]
    if isinstance(data, SweepData):
        require_drawable(path, len(data.keys))
        key, last = data.keys[0], data.points[-1]
        result, place = last.result, f" at {key} = {value_text(last.values[key])}"
        is_bounded = all(has_regret(point.result) for point in data.points)
        fields = ("regret" if is_bounded else earnings_of(data), "stockouts")
        panels = [sweep_chart(data, field) for field in fields]
    else:
        require_drawable(path)
        result, place, panels = data, "", [*comparison_bars(data)]
    for name in watched_resources(result)[:1]:
        chart = stock_chart(result, result.policies, name)
        panels.append(chart._replace(title=chart.title + place))
    with import_extra("matplotlib", "plot").rc_context({"text.parse_math": False}):
        figure = import_extra("matplotlib.figure", "plot").Figure((12, 3.6), layout="constrained")
        figure.suptitle(printable(result.name))
        for position, panel in enumerate(panels, 1):
            _draw(figure.add_subplot(1, len(panels), position), panel)
        lines = figure.axes[-1].lines
        labels = [printable(each.label) for each in result.policies][: len(lines)]
        figure.legend(lines, labels, loc="outside lower center", ncols=5, frameon=False)
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=90)


def _draw(axes: Any, panel: Chart | Bars) -> None:
    axes.set_title(printable(panel.title), fontsize="medium")
    axes.spines[["top", "right"]].set_visible(False)
    if isinstance(panel, Bars):
        bars = axes.barh(list(map(printable, panel.labels)), panel.values, color="0.6")
        axes.bar_label(bars, panel.texts, padding=3, fontsize="small")
        axes.margins(x=0.35)
        axes.invert_yaxis()
        return
    axes.set_xlabel(printable(panel.x_label))
    for each in panel.series:
        if each.errors is None:
            axes.plot(each.x, each.y, linewidth=1)
        else:
            axes.errorbar(each.x, each.y, each.errors, marker="o", markersize=3, capsize=2)
