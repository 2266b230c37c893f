"""Reading a run file while another process adds to it.

The writer never waits for a reader. It only appends between its commits, but a commit changes
HDF5's indexes in place. So a read that a commit has overtaken is thrown away and made again.
"""

import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py

from grainlab.files.journal import JournaledFile

# What HDF5 and h5py raise for bytes that make no sense.
DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError)
_ATTEMPTS = 50  # commits take a twentieth of a writer's time, so even a second attempt is rare


class _CheckedFile(JournaledFile):
    """Can tell whether all that has been read from it is of one commit."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "r")
        self.refresh()

    def stamp(self) -> tuple[int, int]:
        status = os.fstat(self._file.fileno())
        return status.st_size, status.st_mtime_ns

    def refresh(self) -> None:
        """Take up the latest commit, and start to note what is read."""
        self.refreshed = self.stamp()
        self.reads: list[tuple[int, int, int]] | None = []  # start, length and checksum of each
        self._dirty_pages.clear()
        self._size = self._file.seek(0, os.SEEK_END)
        self._read_journal()

    def readinto(self, buffer: Any) -> int:
        start = self._position
        count = super().readinto(buffer)
        if self.reads is not None:
            self.reads.append((start, count, zlib.crc32(memoryview(buffer).cast("B"))))
        return count

    def is_of_one_commit(self) -> bool:
        """True if nothing has been written, or if the latest commit has all the same bytes."""
        if self.stamp() == self.refreshed:
            self.reads = None  # checksums would slow the reading of a finished run
            return True
        reads = self.reads
        opened = self.refreshed
        self.refresh()
        self.refreshed = opened
        self.reads = None
        for start, count, checksum in reads or ():
            self.seek(start)
            if zlib.crc32(self.read(count) or b"") != checksum:
                return False
        return reads is not None


class ConcurrentReader:
    """An HDF5 file behind a journal, of which each read sees one commit."""

    def __init__(self, path: Path) -> None:
        self._raw = _CheckedFile(path)
        self._file: h5py.File | None = None

    @property
    def closed(self) -> bool:
        return self._raw.closed

    def stamp(self) -> tuple[int, int]:
        """It changes when the file is written to."""
        return self._raw.stamp()

    def read[T](self, function: Callable[[h5py.File], T]) -> T:
        """What a function takes from the file. It may be called more than once."""
        for _ in range(_ATTEMPTS):
            try:
                result = function(self._latest())
            except DAMAGE:
                if self._raw.is_of_one_commit():
                    raise
            else:
                if self._raw.is_of_one_commit():
                    return result
        raise BlockingIOError(0, "it changes faster than it can be read")

    def _latest(self) -> h5py.File:
        if self._file is None or self._raw.stamp() != self._raw.refreshed:
            self._close_file()
            self._raw.refresh()
            self._file = h5py.File(self._raw, "r")
        return self._file

    def _close_file(self) -> None:
        if self._file is not None:
            self._file.close()
        self._file = None

    def close(self) -> None:
        self._close_file()
        self._raw.close()
