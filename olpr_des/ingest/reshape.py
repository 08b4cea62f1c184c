"""Reshaping a report into plain rows: joins, headings, totals, periods, gaps and overlaps."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import polars as pl

from olpr_des.ingest.column import Column, header_key, once_per_column
from olpr_des.ingest.dates import month_number, period_days, read_periods, read_timestamps
from olpr_des.ingest.numbers import holds_numbers, read_numbers
from olpr_des.ingest.options import DecimalMark, JoinedFile, Origin
from olpr_des.ingest.sheet import Sheet, read_sheet
from olpr_des.ingest.times import holds_dates
from olpr_des.ingest.vocabulary import concepts, is_value, section, word_set, words_in
from olpr_des.utils.arrays import Flags, Floats, Ints
from olpr_des.utils.errors import InputError
from olpr_des.utils.names import counted

# The headers of the columns that reshaping adds.
HEADING, PERIOD, PERIOD_QUANTITY = "(heading)", "(period)", "(quantity)"

_GRAND = ("grand", "sub", "overall", "general", "geral", "generale")
_FEW_LABELS = 500  # more are narrowed down by a pattern first
_FEWEST_SHARED = 3  # identical rows that show an overlap, where there are no order ids


def joined(sheet: Sheet, options: JoinedFile, origin: Origin) -> Sheet:
    """Add the columns of a second table. One whose header is taken becomes "joined.HEADER"."""
    to = options.to or options.on
    other = read_sheet(options, origin, lambda header: header_key(header) == header_key(to))
    own, key = sheet.require(options.on), other.require(to)
    other = other.without(key.blank)
    key = other.require(to)
    if len(key.values) < len(other):
        row = int((key.codes != np.arange(len(other))).argmax())
        raise InputError(f"{other.place(row, key)}: '{key.text(row)}' is there twice; keep one")
    rows = own.values.replace_strict(
        key.values, pl.int_range(len(other), eager=True), default=None, return_dtype=pl.Int64
    )
    rows = rows.gather(own.codes)
    if unused := len(other) - rows.drop_nulls().n_unique():
        sheet.notes.append(f"{other.label}: {counted(unused, 'row')} with no line in {sheet.label}")
    taken = {header_key(column.header) for column in sheet.columns}
    added = [
        Column(
            f"joined.{each.header}" if header_key(each.header) in taken else each.header,
            each.cells.gather(rows),
            None if each.stored is None else each.stored[rows.fill_null(0).to_numpy()],
            is_joined=True,
        )
        for each in other.columns
        if each is not key
    ]
    return replace(sheet, columns=sheet.columns + added, digests=sheet.digests | other.digests)


def _filled_cells(sheet: Sheet) -> Ints:
    counts: Ints = np.sum([~column.blank for column in sheet.columns], axis=0)
    return counts


def _first_cells(sheet: Sheet, rows: Ints) -> pl.Series:
    """Return the first cell that is not blank in each of some rows."""
    some = [column.take(rows) for column in sheet.columns]
    texts = pl.DataFrame({str(j): c.values.gather(c.codes) for j, c in enumerate(some)})
    return texts.select(pl.coalesce(pl.all().replace("", None))).to_series().fill_null("")


def heading_rows(sheet: Sheet) -> Flags:
    """Mark the rows that hold only a label, and stand above others that are much fuller."""
    filled = _filled_cells(sheet)
    marks: Flags = filled <= (2 if filled.max(initial=0) > 4 else 1)
    marks[np.flatnonzero(~marks).max(initial=-1) + 1 :] = False
    labels = _first_cells(sheet, np.flatnonzero(marks))
    # Numbers alone are a subtotal, unless they begin the row as a product's code would.
    is_label = ~labels.str.contains(r"^[-\d.,' ]*$").to_numpy() | ~sheet.columns[0].blank[marks]
    marks[marks] = is_label & ~np.array(list(map(is_total, labels)), bool)
    return marks


def ungrouped(sheet: Sheet) -> Sheet:
    """Turn the headings of a grouped report into a column. Of nested ones, the last counts."""
    marks = heading_rows(sheet)
    labels = _first_cells(sheet, np.flatnonzero(marks))
    if labels.str.extract(r"^[^:\d]+: ", 0).fill_null(labels).n_unique() == 1:  # "Product: Hinge"
        labels = labels.str.replace(r"^[^:\d]+: ", "")
    cells = pl.concat([pl.Series([""]), labels]).gather(np.cumsum(marks))
    sheet = replace(sheet, columns=[*sheet.columns, Column(HEADING, cells)])
    return sheet.without(marks, "a group heading")


def is_total(text: str) -> bool:
    """Tell whether a cell could label a total, as "Total for Hinge" and "Hinge Total" do."""
    words = words_in(text[:200])
    return any(is_value(word, "total") for word in words[:2] + words[-1:]) or set(text) == {"*"}


def _words_after_total(text: str) -> list[str] | None:
    words = [word for word in words_in(text[:200]) if word not in _GRAND]
    return words[1:] if words and is_value(words[0], "total") else None


def is_plain_total(text: str) -> bool:
    """Tell whether a cell is a short label such as "Total units" or "Total (8 rows)"."""
    rest = _words_after_total(text)
    return rest is not None and (len(rest) < 2 or rest[0].isdigit())


def _is_sure_total(text: str) -> bool:
    """Tell whether a cell is a label such as "Grand total", which no product has for a name."""
    return _words_after_total(text) == []


def without_totals(sheet: Sheet, key: Column, mark: DecimalMark | None) -> Sheet:
    """Leave out totals, subtotals and footers. Their `key`, such as the time, is blank or a label.

    Since a product may be called Total Care, most must also hold the sums of other rows.
    """
    rows = np.flatnonzero(key.blank | _labelled_rows(key, is_total))
    totals = np.zeros(len(sheet), bool)
    if len(rows):
        some, numeric = sheet.take(rows), list(map(holds_numbers, sheet.columns))
        sure, plain, loose = (
            np.any([_labelled_rows(column, test) for column in some.columns], axis=0)
            for test in (_is_sure_total, is_plain_total, is_total)
        )
        is_last = np.diff(sheet.file_codes, append=-1)[rows] != 0
        plain = sure | (plain & is_last & (holds_dates(key) or holds_numbers(key)))
        pairs = zip(some.columns, numeric, strict=True)
        texts = [c for c, is_numeric in pairs if not is_numeric and c.header != HEADING]
        suspects = plain | loose | np.all([column.blank for column in texts], axis=0)
        totals[rows[plain]] = True
        if (suspects & ~plain).any():
            agreed, filled = _sums_agree(
                sheet, compress(sheet.columns, numeric), rows[suspects], mark
            )
            totals[rows[suspects][np.where(loose[suspects], agreed > 0, 2 * agreed > filled)]] = (
                True
            )
    footers = _footer_rows(sheet) & ~totals
    return sheet.without(totals, "a totals row").without(footers[~totals], "a footer")


def _labelled_rows(column: Column, test: Callable[[str], bool]) -> Flags:
    """Mark the rows that pass a test for totals, trying it on few values."""
    labels = list(filter(test, _possible_labels(column)))
    return column.where(column.values.is_in(labels))


@once_per_column
def _possible_labels(column: Column) -> pl.Series:
    labels = column.values.filter(column.values.str.contains("[^-+0-9 :./TZ]"))
    if len(labels) > _FEW_LABELS:
        stems = "|".join(word[:3] for word in word_set(section("values")["total"]))
        labels = labels.filter(labels.str.contains(rf"(?i)\*|{stems}"))
    return labels


def without_dated_totals(
    sheet: Sheet, resource: Column, quantity: Column, mark: DecimalMark | None
) -> Sheet:
    """Leave out a product that is named as a total, if its every quantity is a sum of others."""
    marks = _labelled_rows(resource, is_plain_total)
    if not marks.any() or len(sheet) <= 2 * marks.sum():
        return sheet
    agreed, _ = _sums_agree(sheet, [quantity], np.flatnonzero(marks), mark)
    return sheet.without(marks & agreed.all(), "a totals row")


def _sums_agree(
    sheet: Sheet, columns: Iterable[Column], rows: Ints, mark: DecimalMark | None
) -> tuple[Ints, Ints]:
    """Count the numbers in each of `rows` that are sums of the other rows, and all its numbers."""
    agreed, filled = np.zeros(len(rows), int), np.zeros(len(rows), int)
    for column in columns:
        numbers = numbers_or_nan(sheet, column, mark)
        stated, numbers[rows] = numbers[rows], 0
        running = np.cumsum(np.nan_to_num(numbers))
        between = np.diff(np.concatenate([[0], running[rows], running[-1:]]))
        files = np.bincount(sheet.file_codes, np.nan_to_num(numbers))[sheet.file_codes[rows]]
        agreed += np.isclose([between[:-1], between[1:], files], stated, 1e-9, 0.011).any(axis=0)
        filled += ~np.isnan(stated)
    return agreed, filled


def numbers_or_nan(sheet: Sheet, column: Column, mark: DecimalMark | None) -> Floats:
    """Read a column as evidence only, so that its faults neither stop the reading nor are noted."""
    try:
        return read_numbers(replace(sheet, notes=[]), column, mark)
    except InputError:
        return np.full(len(sheet), np.nan)


def _footer_rows(sheet: Sheet) -> Flags:
    """Mark the last rows of each file that hold only a sentence, such as "Printed by ..."."""
    marks = np.zeros(len(sheet), bool)
    for row in np.flatnonzero(np.diff(sheet.file_codes, append=-1)).tolist():
        while row > 0 and len(sheet.columns) > 2:
            cells = [text for c in sheet.columns if c.header != HEADING and (text := c.text(row))]
            if len(cells) != 1 or not re.search(r"[^\W\d]{3}.* [^\W\d]|[^\W\d]{3}:", cells[0]):
                break
            marks[row], row = True, row - 1
    return marks


def period_columns(sheet: Sheet) -> dict[Column, str]:
    """Return the columns that are headed by a period, each with its date or its number."""
    headers = pl.Series([column.header for column in sheet.columns])
    may_be_dates = headers.str.contains(r"\d").any()  # far quicker to ask than to read them
    for read in (read_timestamps, read_periods) if may_be_dates else ():
        if (dated := read(headers).are_dates()).sum() > 1:
            # Longer periods among shorter ones, as quarters among months, are their subtotals.
            days = {c: period_days(c.header) for c in compress(sheet.columns, dated)}
            shortest = min(days.values())
            return {c: c.header for c in days if days[c] == shortest or read is read_timestamps}
    serials = {c: int(c.header) for c in sheet.columns if re.fullmatch(r"[345]\d{4}", c.header)}
    if len(serials) > 2:  # as a spreadsheet counts days
        return {c: str(np.datetime64("1899-12-30") + days) for c, days in serials.items()}
    months = [column for column in sheet.columns if month_number(column.header)]
    if len(months) > 2:  # without a year, they are counted from the first
        return {column: str(place) for place, column in enumerate(months)}
    numbered = {}
    for column in sheet.columns:
        if match := re.fullmatch(r"(\D*?)[ _-]?(\d{1,4})", column.header):
            is_period = concepts(match[1]) & {"day", "week", "month", "period"}
            if is_period or match[1].lower() in ("", "d", "w", "m", "p", "t"):
                numbered[column] = match[2]
    return numbered if len(numbered) > 2 else {}


def unpivoted(sheet: Sheet, year: Column | None) -> Sheet:
    """Give each period's cell a row of its own, unless it is empty or 0.

    A column of years makes dates of headers such as "Jan" and "W1".
    """
    if not (periods := period_columns(sheet)):
        raise InputError(f"{sheet.label}: no headers are periods, such as 2025-03-03 or Week 1")
    rows, places = np.divmod(np.arange(len(sheet) * len(periods)), len(periods))
    cells = Column.stacked(PERIOD_QUANTITY, list(periods)).take(places * len(sheet) + rows)
    kept = ~cells.where(cells.values.str.contains(r"^(0*[.,]?0*|[-–])$"))
    rest = replace(sheet, columns=[c for c in sheet.columns if c not in periods]).take(rows[kept])
    headers = pl.Series([column.header for column in periods]).gather(places[kept])
    times = pl.Series(list(periods.values())).gather(places[kept])
    if year:
        times = year.values.gather(year.codes[rows[kept]]) + " " + headers
    columns = [*rest.columns, Column(PERIOD, times), cells.take(kept)]
    return replace(rest, columns=columns, periods=Column("", headers))


def with_date_from_parts(sheet: Sheet, parts: dict[str, Column]) -> Sheet:
    """Add a last column of dates, from those for the year and the month and day, or the week."""
    texts = {role: column.values.gather(column.codes) for role, column in parts.items()}
    if set(texts) not in ({"year", "month", "day"}, {"year", "month"}, {"year", "week"}):
        raise InputError(f"{sheet.label}: a date needs year with month and day, month, or week")
    if "week" in texts:
        texts["week"] = "W" + texts["week"].str.replace(r"^\D+", "")
    texts["year"] = texts["year"].str.replace(r"^(\d\d)$", "20${1}")
    dates = pl.DataFrame(texts).select(pl.concat_str(pl.all(), separator="-")).to_series()
    header = ", ".join(column.header for column in parts.values())
    dates = dates.set(pl.Series(parts["year"].blank), "")
    return replace(sheet, columns=[*sheet.columns, Column(header, dates)])


def filled_down(sheet: Sheet, headers: Sequence[str], within: str | None = None) -> Sheet:
    """Fill empty cells from above in the same file; given `within`, only where it is unchanged."""
    for header in headers:
        column, rows = sheet.require(header), np.arange(len(sheet))
        above = np.maximum.accumulate(np.where(column.blank, 0, rows))
        groups = sheet.require(within).codes if within else sheet.file_codes
        filled = column.take(np.where(groups[above] == groups, above, rows))
        sheet = replace(sheet, columns=[filled if c is column else c for c in sheet.columns])
    return sheet


def without_overlap(sheet: Sheet, roles: dict[str, Column], stated: str | None) -> Sheet:
    """Count once the rows that are in several files, as the last of those files has them.

    Files overlap if they agree at the times that both cover. Two shops' files share a row by
    chance, but not most rows. With order ids, a line that was amended is still the same line.
    """
    if len(sheet.files) < 2 or stated == "keep" or "time" not in roles:
        return sheet
    has_ids = "order" in roles and "resource" in roles
    compared = (
        [roles[r] for r in ("time", "order", "resource") if r in roles]
        if has_ids
        else sheet.columns
    )
    names = [str(j) for j in range(len(compared))]
    frame = pl.DataFrame(dict(zip(names, (c.codes for c in compared), strict=True)))
    frame = frame.with_columns(file=sheet.file_codes, time=roles["time"].codes).with_row_index()
    quantity = roles["quantity"].codes if "quantity" in roles else 0
    frame = frame.with_columns(quantity=quantity).filter(pl.col("file").n_unique().over("time") > 1)
    frame = frame.with_columns(repeat=pl.int_range(pl.len()).over("file", *names))
    dropped = np.zeros(len(sheet), bool)
    files = frame.partition_by("file", maintain_order=True)
    for place, earlier in enumerate(files):
        for later in files[place + 1 :]:
            if not len(shared := earlier.join(later, on=[*names, "repeat"], how="semi")):
                continue
            both = min(
                len(a.join(b, on="time", how="semi"))
                for a, b in ((earlier, later), (later, earlier))
            )
            same = len(earlier.join(later, on=[*names, "repeat", "quantity"], how="semi"))
            is_sure = 2 * same > both if has_ids else same == both >= _FEWEST_SHARED
            pair = " and ".join(sheet.files[each["file"][0]] for each in (earlier, later))
            if is_sure or stated:
                dropped[shared["index"].to_numpy()] = True
            elif 2 * same >= both:
                sheet.notes.append(
                    f"{pair} have {counted(same, 'row')} in common, counted twice; if the "
                    'files overlap, set overlap = "merge"'
                )
    return sheet.without(dropped, 'repeated in a later file (overlap = "keep" counts them twice)')
