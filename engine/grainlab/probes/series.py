"""The samples that a probe has taken."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np


class Chart(NamedTuple):
    """Curves against something other than time, such as a histogram."""

    x_name: str
    x_unit: str
    y_unit: str
    style: str  # of the measured curves: bars, lines or points
    x: np.ndarray
    curves: dict[str, np.ndarray]

    def memory(self) -> list[Any]:
        """As plain values."""
        return [*self[:4], self.x.tolist(), [[n, y.tolist()] for n, y in self.curves.items()]]

    @classmethod
    def recall(cls, memory: list[Any] | None) -> "Chart | None":
        """The reverse of `memory`."""
        if memory is None:
            return None
        name, x_unit, y_unit, style, x, curves = memory
        return cls(name, x_unit, y_unit, style, np.array(x), {n: np.array(y) for n, y in curves})


class Series:
    """`time` and `value` are arrays. `columns` holds `value` and the probe's other quantities.

    A probe that charts a distribution keeps its latest in `chart`.
    """

    def __init__(self, units: dict[str, str], rows: np.ndarray | None = None) -> None:
        self.units = dict(units)
        self.chart: Chart | None = None
        self._rows = np.zeros((0, 1 + len(units))) if rows is None else np.array(rows)
        self._count = len(self._rows)

    def __len__(self) -> int:
        return self._count

    @property
    def time(self) -> np.ndarray:
        """When each sample was taken, in seconds."""
        return self._since(0)[:, 0].copy()

    @property
    def value(self) -> np.ndarray:
        """The probe's main quantity."""
        return self._since(0)[:, 1].copy()

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """Every quantity by name, in the SI unit that `units` gives."""
        return {name: self._since(0)[:, 1 + k].copy() for k, name in enumerate(self.units)}

    def _since(self, start: int) -> np.ndarray:
        """Rows of the time and the columns."""
        return self._rows[start : self._count]

    def _append(self, row: Sequence[float]) -> None:
        if self._count == len(self._rows):
            self._rows = np.resize(self._rows, (2 * self._count + 64, self._rows.shape[1]))
        self._rows[self._count] = row
        self._count += 1
