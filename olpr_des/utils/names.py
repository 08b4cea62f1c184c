"""Matching users' names, and showing them safely."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_MOST_LISTED = 12
_MOST_CHOICES = 60  # only a catalogue of products has more
# Other words for a scenario's keys. The first that the table has is offered.
_SYNONYMS = {
    "cost": "unit_cost",
    "demand": "needs",
    "expiry": "shelf_life",
    "fill_rate": "fill_target fill",
    "holding": "holding_cost",
    "initial_stock": "initial",
    "interval": "every",
    "lead_time": "delay",
    "delay": "lead_time",
    "life": "shelf_life",
    "max_stock": "capacity",
    "moq": "min_quantity",
    "pack_size": "multiple",
    "policy": "policies",
    "price": "unit_price prices",
    "qty": "quantity needs",
    "quantity": "needs",
    "revenue": "reward",
    "runs": "replications",
    "service_level": "fill_target",
    "stock": "initial",
    "stockout_cost": "shortage_cost",
    "warm_up": "warmup burn_in",
    "warmup": "burn_in",
}
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}
_JOINERS = "\u200c\u200d"  # ordinary spelling in Persian, Indic scripts and emoji


@lru_cache(maxsize=2**16)
def name_key(name: str) -> str:
    """Return the form in which names are compared: any letter case, any padding."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def listed(names: Iterable[str], most: int = _MOST_LISTED) -> str:
    """Join names for a message, cutting a long list short."""
    every = list(names)
    rest = len(every) - most
    return ", ".join(every[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, offer the nearest that is, and list the choices."""
    choices = {name_key(choice): choice for choice in known}
    nearest = difflib.get_close_matches(name_key(name), choices, n=1, cutoff=0.55)
    return _unknown(kind, name, [choices[each] for each in nearest], choices.values())


def unknown_key(key: str, known: Iterable[str], kind: str = "key") -> str:
    """Say that a table has no such key. Only a key that means the same is offered in its place."""
    choices, typed = list(known), re.sub(r"[ -]", "_", name_key(key))
    meant = [each for each in _SYNONYMS.get(typed, "").split() if each in choices]
    nearest = difflib.get_close_matches(typed, choices, cutoff=0)
    return _unknown(
        kind, key, meant or [each for each in nearest if _is_typo(typed, each)], choices
    )


def _is_typo(typed: str, key: str) -> bool:
    shared = sum(
        each.size for each in difflib.SequenceMatcher(None, typed, key).get_matching_blocks()
    )
    return max(len(typed), len(key)) - shared <= (2 if len(key) > 5 else 1)


def _unknown(kind: str, name: str, meant: list[str], choices: Iterable[str]) -> str:
    options = listed(choices, _MOST_CHOICES) or "(none)"
    if meant:
        return f"unknown {kind} '{name}'; did you mean '{meant[0]}'? The choices are: {options}"
    return f"unknown {kind} '{name}'; choose from: {options}"


def printable(text: str) -> str:
    """Spell out control characters, so that a terminal shows them and does not obey them."""
    if text.isprintable():
        return text
    return "".join(
        character.encode("unicode_escape").decode()
        if unicodedata.category(character) in _UNPRINTABLE and character not in _JOINERS
        else character
        for character in text
    )


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} " + (noun[:-1] + "ies" if noun.endswith("y") else noun + "s")
