"""Matching users' names, and showing them safely."""

import difflib
import unicodedata
from collections.abc import Iterable

_MOST_LISTED = 12
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}
_JOINERS = "\u200c\u200d"  # ordinary spelling in Persian, Indic scripts and emoji


def name_key(name: str) -> str:
    """Return the form in which names are compared: any letter case, any padding."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def listed(names: Iterable[str]) -> str:
    """Join names for a message, cutting a long list short."""
    every = list(names)
    rest = len(every) - _MOST_LISTED
    return ", ".join(every[:_MOST_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and offer the nearest that is."""
    choices = {name_key(choice): choice for choice in known}
    nearest = difflib.get_close_matches(name_key(name), choices, n=1, cutoff=0.55)
    if nearest:
        return f"unknown {kind} '{name}'; did you mean '{choices[nearest[0]]}'?"
    return f"unknown {kind} '{name}'; choose from: {listed(choices.values()) or '(none)'}"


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
