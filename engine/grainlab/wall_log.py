"""A log of every contact of chosen walls, which the methods write inside their steps.

Probes read it in the order of writing, so their sums do not depend on when it is emptied. This
module needs no numba; `methods/wall_logging.py` writes the entries.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from grainlab.compiled.records import records

UNWATCHED = -1  # in `WallLogArrays.first_patch`
ATTACHED_GRAIN = -1  # in the field `patch`

# One contact, over one step or one collision. Energies are those that the grain loses.
WALL_ENTRY = np.dtype(
    [
        ("local_point", "f8", 3),  # in the wall's frame
        ("wall", "i4"),
        ("patch", "i4"),  # counted from the wall's first, or ATTACHED_GRAIN
        ("local_shear", "f8", 3),  # the tangential impulse on the wall, in its frame
        ("normal_impulse", "f8"),
        ("friction_work", "f8"),  # of sliding
        ("impact_energy", "f8"),  # the work of the normal force while the grain approaches
        ("normal_loss", "f8"),  # that work, less what the rebound gives back
        ("rolling_loss", "f8"),  # to rolling and twisting friction
        ("impulse", "f8", 3),  # on the wall
        ("work", "f8"),  # that the wall's motion does on the grain
        ("moment", "f8", 3),  # of that impulse, about the world's origin
        ("unused", "f8"),
    ]
)
POINT_RECORD, SHEAR_RECORD, LOSS_RECORD, IMPULSE_RECORD, MOMENT_RECORD, ENTRY_RECORDS = range(6)
# The columns of a voxel's sums of those. SHEAR is the first of three.
NORMAL_IMPULSE, FRICTION_WORK, IMPACT_ENERGY, SHEAR = range(4)
VOXEL_COLUMNS = SHEAR + 3
# Entries beyond those of one step. With fewer, returning to Python to empty the log costs more.
_SPARE_ENTRIES = 2**15


class WallLogArrays(NamedTuple):
    """The log as kernels see it."""

    entries: np.ndarray
    entry_records: np.ndarray  # `entries`, as records
    length: np.ndarray  # one number
    first_patch: np.ndarray  # of each wall, or UNWATCHED; it is empty if none is watched
    has_attached: bool  # whether a watched wall carries grains, or may catch some
    has_totals: bool  # whether the fields from `normal_loss` on are wanted; a map needs none


Reader = Callable[[np.ndarray], None]


def _memory_for(count: int) -> tuple[np.ndarray, np.ndarray]:
    entry_records = records(ENTRY_RECORDS * count, zeroed=False)
    return entry_records.reshape(-1).view(WALL_ENTRY), entry_records


def _unused() -> WallLogArrays:
    return WallLogArrays(
        *_memory_for(0),
        length=np.zeros(1, np.int64),
        first_patch=np.zeros(0, np.int64),
        has_attached=False,
        has_totals=False,
    )


class WallLog:
    """Owns the log's memory, and hands its entries to one reader."""

    def __init__(self) -> None:
        self.arrays = _unused()
        self._reader: Reader | None = None

    @property
    def is_on(self) -> bool:
        return self._reader is not None

    def watch(
        self, first_patch: np.ndarray, has_attached: bool, has_totals: bool, reader: Reader
    ) -> None:
        """Choose the walls. The log must be empty."""
        self.arrays = self.arrays._replace(
            first_patch=first_patch, has_attached=has_attached, has_totals=has_totals
        )
        self._reader = reader

    def stop(self) -> None:
        """Watch no wall."""
        if self.is_on:
            self.arrays = _unused()
            self._reader = None

    def empty(self) -> None:
        """Hand the entries so far to the reader."""
        if self._reader is not None and self.arrays.length[0]:
            self._reader(self.arrays.entries[: self.arrays.length[0]])
            self.arrays.length[0] = 0

    def with_room_for(self, count: int) -> WallLogArrays:
        """The arrays for a kernel, which returns when it has no room for `count` more entries."""
        if self.is_on:
            self.empty()
            if len(self.arrays.entries) < count + _SPARE_ENTRIES:
                entries, entry_records = _memory_for(2 * count + _SPARE_ENTRIES)
                self.arrays = self.arrays._replace(entries=entries, entry_records=entry_records)
        return self.arrays
