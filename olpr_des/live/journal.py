"""A dock's journal: a file of JSON lines, in which an entry is on disk before it is answered."""

import json
import os
import shutil
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from olpr_des.live.locked_file import LockedFile, sync_folder
from olpr_des.utils.errors import InputError, warn
from olpr_des.utils.files import PARTIAL_SUFFIX

FORMAT = 2
_KIND = "olpr-des journal"
_CHECK = b', "check": '


class Journal:
    """The first line is a header with the format number, and each later one is an entry.

    A new file's header holds `rules`. Each entry carries a checksum of itself and of all before
    it, so a changed or missing line shows. To open an old one, call `verify`, `entries` and `mend`.
    """

    def __init__(self, path: Path, rules: Mapping[str, Any]) -> None:
        if path.exists() and not path.is_file():
            what = "a folder" if path.is_dir() else "a device or a pipe"
            raise InputError(f"{path} is {what}; a journal is a file, such as dock.jsonl")
        path.parent.mkdir(parents=True, exist_ok=True)
        self.path = path
        self._file = LockedFile(path)
        self._checksum = self._sound_lines = self._sound_size = 0
        self._lacks_newline = False
        self._format_1_lock: LockedFile | None = None
        try:
            self.is_new = not self._file.size
            if self.is_new:
                self._begin(rules)
            self._read_header()
            if self.header["format"] == 1:  # its writer locks this file, and not the journal
                self._format_1_lock = LockedFile(Path(f"{path}.lock"))
        except BaseException:
            self._file.close()
            raise

    def verify(self, events: Iterable[str]) -> list[tuple[int, bytes]]:
        """Check every checksum. Return the entries of some kinds of event, by line number."""
        openings = tuple(b'{"event": "%b"' % event.encode() for event in events)
        found = []
        for number, line in enumerate(self._lines(), start=2):
            text = self._verified(line)
            if text is None and line.endswith(b"\n"):
                raise InputError(
                    f"{self.path}, line {number}: the journal is damaged; this line has "
                    "changed, or one before it is missing"
                )
            if text is not None:
                self._sound_lines += 1
                self._sound_size += len(line)
                self._lacks_newline = not line.endswith(b"\n")
                if text.startswith(openings):
                    found.append((number, text))
        return found

    def entries(self) -> Iterator[tuple[int, bytes]]:
        """Yield each verified entry with its line number."""
        return enumerate(map(_without_check, islice(self._lines(), self._sound_lines)), start=2)

    def mend(self) -> None:
        """Cut off a half-written last line, or end one that lacks only its newline."""
        if self._sound_size < self._file.size:
            self._file.truncate(self._sound_size)
            number = self._sound_lines + 2
            warn([f"{self.path}: cut off line {number}, which was never acknowledged."])
        elif self._lacks_newline:
            self._file.append(b"\n")

    def require_unchanged(self) -> None:
        """Raise an OlprError if the file was deleted, replaced or overwritten."""
        self._file.require_unchanged()

    def append(self, text: str) -> None:
        """Add an entry, and return once it is on disk."""
        line, self._checksum = _checked_line(text.encode(), self._checksum)
        self._file.append(line)

    def archive(self, count: int, first_number: int) -> tuple[Path, int]:
        """Copy the header and `count` entries to a new file. Return its path and its size.

        It is named for the number of its first event. Entries may be added meanwhile.
        """
        source = self._file.path.resolve()
        if source.stat().st_nlink > 1:
            raise InputError(
                f"{self.path} has another hard link, which compacting would leave behind as a "
                "second journal for the same stock; remove that link first"
            )
        target = source.with_name(f"{source.name}.{first_number:012}.archive")
        # An interrupted compaction leaves a beginning of this journal, which can be replaced.
        if target.exists() and not _begins_with(source, target):
            raise InputError(f"{target} holds the events of another journal; move it away first")
        partial = target.with_name(target.name + PARTIAL_SUFFIX)
        try:
            with source.open("rb") as lines, partial.open("wb") as copy:
                shutil.copymode(source, partial)
                copy.writelines(islice(lines, 1 + count))
                copy.flush()
                os.fsync(copy.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
        sync_folder(target.parent)
        return target, target.stat().st_size

    def replace_beginning(self, size: int, rules: Mapping[str, Any], snapshot: str) -> None:
        """Put a new header and a snapshot in place of the first `size` bytes, in one step."""
        self.require_unchanged()
        source = self._file.path.resolve()
        lines = [_header_line(rules)]
        checksum = zlib.crc32(lines[0].rstrip())
        with source.open("rb") as file:
            file.seek(size)
            for text in [snapshot.encode(), *map(_without_check, file)]:
                line, checksum = _checked_line(text, checksum)
                lines.append(line)
        partial = source.with_name(source.name + PARTIAL_SUFFIX)
        partial.unlink(missing_ok=True)
        with ExitStack() as on_failure:
            on_failure.callback(partial.unlink, missing_ok=True)
            shorter = on_failure.enter_context(closing(LockedFile(partial)))
            shutil.copymode(source, partial)
            shorter.append(b"".join(lines))
            shorter.replace(self._file)
            on_failure.pop_all()
        self._file, self._checksum = shorter, checksum

    def close(self) -> None:
        """Let another process open the journal."""
        self._file.close()
        if self._format_1_lock:
            self._format_1_lock.close()

    def _begin(self, rules: Mapping[str, Any]) -> None:
        try:
            self._file.append(_header_line(rules))
        except OSError:
            self._file.truncate(0)  # half a header could never be opened
            raise
        sync_folder(self.path.resolve().parent)

    def _read_header(self) -> None:
        with self._file.path.open("rb") as file:
            line = file.readline()
        header = _parsed(line)
        if header.get("kind") != _KIND or not line.endswith(b"\n"):
            raise InputError(f"{self.path} is not a journal, so it was left alone")
        if header.get("format") not in (1, FORMAT):
            raise InputError(
                f"{self.path} has format {header.get('format')!r}, from a newer olpr-des; "
                f"this one reads up to format {FORMAT}, so upgrade it"
            )
        self.header = header
        self._checksum = zlib.crc32(line.rstrip()) if header["format"] > 1 else 0
        self._sound_size = len(line)

    def _lines(self) -> Iterator[bytes]:
        with self._file.path.open("rb") as file:
            yield from islice(file, 1, None)

    def _verified(self, line: bytes) -> bytes | None:
        """Return a line's entry if its checksum is right."""
        text = _without_check(line)
        expected, checksum = _checked_line(text, self._checksum)
        if line != expected:
            text = _respaced(line)
            if _parsed(line).get("check") != (checksum := zlib.crc32(text, self._checksum)):
                return None
        self._checksum = checksum
        return text


def _header_line(rules: Mapping[str, Any]) -> bytes:
    return json.dumps({"kind": _KIND, "format": FORMAT, **rules}).encode() + b"\n"


def _checked_line(text: bytes, previous: int) -> tuple[bytes, int]:
    checksum = zlib.crc32(text, previous)
    return b"%b%b%d}\n" % (text[:-1], _CHECK, checksum), checksum


def _without_check(line: bytes) -> bytes:
    text, found, _ = line.rpartition(_CHECK)
    return text + b"}" if found else _respaced(line)


def _respaced(line: bytes) -> bytes:
    """Return a line's entry as it was written, if an editor has changed only its spacing."""
    return json.dumps(
        {key: value for key, value in _parsed(line).items() if key != "check"}
    ).encode()


def _parsed(line: bytes) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(value := json.loads(line), dict):
            return value
    return {}


def _begins_with(whole: Path, part: Path) -> bool:
    with whole.open("rb") as lines, part.open("rb") as beginning:
        return all(line == lines.readline() for line in beginning)
