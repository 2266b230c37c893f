"""What a probe shows besides its samples. The window reads these, so they need no numba."""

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
    marks: dict[str, float] | None = None  # upright lines, by name

    def to_stored(self) -> list[Any]:
        """As plain values, in the order that run files hold them."""
        curves = [[name, y.tolist()] for name, y in self.curves.items()]
        return [*self[:4], self.x.tolist(), curves, self.marks]

    @classmethod
    def from_stored(cls, stored: list[Any] | None) -> Chart | None:
        """The reverse of `to_stored`."""
        if stored is None:
            return None
        name, x_unit, y_unit, style, x, curves, *marks = stored
        curves = {n: np.array(y) for n, y in curves}
        return cls(name, x_unit, y_unit, style, np.array(x), curves, *marks)
