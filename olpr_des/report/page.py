"""A report as one HTML page, with no script and nothing fetched."""

from functools import cache

import jinja2

from olpr_des.interface.document import Series
from olpr_des.report.axes import Axis, axes_of, finite_series, intervals
from olpr_des.report.formatting import Report
from olpr_des.utils.names import printable


def as_html(report: Report, whole_page: bool = True) -> str:
    """Return a page, or a fragment for a notebook."""
    return _template().render(report=report, whole_page=whole_page)


def _points(series: Series, x_axis: Axis, y_axis: Axis) -> str:
    pairs = zip(map(x_axis.share, series.x), map(y_axis.share, series.y), strict=True)
    return " ".join(f"{100 * x:.2f},{100 - 100 * y:.2f}" for x, y in pairs)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("olpr_des.report", ""),
        autoescape=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.globals.update(
        axes_of=axes_of, finite_series=finite_series, intervals=intervals, points=_points, zip=zip
    )
    return environment.get_template("page.html.jinja")
