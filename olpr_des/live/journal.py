"""An append-only file of JSON lines, in which an entry is on disk before it is acknowledged."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from olpr_des.basics.errors import InputError
from olpr_des.basics.files import write_whole

FORMAT = 1
_MARK = "olpr-des journal"


class Journal:
    """The first line is a header with the format number; each later one is an event."""

    def __init__(self, path: Path, header: dict[str, Any]) -> None:
        self.path = path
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
            self._check_header(header)
            self._file = path.open("ab", buffering=0)
        except BaseException:
            self._lock.release()
            raise

    def entries(self) -> Iterator[tuple[int, Any]]:
        """Yield each event with its line number, then cut off a half-written last line."""
        with self.path.open("rb") as file:
            complete = len(file.readline())
            for number, line in enumerate(file, start=2):
                if not line.endswith(b"\n"):  # never acknowledged, so nothing is lost
                    self._file.truncate(complete)
                    return
                complete += len(line)
                try:
                    entry = json.loads(line)
                except ValueError:
                    raise InputError(
                        f"{self.path}, line {number}: the journal is damaged"
                    ) from None
                yield number, entry

    def append(self, entry: dict[str, Any]) -> None:
        """Add an event, and return once it is on disk."""
        line = memoryview((json.dumps(entry, allow_nan=False) + "\n").encode())
        while line:
            line = line[self._file.write(line) :]
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Let another process open the journal."""
        self._file.close()
        self._lock.release()

    def _check_header(self, header: dict[str, Any]) -> None:
        with self.path.open("rb") as file:
            line = file.readline()
        try:
            saved = json.loads(line)
        except ValueError:
            saved = None
        if not (isinstance(saved, dict) and saved.get("kind") == _MARK and line.endswith(b"\n")):
            raise InputError(f"{self.path} is not a journal, so it was left alone")
        if saved.get("format") != FORMAT:
            raise InputError(
                f"{self.path} has format {saved.get('format')}, from a newer olpr-des; "
                f"this one reads format {FORMAT}, so upgrade it"
            )
        if changed := [key for key, value in header.items() if saved.get(key) != value]:
            raise InputError(
                f"{self.path} was written with other {' and '.join(changed)}, so replaying it "
                "would give the wrong stock; restore them, or begin a new journal"
            )


def _sync_folder(folder: Path) -> None:
    """Make a new file's name survive a power cut. Windows cannot open a folder to do so."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
