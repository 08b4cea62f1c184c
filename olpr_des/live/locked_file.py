"""An append-only file with one writer, which notices if anything else changes it."""

import os
import shutil
import sys
import tempfile
import weakref
import zlib
from contextlib import suppress
from functools import partial
from io import FileIO
from pathlib import Path

from olpr_des.utils.errors import InputError, OlprError

_TAIL = 32  # bytes that are read back before each write, since file times are coarse
_open_files: weakref.WeakSet[FileIO] = weakref.WeakSet()

if sys.platform == "win32":
    import msvcrt

    def _set_lock(file: FileIO, held: bool) -> None:
        file.seek(2**40)  # a locked byte cannot be read, so it lies far past the end
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if held else msvcrt.LK_UNLCK, 1)

    def sync_folder(folder: Path) -> None:
        """Do nothing: Windows cannot open a folder to sync it."""

else:
    import fcntl

    def _set_lock(file: FileIO, held: bool) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN)

    def sync_folder(folder: Path) -> None:
        """Make the names in a folder survive a power cut."""
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

    def _close_inherited_files() -> None:
        """Without this, a forked child would hold the locks after its parent had died."""
        for file in list(_open_files):
            file.close()

    os.register_at_fork(after_in_child=_close_inherited_files)


class LockedFile:
    """The lock is on the file itself, so it holds whichever link a second writer comes by."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self._file = FileIO(path, "a+")
        _open_files.add(self._file)
        try:
            _set_lock(self._file, True)
            self._status = os.fstat(self._file.fileno())
            # The holder of the lock may have just put a compacted file in this one's place.
            is_ours = os.path.samestat(self._status, path.stat())
        except (BlockingIOError, PermissionError):
            is_ours = False
        if not is_ours:
            self._file.close()
            raise InputError(f"{path} is in use by another Dock; close that one first")
        self.size, self._checksum, self._tail = 0, 0, b""
        self._take_as_it_is()

    def append(self, data: bytes) -> None:
        """Add `data`, and return once it is on disk under the file's name."""
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]
        os.fsync(self._file.fileno())
        self.size += len(data)
        self._checksum = zlib.crc32(data, self._checksum)
        self._tail = (self._tail + data[-_TAIL:])[-_TAIL:]
        self._status = self._named_status()

    def truncate(self, size: int) -> None:
        """Cut the file to `size` bytes."""
        self._file.truncate(size)
        self._take_as_it_is()

    def require_unchanged(self) -> None:
        """Raise an OlprError unless the name leads to this file, with the bytes it should have."""
        status = self._named_status()
        is_touched = status.st_ctime_ns != self._status.st_ctime_ns
        if self._read_tail() != self._tail or (
            is_touched and self._read_checksum() != self._checksum
        ):
            raise self._overwritten()
        self._status = status

    def replace(self, other: "LockedFile") -> None:
        """Take the name and the place of `other` in one step, and close that."""
        source, target = self.path, other.path.resolve()
        if sys.platform == "win32":  # where an open file cannot be renamed or replaced
            self.close()
            other.close()
            source.replace(target)
            self.__init__(target)
        else:
            source.replace(target)
        self.path = other.path
        sync_folder(target.parent)
        other.close()

    def close(self) -> None:
        """Release the lock and the file."""
        if not self._file.closed:
            with self._file:
                _set_lock(self._file, False)

    def _take_as_it_is(self) -> None:
        self._status = os.fstat(self._file.fileno())
        self.size = self._status.st_size
        self._checksum, self._tail = self._read_checksum(), self._read_tail()

    def _read_checksum(self) -> int:
        self._file.seek(0)
        checksum = 0
        for block in iter(partial(self._file.read, 2**20), b""):
            checksum = zlib.crc32(block, checksum)
        return checksum

    def _read_tail(self) -> bytes:
        self._file.seek(max(self.size - _TAIL, 0))
        return self._file.read(_TAIL)

    def _named_status(self) -> os.stat_result:
        try:
            status = self.path.stat()
        except (FileNotFoundError, NotADirectoryError):
            raise self._lost("deleted or moved") from None
        if not os.path.samestat(status, self._status):
            raise self._lost("replaced")
        if status.st_size != self.size:
            raise self._overwritten()
        return status

    def _overwritten(self) -> OlprError:
        return OlprError(
            f"{self.path} was overwritten while the dock had it open, and may lack events"
        )

    def _lost(self, how: str) -> OlprError:
        """Save a copy of the contents, which would vanish when the file is closed."""
        message = f"{self.path} was {how} while the dock had it open"
        with suppress(OSError):
            descriptor, name = tempfile.mkstemp(".rescued", f"{self.path.name}.", self.path.parent)
            with os.fdopen(descriptor, "wb") as copy:
                self._file.seek(0)
                shutil.copyfileobj(self._file, copy)
                copy.flush()
                os.fsync(descriptor)
            message += f"; its events were saved as {name}, so move that into its place"
        return OlprError(message)
