"""What every report is built with: numbers as text, tables, notes and the report itself."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import tomli_w

from olpr_des.interface.document import Paragraph, Section, Table
from olpr_des.study.statistics import Estimate

_WIDEST_TOML = 78


class Report(NamedTuple):
    """A whole document. A section without a title follows straight on."""

    title: str
    subtitle: str
    sections: Sequence[Section]


def notes_section(notes: Sequence[str]) -> list[Section]:
    """Return a section of distinct notes, if there are any."""
    return [Section("Notes", [Paragraph(note) for note in dict.fromkeys(notes)])] if notes else []


def as_table(
    columns: Mapping[str, Sequence[str]] | Sequence[tuple[str, Sequence[str]]],
    text_columns: int = 1,
    title: str = "",
    wraps: bool = False,
) -> Table:
    """Return a table of named columns. Where a user's names may repeat, give them as pairs."""
    header, cells = zip(
        *(columns.items() if isinstance(columns, Mapping) else columns), strict=True
    )
    return Table(header, list(zip(*cells, strict=True)), text_columns, title=title, wraps=wraps)


def without_zeros(columns: dict[str, list[str]], keep: int = 1) -> dict[str, list[str]]:
    """Drop the columns, after the first `keep`, in which every figure is zero or missing."""
    return {
        title: cells
        for position, (title, cells) in enumerate(columns.items())
        if position < keep or any(cell.strip("0.%–± ") for cell in cells)
    }


def policy_toml(keys: Mapping[str, Any]) -> str:
    """Return an entry of [[policies]], to paste into a scenario."""
    return "\n".join(["[[policies]]", *_toml_lines(keys, "")])


def _toml_lines(table: Mapping[str, Any], prefix: str) -> Iterator[str]:
    """Keep each value on one line, where tomli_w would spread it over many. Split a long table."""
    for key, value in table.items():
        if value is None:  # TOML has no such value, and leaving the key out means the same
            continue
        line = f"{prefix}{_toml_key(key)} = {_toml_value(value)}"
        if isinstance(value, Mapping) and value and len(line) > _WIDEST_TOML:
            yield from _toml_lines(value, f"{prefix}{_toml_key(key)}.")
        else:
            yield line


def _toml_key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{_toml_key(key)} = {_toml_value(each)}" for key, each in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml_value, value))}]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").removesuffix("\n")


def value_text(value: Any) -> str:
    """Return the value of a scenario's key as text."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def number(value: float | None, like: float | None = None) -> str:
    """Format with about three digits, or with the decimals that `like` would get."""
    if value is None:
        return "–"
    size = abs(value if like is None else like)
    if size >= 1e13 or 0 < size < 1e-4:
        return f"{value:.3g}"
    decimals = max(0, 2 - math.floor(math.log10(size))) if size else 0
    text = f"{value:,.{decimals}f}"
    text = text.rstrip("0").rstrip(".") if like is None and "." in text else text
    return text.removeprefix("-") if not text.strip("-0.,") else text


def column(values: Iterable[float | None]) -> list[str]:
    """Format figures with common decimals, so that they line up."""
    figures = list(values)
    largest = max((abs(value) for value in figures if value is not None), default=0.0)
    if all(value is None or value == round(value) for value in figures):
        largest = max(largest, 100)
    texts = [number(value, largest) for value in figures]
    # A rare stockout must not read as none.
    return [
        "<1" if text == "0" and value and value > 1e-9 * largest else text
        for text, value in zip(texts, figures, strict=True)
    ]


def with_errors(estimates: Iterable[Estimate]) -> list[str]:
    """Format a column of means, each with its interval if it has one."""
    figures = list(estimates)
    like = max(abs(each.mean) for each in figures)
    return [
        number(mean, like) + ("" if error is None else f" ±{number(error, like)}")
        for mean, error in figures
    ]


def share(part: float, whole: float) -> str:
    """Format a percentage. One that is not quite 0 or 100 never shows as that."""
    if whole <= 0:
        return "–"
    ratio = part / whole
    if 1e-9 < ratio < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= ratio < 1 - 1e-9 else f"{ratio:.1%}"


def duration(amount: float, unit: str) -> str:
    """Return "365 days", or "96 × 15 minutes"."""
    if not unit.isalpha():
        return f"{amount:,.10g} × {unit}"
    return f"{amount:,.10g} {unit if amount == 1 else plural(unit)}"


def plural(unit: str) -> str:
    """Return "days" for the time unit "day", and "steps of 15 minutes" for "15 minutes"."""
    return f"{unit.removesuffix('s')}s" if unit.isalpha() else f"steps of {unit}"
