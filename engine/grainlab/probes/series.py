"""The samples that a probe has taken."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from grainlab.charts import Chart
from grainlab.maps import SurfaceMap
from grainlab.system.data_frames import data_frame
from grainlab.view import read_only


class Series:
    """`time` and `value` are arrays. `columns` holds `value` and the probe's other quantities.

    A probe that charts a distribution keeps its latest in `chart`. A wall map or a field has `map`.
    """

    def __init__(self, units: dict[str, str], rows: np.ndarray | None = None) -> None:
        self.units = dict(units)
        self.chart: Chart | None = None
        self.make_map: Callable[[], SurfaceMap] | None = None
        self._rows = np.zeros((0, 1 + len(units))) if rows is None else np.array(rows)
        self._count = len(self._rows)

    def __len__(self) -> int:
        return self._count

    @property
    def map(self) -> SurfaceMap | None:
        """A copy of the probe's map as it is now, or None if it has none."""
        return self.make_map() if self.make_map else None

    @property
    def time(self) -> np.ndarray:
        """When each sample was taken, in seconds."""
        return self.rows()[:, 0].copy()

    @property
    def value(self) -> np.ndarray:
        """The probe's main quantity."""
        return self.rows()[:, 1].copy()

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """Every quantity by name, in the SI unit that `units` gives."""
        return {name: self.rows()[:, 1 + k].copy() for k, name in enumerate(self.units)}

    def to_pandas(self) -> Any:
        """A row for each sample, indexed by its time."""
        frame = data_frame(self.columns, self.units)
        return frame.set_index(self.time).rename_axis("time")

    def rows(self, start: int = 0) -> np.ndarray:
        """The samples from number `start` on, as read-only rows of the time and the columns."""
        return read_only(self._rows[start : self._count])

    def append(self, row: Sequence[float]) -> None:
        if self._count == len(self._rows):
            self._rows = np.resize(self._rows, (2 * self._count + 64, self._rows.shape[1]))
        self._rows[self._count] = row
        self._count += 1
