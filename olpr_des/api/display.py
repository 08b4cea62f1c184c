"""What every returned object can do: show itself in a terminal, a notebook or a page."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console

from olpr_des.report.formatting import Report
from olpr_des.report.terminal import print_report
from olpr_des.study.study import Progress


class Displayable:
    """Something that has a report."""

    def report(self, roomy: bool = False) -> Report:
        """Return the report as a document. With `roomy`, it has the extra charts of a web page."""
        raise NotImplementedError

    def show(self, console: Console | None = None) -> None:
        """Print the report."""
        print_report(self.report(), console or Console())

    def to_html(self) -> str:
        """Return the report as a self-contained page."""
        from olpr_des.report.page import as_html

        return as_html(self.report(roomy=True))

    def _repr_html_(self) -> str:
        from olpr_des.report.page import as_html

        return as_html(self.report(roomy=True), whole_page=False)

    def __str__(self) -> str:
        text = io.StringIO()
        self.show(Console(file=text, width=100, color_system=None, force_jupyter=False))
        return text.getvalue()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.report().title}>"


@contextmanager
def progress_bar(wanted: bool) -> Iterator[Progress]:
    """Show progress on standard error, if that is a terminal or a notebook."""
    from rich import progress

    console = Console(stderr=True)
    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
    if not (wanted and (console.is_terminal or console.is_jupyter)):
        yield lambda done, total: None
        return
    with progress.Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
