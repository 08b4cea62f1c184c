"""Signs that a planner's files are old, or do not belong together."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import permutations

import numpy as np

from olpr_des.planning.sources import Sources
from olpr_des.sampling.calendar import Calendar
from olpr_des.scenario.loading import Inputs
from olpr_des.utils.names import counted, listed, name_key, unknown

_STALE_DAYS = 14
_SHORT_HISTORY_DAYS = 7
_MOST_COMPARED = 50  # names of one file, since comparing spellings is slow
_NEAR, _VERY_NEAR = 0.6, 0.8


def warnings_on(
    sources: Sources, inputs: Inputs, declared: list[str], calendar: Calendar, day: float
) -> list[str]:
    """Return the warnings. `declared` holds the resources that the scenario itself names."""
    return [
        *_old_files(sources, calendar, day),
        *_overdue_deliveries(sources),
        *_unmatched_products(sources, inputs.label, declared),
        *_unused_terms(sources, inputs),
    ]


def _old_files(sources: Sources, calendar: Calendar, day: float) -> Iterator[str]:
    ahead, past = (
        np.concatenate([[], *(log.times for log in sources.logs(*parts))])
        for parts in (("inbound", "open"), ("history",))
    )
    last, too_old = max([*ahead, past.max(initial=-np.inf)]), -_STALE_DAYS * day
    if -np.inf < last < too_old and (end := calendar.datetime_at(last)):
        yield (
            f"The files end on {end:%Y-%m-%d}, long before today, {calendar.first_day}. If they "
            "are old exports, give the day on which they were made as --today."
        )
    elif len(past) and past.max() < too_old and (end := calendar.datetime_at(past.max())):
        yield f"The history ends on {end:%Y-%m-%d}, long before today; demand may have changed."
    if len(past) and calendar.first_day and np.ptp(past) < (_SHORT_HISTORY_DAYS - 1) * day:
        yield "The history covers less than a week, so it says little about what is to come."


def _overdue_deliveries(sources: Sources) -> Iterator[str]:
    for log in sources.logs("inbound"):
        late = log.select((log.times < 0) & (log.quantities > 0))
        if len(late.times):
            yield (
                f"{log.label}: {counted(len(late.times), 'delivery')} fell due before today, of "
                f"{listed(late.names_in_use())}. Nothing is promised against an overdue delivery; "
                "if it is still coming, give it a new date."
            )


def _unused_terms(sources: Sources, inputs: Inputs) -> Iterator[str]:
    kinds = [kind for log in sources.logs("open", "history") for kind in log.kind_names if kind]
    has_no_kinds = sources.open and not kinds
    for kind in inputs.scenario.terms:
        if has_no_kinds:
            hint = "name their column with --set open.columns.kind=HEADER"
            yield f"[terms.{kind}] applies to no open order, since they have no kinds; {hint}"
        elif kinds and name_key(kind) not in map(name_key, kinds) and not sources.expected_orders:
            yield f"[terms.{kind}] applies to no order: {unknown('kind', kind, kinds)}"


def _unmatched_products(sources: Sources, scenario: str, declared: list[str]) -> Iterator[str]:
    """Warn of products that are missing from a file, and may be there under another spelling."""
    names = {log.label: log.names_in_use() for log in sources.logs()} | {scenario: declared}
    supplied = declared + [n for log in sources.logs("stock", "inbound") for n in names[log.label]]
    reported: set[frozenset[str]] = set()
    for log in sources.logs("open"):
        if missing := _without(names[log.label], supplied):
            pairs = _nearest(missing, supplied) | _same_but_for_form(missing, supplied)
            reported.update(map(frozenset, pairs.items()))
            yield (
                f"{log.label} has {counted(len(missing), 'product')} with no stock and nothing "
                f"inbound: {_with_matches(sorted(missing, key=lambda n: n not in pairs), pairs)}"
            )
    for label, own in names.items():
        others = [name for each, theirs in names.items() if each != label for name in theirs]
        if own and others and _without(own, others) == own:
            yield (
                f"{label} shares no product with the other files: it has names such as "
                f"'{own[0]}', and they have '{others[0]}'."
            )
    for label, other in permutations(names, 2):
        lone, spare = _without(names[label], names[other]), _without(names[other], names[label])
        # Files rightly differ in their products, so mere likeness counts only for a name in one.
        unique = _without(lone, (n for each, own in names.items() if each != label for n in own))
        pairs = _nearest(unique, spare, is_strict=True) | _same_but_for_form(lone, spare)
        if pairs := {a: b for a, b in pairs.items() if frozenset((a, b)) not in reported}:
            reported.update(map(frozenset, pairs.items()))
            yield (
                f"{label} has {counted(len(pairs), 'product')} that {other} may have under "
                f"another name: {_with_matches(pairs, pairs)}"
            )


def _without(names: Iterable[str], others: Iterable[str]) -> list[str]:
    keys = set(map(name_key, others))
    return [name for name in names if name_key(name) not in keys]


def _nearest(names: list[str], others: list[str], is_strict: bool = False) -> dict[str, str]:
    """Pair each name with the other that is spelt most like it. `is_strict`, digits must agree."""
    digits = {name: re.findall(r"\d+", name) if is_strict else [] for name in (*names, *others)}
    pairs = {}
    for name in names[:_MOST_COMPARED]:
        choices = {name_key(other): other for other in others if digits[other] == digits[name]}
        cutoff = _VERY_NEAR if is_strict else _NEAR
        for match in difflib.get_close_matches(name_key(name), choices, 1, cutoff):
            pairs[name] = choices[match]
    return pairs


def _same_but_for_form(names: list[str], others: list[str]) -> dict[str, str]:
    forms = {_bare(other): other for other in others}
    return {name: forms[_bare(name)] for name in names if _bare(name) in forms}


def _bare(name: str) -> str:
    """Drop what spreadsheets and typists change: leading zeros, a final ".0" and separators."""
    return re.sub(r"(?<![\d.,])0+(?=\d)|\.0$|[\s_/-]", "", name_key(name))


def _with_matches(names: Iterable[str], pairs: Mapping[str, str]) -> str:
    shown = listed(f"'{n}' (nearest: '{pairs[n]}')" if n in pairs else f"'{n}'" for n in names)
    if any(name.lstrip("0") == match.lstrip("0") for name, match in pairs.items()):
        return f"{shown}. One file has probably dropped its leading zeros."
    return f"{shown}. Check the spelling." if pairs else f"{shown}."
