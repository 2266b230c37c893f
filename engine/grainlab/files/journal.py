"""A file with a write-ahead journal, so that it changes all at once or not at all.

HDF5 updates its own indexes in place, so a writer that is killed can leave a file that nothing
opens. Here new data is appended, where the old indexes do not see it, and changes to what was
there are held in memory. A commit writes those changes as a journal at the end of the file,
copies them into place and cuts the journal off. So the file is plain HDF5, as of the last
commit, at every moment but that of the copy; and whoever opens it then finds the journal.
"""

import io
import os
import struct
import sys
import zlib
from pathlib import Path
from typing import Any

_PAGE = 4096
_MAGIC = b"GRAINLAB-JOURNAL"
_TRAILER = struct.Struct("<16sQQI")  # magic, pages, size of the file, checksum
_NUMBER = struct.Struct("<Q")


def lock(file: io.FileIO) -> None:
    """Claim a file until it is closed. Raises BlockingIOError if another writer has it.

    HDF5's readers take a shared lock and its writers an exclusive one. The claim ends as a shared
    one, so the readers are let in. On Windows they must be told to take none.
    """
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(2**40)  # far past the data, which readers must still reach
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError, PermissionError:
        raise BlockingIOError(0, "another program is using it") from None
    except OSError:
        return  # some network file systems have no locks


class JournaledFile(io.RawIOBase):
    """`mode` is "r" to read, "r+" to go on writing, or "x" to create."""

    def __init__(self, path: Path, mode: str) -> None:
        try:
            self._file = io.FileIO(path, "x+" if mode == "x" else mode)
        except BaseException:
            super().close()  # or the finalizer would call `close`, which needs the file
            raise
        self._writing = False
        self._position = 0
        self._dirty_pages: dict[int, bytearray] = {}
        self._error: OSError | None = None
        try:
            if mode != "r":
                lock(self._file)
            self._size = self._file.seek(0, os.SEEK_END)
            if self._read_journal() and mode != "r":
                self._apply()
        except OSError:
            self._file.close()
            raise
        self._committed = self._size
        self._writing = mode != "r"

    def readable(self) -> bool:
        return True

    def writable(self) -> bool:
        return self._writing

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        return self._size

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        start = self._position
        view[:] = self._read(start, len(view))
        for page, inside, part in _pages(start, len(view)):
            if page in self._dirty_pages:
                view[part] = self._dirty_pages[page][inside]
        self._position += len(view)
        return len(view)

    def write(self, data: Any) -> int:
        """Never fails, since HDF5 does not recover from that. `commit` reports the error."""
        view = memoryview(data).cast("B")
        start = self._position
        fresh = max(-(-self._committed // _PAGE) * _PAGE - start, 0)
        if self._error is None and fresh < len(view):
            try:
                self._write(start + fresh, view[fresh:])
            except OSError as error:
                self._error = error
        held = len(view) if self._error else min(fresh, len(view))
        for page, inside, part in _pages(start, held):
            if page not in self._dirty_pages:
                self._dirty_pages[page] = bytearray(self._read(page * _PAGE, _PAGE))
            self._dirty_pages[page][inside] = view[part]
        self._position += len(view)
        self._size = max(self._size, self._position)
        return len(view)

    def raise_any_error(self) -> None:
        """Of a write since the last commit."""
        if self._error is not None:
            raise self._error

    def commit(self) -> None:
        """Make all writes so far last. After an OSError the file is as of the last commit."""
        self.raise_any_error()
        try:
            self._write_journal()
            self._writing = False  # from here on the journal must not be cut off
            self._apply()
        except OSError as error:
            self._error = error
            raise
        self._committed = self._size
        self._writing = True

    def rename(self, target: Path) -> None:
        """Move the file over `target`. Windows requires that it be closed meanwhile."""
        if sys.platform != "win32":
            Path(self._file.name).replace(target)
            return
        self._file.close()
        Path(self._file.name).replace(target)
        self._file = io.FileIO(target, "r+")
        lock(self._file)

    def close(self) -> None:
        """Drop whatever has not been committed."""
        if not self._file.closed:
            with self._file:
                if self._writing:
                    self._file.truncate(self._committed)
        super().close()

    def _read(self, start: int, count: int) -> bytes:
        self._file.seek(start)
        data = b""
        while len(data) < count and (more := self._file.read(count - len(data))):
            data += more
        return data.ljust(count, b"\0")

    def _write(self, start: int, data: Any) -> None:
        view = memoryview(data)
        self._file.seek(start)
        while len(view):
            view = view[self._file.write(view) :]

    def _write_journal(self) -> None:
        os.fsync(self._file.fileno())
        body = b"".join(_NUMBER.pack(page) + content for page, content in self._dirty_pages.items())
        checksum = zlib.crc32(_NUMBER.pack(self._size), zlib.crc32(body))
        end = max(self._size, self._file.seek(0, os.SEEK_END))
        trailer = _TRAILER.pack(_MAGIC, len(self._dirty_pages), self._size, checksum)
        self._write(-(-end // _PAGE) * _PAGE, body + trailer)
        os.fsync(self._file.fileno())

    def _read_journal(self) -> bool:
        """Hold the pages of a complete journal, if the file ends in one."""
        end = self._size - _TRAILER.size
        entry = _NUMBER.size + _PAGE
        magic, pages, size, checksum = _TRAILER.unpack(self._read(max(end, 0), _TRAILER.size))
        if magic != _MAGIC or pages * entry > end:
            return False
        body = self._read(end - pages * entry, pages * entry)
        if zlib.crc32(_NUMBER.pack(size), zlib.crc32(body)) != checksum:
            return False
        for start in range(0, len(body), entry):
            (page,) = _NUMBER.unpack_from(body, start)
            self._dirty_pages[page] = bytearray(body[start + _NUMBER.size : start + entry])
        self._size = size
        return True

    def _apply(self) -> None:
        for page, content in sorted(self._dirty_pages.items()):
            self._write(page * _PAGE, content)
        os.fsync(self._file.fileno())
        self._file.truncate(self._size)
        self._dirty_pages.clear()


def _pages(start: int, count: int) -> Any:
    """Each page that a run of bytes meets, with its part of the page and its part of the run."""
    for page in range(start // _PAGE, (start + count - 1) // _PAGE + 1 if count else 0):
        low = max(start, page * _PAGE)
        high = min(start + count, (page + 1) * _PAGE)
        yield page, slice(low - page * _PAGE, high - page * _PAGE), slice(low - start, high - start)
