"""Checks for mistakes in a plugin that would otherwise give wrong figures or a broken report."""

import difflib
import inspect
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime

import numpy as np

from olpr_des.interface.configurable import Configurable, parameter_model
from olpr_des.interface.document import Bars, Chart, Element, Paragraph, Section, Series, Table

_PLAIN = (bool, int, float, str, tuple, list, dict, set, np.ndarray, deque)


def misspelt_methods(offered: type, base: type) -> Iterator[str]:
    """Describe each method that nothing calls, and whose name is close to one of `base`'s."""
    methods = {name: each for name, each in vars(offered).items() if inspect.isfunction(each)}
    optional = [name for name in vars(base) if name[0] != "_" and name not in methods]
    for name in methods:
        if name[0] == "_" or hasattr(offered.__mro__[1], name):
            continue
        meant = difflib.get_close_matches(name, optional, n=1, cutoff=0.75)
        if meant and not any(_may_use(each, name) for each in methods.values()):
            yield f"{offered.__name__}.{name} is never called; did you mean '{meant[0]}'?"


def _may_use(method: Callable[..., object], attribute: str) -> bool:
    """Tell whether a method's source names an attribute. With no source, assume so."""
    try:
        return bool(re.search(rf"\.\s*{attribute}\b", inspect.getsource(method)))
    except OSError:
        return True


def lost_attributes(given: Configurable, rebuilt: Configurable) -> list[str]:
    """Return the attributes of `given` that are missing or different in `rebuilt`."""
    parameters = parameter_model(type(given)).model_fields
    return [
        name
        for name, value in vars(given).items()
        if name not in parameters
        and (
            not hasattr(rebuilt, name)
            or (isinstance(value, _PLAIN) and repr(value) != repr(getattr(rebuilt, name)))
        )
    ]


def class_state(offered: type) -> dict[str, str]:
    """Return the repr of each class attribute that holds data, which all its objects share."""
    return {
        name: repr(value)
        for owner in reversed(offered.__mro__)
        for name, value in vars(owner).items()
        if isinstance(value, _PLAIN) and not name.startswith("__")
    }


def class_state_change(offered: type, before: Mapping[str, str]) -> str | None:
    """Describe a change to `class_state` since `before`, if there is one."""
    for name, value in class_state(offered).items():
        if before.get(name) != value:
            return (
                f"it changes its class attribute {name}, which runs share, so one run may affect "
                "the next; set it on self in start()"
            )
    return None


def checked_section(title: object, blocks: Iterable[object], folded: object = False) -> Section:
    """Return the section with plain text and floats throughout, or raise."""
    return Section(str(title), [_block(each) for each in blocks], bool(folded))


def _block(block: object) -> Element:
    match block:
        case Paragraph(text, lead, verbatim):
            return Paragraph(str(text), lead, verbatim)
        case Table(header, rows, text_columns, shades, title, wraps):
            cells = [list(map(str, row)) for row in rows]
            _require_equal_lengths(header, *cells, *(shades or ()))
            _require_equal_lengths(cells, shades or cells)
            return Table(
                list(map(str, header)), cells, int(text_columns), shades, str(title), wraps
            )
        case Bars(title, labels, values, texts):
            _require_equal_lengths(labels, values, texts)
            return Bars(str(title), [*map(str, labels)], [*map(float, values)], [*map(str, texts)])
        case Chart(title, x_label, series, None | datetime() as start):
            lines = [_series(Series(*each)) for each in series]
            return Chart(str(title), str(x_label), lines, start)
    raise TypeError(f"a section holds a Paragraph, Table, Bars or Chart, not {block!r}")


def _series(series: Series) -> Series:
    x, y = list(map(float, series.x)), list(map(float, series.y))
    errors = None if series.errors is None else list(map(float, series.errors))
    _require_equal_lengths(x, y, errors or x)
    return Series(str(series.label), x, y, errors)


def _require_equal_lengths(*parts: Sequence[object]) -> None:
    if len(set(map(len, parts))) > 1:
        raise ValueError("the rows or lists of a block differ in length")
