"""Looking up headers and values in vocabulary.toml."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from importlib import resources
from itertools import combinations, product
from typing import Any

UNKNOWN = "?"  # the concept of a word that is not in the vocabulary

_BASE_LETTERS = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "ı": "i", "đ": "d", "#": " no "})
_LONGEST_HEADER = 80
_LONGEST_PHRASE = 5  # words
_SHORTEST_STEM = 5  # letters that a word must have to be recognised inside an unknown compound


@cache
def section(name: str) -> Any:
    """Return a top-level entry of the vocabulary."""
    return _vocabulary()[name]


@cache
def _vocabulary() -> dict[str, Any]:
    return tomllib.loads(
        resources.files(__package__).joinpath("vocabulary.toml").read_text("utf-8")
    )


def fold(text: str) -> str:
    """Return text in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text).casefold().translate(_BASE_LETTERS)
    if letters.isascii():
        return letters
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


def words_in(text: str) -> list[str]:
    """Return the folded words and numbers of a text."""
    return re.findall(r"[^\W\d_]+|\d+", fold(text))


@cache
def word_set(listing: str) -> frozenset[str]:
    """Return the entries of one of the vocabulary's lists, folded and without spaces."""
    return frozenset(re.sub(r"[\s-]", "", fold(listing)).split(","))


def is_value(text: str, meaning: str) -> bool:
    """Tell whether a cell has a meaning listed under [values], such as "cancelled"."""
    return "".join(words_in(text)) in word_set(section("values")[meaning])


def is_stated(text: str, meaning: str) -> bool:
    """Tell whether a phrase has a meaning, as "Cancelled by buyer" has and "Not cancelled" not."""
    words = words_in(text[:_LONGEST_HEADER])
    phrases = (" ".join(words[start:end]) for start, end in combinations(range(len(words) + 1), 2))
    is_hedged = any(is_value(word, "hedge") for word in words)
    stems = tuple(word_set(section("stems")[meaning])) if meaning in section("stems") else ()
    has_stem = any(word.startswith(stems) for word in words)
    return not is_hedged and (has_stem or any(is_value(each, meaning) for each in phrases))


@cache
def _dictionary() -> dict[str, list[str]]:
    entries = {"": section("filler"), **section("words")}
    for key in ("net", "gross"):
        phrases = product(word_set(section("tax")[key]), word_set(section("tax")["names"]))
        entries[key] += "".join(f",{word}{tax},{tax}{word}" for word, tax in phrases)
    return {word: key.split() for key, words in entries.items() for word in word_set(words)}


def known_words(text: str) -> int:
    """Count the different words of a text that have letters beyond ASCII, and are known."""
    words = {fold(word) for word in re.findall(r"[^\W\d_]{4,}", text) if not word.isascii()}
    return len(words & _dictionary().keys())


def _compound(word: str) -> list[str] | None:
    """Split a word wholly into known ones, as "bestellnummer" into order and id."""
    known = _dictionary()
    if known.get(word):
        return known[word]
    for cut in range(len(word) - 1, 0, -1):
        head, tail = word[:cut], word[cut:]
        long_enough = not word.isascii() or (len(head) > 2 and len(tail) > 1)
        if long_enough and known.get(head) and (rest := _compound(tail)):
            return known[head] + rest
    return None


def _concepts(text: str) -> frozenset[str]:
    words = words_in(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:_LONGEST_HEADER]))
    known = _dictionary()
    found: list[str] = []
    while words:
        phrases = ("".join(words[:length]) for length in range(1, _LONGEST_PHRASE + 1))
        length = max((n for n, each in enumerate(phrases, 1) if each in known), default=0)
        word, words = "".join(words[: length or 1]), words[length or 1 :]
        if length:
            found += known[word]
        elif parts := _compound(word):
            found += parts
        else:
            ends = [end for n in range(_SHORTEST_STEM, len(word)) for end in (word[:n], word[-n:])]
            found += [UNKNOWN, *(each for end in ends for each in known.get(end, ()))]
    return frozenset(found)


@lru_cache(maxsize=2**12)
def _readings(header: str) -> list[frozenset[str]]:
    """Return the sets of concepts that a header may stand for, the whole header's first.

    A unit in brackets is dropped: "Price (EUR)" is "Price". Some exports put the names of tables
    before a field's own, as in "order/line_items/price" or "order.id". Such a header is also read
    as its last two names, and as its last name alone.
    """
    header = header[: 2 * _LONGEST_HEADER]
    table = re.fullmatch(r"(.*\S|)\[(.+)\]", header)  # as Power BI writes Sales[Quantity]
    if table and _concepts(table[2]) - {UNKNOWN}:
        header = f"{table[1]}/{table[2]}"
    elif unit := re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", header):
        header = f"{unit[1]} {' '.join(_concepts(unit[2]) & {'net', 'gross'})}"
    whole = _concepts(header)
    *parents, leaf = re.split(r"[/:]|\.(?=\w)", header)
    if not parents or whole & {"other", "charge", "cost", "refund", "discount"}:
        return [whole]
    last = _concepts(leaf)
    return [whole, last | _concepts(parents[-1]), last]


def concepts(header: str) -> frozenset[str]:
    """Return what the words of a header stand for: {"order", "id"} for "Bestellnummer"."""
    return _readings(header)[0]


def mentions(header: str, *wanted: str) -> bool:
    """Tell whether a header has a word for any of some concepts."""
    return not concepts(header).isdisjoint(wanted)


@cache
def _parsed(pattern: str) -> tuple[set[str], set[str]]:
    """Return the concepts that a pattern requires, and all that it allows.

    A pattern lists concepts with spaces between. One that ends in "?" may be absent, and "*" allows
    any others. So "order id sale?" requires {order, id}, and allows {order, id, sale}.
    """
    parts = pattern.split()
    return {each for each in parts if each[-1] not in "?*"}, {each.rstrip("?") for each in parts}


def rank(header: str, role: str, log: str = "orders") -> int | None:
    """Return how well a header names a role in a kind of log, with 0 the best, or None."""
    entry = section("roles")[role]
    for place, pattern in enumerate(
        section("prefer").get(log, {}).get(role, []) + entry["patterns"]
    ):
        required, allowed = _parsed(pattern)
        for found in _readings(header):
            extra = found - allowed
            is_open = "*" in allowed and extra.isdisjoint(entry.get("never", ()))
            if found and required <= found and (is_open or not extra):
                return place
    return None


@lru_cache(maxsize=2**12)
def is_header(text: str) -> bool:
    """Tell whether a text names any role."""
    if not concepts(text) - {UNKNOWN}:
        return False
    return any(rank(text, role, "stock") is not None for role in section("roles"))


def system_of(headers: Iterable[str]) -> dict[str, Any] | None:
    """Return the entry under [[systems]] that an export with these headers comes from."""
    present = {tuple(words_in(header)) for header in headers}
    for system in section("systems"):
        if present.issuperset(tuple(words_in(each)) for each in system["headers"]):
            return dict(system)
    return None
