"""A sweep's charts as an image file."""

from pathlib import Path
from typing import Any

from olpr_des.interface.document import Bars, Chart, Series
from olpr_des.interface.results import SweepData
from olpr_des.report.formatting import value_text
from olpr_des.report.run_report import by_scarcity
from olpr_des.report.sweep_report import sweep_chart
from olpr_des.utils.errors import InputError, import_extra
from olpr_des.utils.names import printable

_SUFFIXES = (".png", ".svg", ".pdf")


def require_drawable(path: Path, keys: int) -> None:
    """Raise now for whatever would stop the figure after a long sweep."""
    import_extra("matplotlib", "plot")
    if keys != 1:
        raise InputError("a figure needs a sweep over exactly one key")
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a figure's name must end in {', '.join(_SUFFIXES)}")


def save_figure(sweep: SweepData, path: Path) -> None:
    """Draw three panels: regret, stockouts, and one stock path at the last point."""
    require_drawable(path, len(sweep.keys))
    last = sweep.points[-1]
    result, traces = last.result, {p.label: p.trace for p in last.result.policies if p.trace}
    watched = next(iter(traces.values())).stock
    name = next(each.resource for each in by_scarcity(result) if each.resource in watched)
    panels = [
        sweep_chart(sweep, "regret" if result.bound.values else "reward"),
        sweep_chart(sweep, "stockouts"),
        Chart(
            f"Stock of {name} at {sweep.keys[0]} = {value_text(last.values[sweep.keys[0]])}",
            result.time_unit,
            [Series(label, trace.times, trace.stock[name]) for label, trace in traces.items()],
        ),
    ]
    with import_extra("matplotlib", "plot").rc_context({"text.parse_math": False}):
        figure = import_extra("matplotlib.figure", "plot").Figure((12, 3.6), layout="constrained")
        figure.suptitle(printable(result.name))
        for axes, panel in zip(figure.subplots(1, len(panels)), panels, strict=True):
            _draw(axes, panel)
        labels = list(map(printable, traces))
        figure.legend(
            figure.axes[-1].lines, labels, loc="outside lower center", ncols=5, frameon=False
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=90)


def _draw(axes: Any, panel: Chart | Bars) -> None:
    axes.set_title(printable(panel.title), fontsize="medium")
    axes.spines[["top", "right"]].set_visible(False)
    if isinstance(panel, Bars):
        axes.barh(list(map(printable, panel.labels)), panel.values)
        return
    axes.set_xlabel(printable(panel.x_label))
    for each in panel.series:
        if each.errors is None:
            axes.plot(each.x, each.y, linewidth=1)
        else:
            axes.errorbar(each.x, each.y, each.errors, marker="o", markersize=3, capsize=2)
