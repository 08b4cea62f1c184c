"""Text files: decoding them, writing them atomically, and keeping formulas out of CSV."""

import codecs
import csv
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TextIO

from olpr_des.utils.errors import InputError
from olpr_des.utils.names import printable

PARTIAL_SUFFIX = ".partial"

_FORMULA_STARTS = ("=", "+", "-", "@")
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_STRAY = re.compile("[\udc80-\udcff]")
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257"]
_OTHER_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp850"]
_OTHER_PAGES += ["cp932", "gb18030", "cp949", "big5"]
_FOREIGN_CELL = rb'(?<![^,;\t\r\n"])[^,;\t\r\n"\x80-\xff]*+[\x80-\xff][^,;\t\r\n"]*'
_CELLS_SAMPLED = 2_000
_SIGNS = "[‚ƒ„†‡ˆ‰‹”˜›¡£¤¥§¯±³¹¼¾¿─-▓]"
_LEAST_CONFIDENCE = 0.045


class Decoded(NamedTuple):
    """A file's text, with the code page if that had to be guessed."""

    text: str
    guessed: str | None = None


def decode(data: bytes, encoding: str | None = None) -> Decoded:
    """Decode by byte-order mark, else `encoding`, else as Unicode, else as a Windows code page."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen = marked or encoding or unmarked_utf16(data)
    try:
        return Decoded(data.decode(chosen or "utf-8"))
    except LookupError:
        raise InputError(f"unknown encoding '{chosen}'") from None
    except UnicodeError as error:
        if chosen:
            raise InputError(f"it is not valid {chosen} text ({error})") from None
    return _mend_utf8(data) or _guess_code_page(data)


def unmarked_utf16(data: bytes) -> str | None:
    head = data[:2000]
    if head.count(0) * 4 <= len(head):
        return None
    return "utf-16-be" if head[0::2].count(0) > head[1::2].count(0) else "utf-16-le"


def _mend_utf8(data: bytes) -> Decoded | None:
    """Read UTF-8 into which a few Windows bytes were pasted. As a code page, names would split."""
    text = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(text))
    if len(text) - len(text.encode("ascii", "ignore")) < 2 * strays:
        return None
    mended = _STRAY.sub(lambda s: bytes([ord(s[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    return Decoded(mended, "UTF-8 with some cp1252")


def _guess_code_page(data: bytes) -> Decoded:
    import chardet

    # Digits and English headers would drown the few words that show the language.
    cells = (match[0] for match in islice(re.finditer(_FOREIGN_CELL, data), _CELLS_SAMPLED))
    sample = b" ".join(dict.fromkeys(cells))
    pages = [page for page in _LATIN_PAGES + _OTHER_PAGES if _is_plausible(sample, page)]
    is_western = "cp1252" in pages
    pages = [page for page in pages if page in _LATIN_PAGES or not is_western]
    pages = pages or _LATIN_PAGES + _OTHER_PAGES
    best = chardet.detect(sample, include_encodings=pages, no_match_encoding=pages[0])
    # A few names hardly tell the Latin pages apart, so the commonest wins unless it is unlikely.
    is_sure = not is_western or best["confidence"] >= _LEAST_CONFIDENCE
    for page in filter(None, [best["encoding"] if is_sure else None, *pages]):
        with suppress(UnicodeDecodeError):
            return Decoded(data.decode(page), codecs.lookup(page).name)
    raise InputError("it is not text in UTF-8, UTF-16 or a Windows code page")


def _is_plausible(sample: bytes, page: str) -> bool:
    """The wrong page gives a sign inside a word or, if it is a Latin one, only accented letters."""
    text = sample.decode(page, "replace")
    if "\ufffd" in text or re.search(rf"[^\W\d_]{_SIGNS}+[^\W\d_]", text):
        return False
    foreign = len(text) - len(text.encode("ascii", "ignore"))
    is_latin = page in (*_LATIN_PAGES, "cp850")
    has_run = re.search(r"[^\0-\x7f\xa0]{3}", text)
    return not (is_latin and has_run and foreign > len(re.findall("[A-Za-z]", text)))


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """Open a UTF-8 file that takes the place of `path` only once it is complete and on disk."""
    partial = path.with_name(path.name + PARTIAL_SUFFIX)
    try:
        with partial.open("w", encoding="utf-8", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_whole(path: Path, text: str) -> None:
    """Write `text` to `path` atomically."""
    with replacing(path) as file:
        file.write(text)


def refuse_to_overwrite(path: Path, force: bool) -> None:
    """Raise unless `path` is free, an empty folder, or may be overwritten."""
    if path.exists() and not force and (path.is_file() or any(path.iterdir())):
        raise InputError(f"{path} already exists; choose another place, or pass --force")


def _looks_active(text: str) -> bool:
    return text.lstrip("' \t\n").startswith(_FORMULA_STARTS)


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would evaluate."""
    return "'" + text if _looks_active(text) else text


def unguarded(text: str) -> str:
    """Undo `guarded`, so that a log written here reads back with the same names."""
    return text[1:] if text.startswith("'") and _looks_active(text) else text


def _spelled_out(text: str) -> str:
    """Spell out control characters, but for the tabs and line breaks that a cell can hold."""
    return text if text.isprintable() else re.sub(r"[^\t\n]+", lambda run: printable(run[0]), text)


def write_csv(file: TextIO, rows: Iterable[Iterable[object]]) -> None:
    """Write rows. Numbers keep every digit, and None is an empty cell."""
    csv.writer(file, lineterminator="\n").writerows(
        [guarded(_spelled_out(cell)) if isinstance(cell, str) else cell for cell in row]
        for row in rows
    )
