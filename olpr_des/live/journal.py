"""An append-only file of JSON lines, in which an entry is on disk before it is acknowledged."""

import json
import os
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from olpr_des.interface.setting import Resource
from olpr_des.study.candidates import as_json
from olpr_des.utils.errors import InputError, warn
from olpr_des.utils.files import write_whole
from olpr_des.utils.names import name_key

FORMAT = 1
_MARK = "olpr-des journal"
_RULES = ("initial", "capacity", "shelf_life", "issue", "overflow", "cap", "max_age")


class Journal:
    """The first line is a header with the format number; each later one is an event.

    A new file gets `header`, and the attribute of that name holds the file's own. Each event
    carries a checksum of itself and of all before it, so a changed or missing line shows.
    """

    def __init__(self, path: Path, header: dict[str, Any]) -> None:
        if path.is_dir():
            raise InputError(f"{path} is a folder; a journal is a file, such as dock.jsonl")
        self.path = path
        self._checksum = 0
        path.parent.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(f"{path}.lock", timeout=0, thread_local=False)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(f"{path} is in use by another Dock; close that one first") from None
        try:
            if not path.exists() or not path.stat().st_size:
                write_whole(path, json.dumps({"kind": _MARK, "format": FORMAT} | header) + "\n")
                _sync_folder(path.parent)
            self.header = self._read_header()
            self._file = path.open("ab", buffering=0)
        except BaseException:
            self._lock.release()
            raise

    def entries(self) -> Iterator[tuple[int, Any]]:
        """Yield each event with its line number, then mend a half-written last line."""
        with self.path.open("rb") as file:
            complete = len(file.readline())
            for number, line in enumerate(file, start=2):
                entry, is_whole = self._verified(line), line.endswith(b"\n")
                if entry is None and is_whole:
                    raise InputError(
                        f"{self.path}, line {number}: the journal is damaged; this line has "
                        "changed, or one before it is missing"
                    )
                if entry is None:
                    self._file.truncate(complete)
                    warn([f"{self.path}: cut off line {number}, which was never acknowledged."])
                    return
                yield number, entry
                complete += len(line)
                if not is_whole:
                    self._write(b"\n")
                    return

    def append(self, entry: dict[str, Any]) -> None:
        """Add an event, and return once it is on disk."""
        self._checksum = self._next_checksum(entry)
        self._write((json.dumps(entry | {"check": self._checksum}) + "\n").encode())

    def close(self) -> None:
        """Let another process open the journal."""
        self._file.close()
        self._lock.release()

    def _next_checksum(self, entry: dict[str, Any]) -> int:
        return zlib.crc32(json.dumps(entry, allow_nan=False).encode(), self._checksum)

    def _verified(self, line: bytes) -> dict[str, Any] | None:
        entry = _parsed(line)
        try:
            if entry is None or entry.pop("check", None) != self._next_checksum(entry):
                return None
        except ValueError:
            return None
        self._checksum = self._next_checksum(entry)
        return entry

    def _write(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]
        os.fsync(self._file.fileno())

    def _read_header(self) -> dict[str, Any]:
        with self.path.open("rb") as file:
            line = file.readline()
        saved = _parsed(line)
        if saved is None or saved.get("kind") != _MARK or not line.endswith(b"\n"):
            raise InputError(f"{self.path} is not a journal, so it was left alone")
        if saved.get("format") != FORMAT:
            raise InputError(
                f"{self.path} has format {saved.get('format')}, from a newer olpr-des; "
                f"this one reads format {FORMAT}, so upgrade it"
            )
        return saved


def storage_rules(resources: Iterable[Resource], time_unit: str) -> dict[str, Any]:
    """Return the rules as a journal's header holds them."""
    storage = {each.name: {key: getattr(each, key) for key in _RULES} for each in resources}
    return {"time_unit": time_unit, "storage": as_json(storage)}


def require_same_rules(saved: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    """Raise unless every rule in `saved` still holds. Resources may be added or reordered."""
    before, after = _flattened(saved), _flattened(now)
    for rule, value in before.items():
        if after.get(rule) != value:
            raise InputError(
                f"it was written when {rule} was {value}, and that is now "
                f"{after.get(rule, 'gone')}, so replaying it would give the wrong stock; "
                "restore that, or begin a new journal"
            )


def _flattened(header: Mapping[str, Any]) -> dict[str, Any]:
    try:
        return {"time_unit": header["time_unit"]} | {
            f"the {key} of {name_key(name)}": value
            for name, rules in header["storage"].items()
            for key, value in rules.items()
        }
    except (KeyError, AttributeError):
        raise InputError("its first line is damaged") from None


def _parsed(line: bytes) -> dict[str, Any] | None:
    try:
        value = json.loads(line)
    except ValueError:
        return None
    return value if isinstance(value, dict) else None


def _sync_folder(folder: Path) -> None:
    """Make a new file's name survive a power cut. Windows cannot open a folder to do so."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
