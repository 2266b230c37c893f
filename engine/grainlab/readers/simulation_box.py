"""The box that a simulation's file states, against which a reading of it is checked."""

from typing import NamedTuple

import numpy as np


class Box(NamedTuple):
    """A parallelepiped, in the file's own unit."""

    origin: np.ndarray
    edges: np.ndarray  # one a row
    bounded: tuple[bool, bool, bool] = (True, True, True)  # along which edges it holds its grains

    @classmethod
    def upright(cls, low: np.ndarray, high: np.ndarray) -> Box:
        return cls(low, np.diag(high - low))

    @classmethod
    def tilted(cls, low: np.ndarray, high: np.ndarray, xy: float, xz: float, yz: float) -> Box:
        """LAMMPS's restricted triclinic box."""
        tilts = np.array([[0, 0, 0], [xy, 0, 0], [xz, yz, 0]])
        return cls(low, np.diag(high - low) + tilts)

    def outside(self, position: np.ndarray, diameter: np.ndarray | float) -> np.ndarray:
        """Whether each grain is clear of it. Programs wrap their grains only now and then."""
        edges = self.edges + np.diag(~self.edges.any(axis=1))  # a flat box has an edge of no length
        to_fractions = np.linalg.pinv(edges)
        fractions = (position - self.origin) @ to_fractions
        margin = np.reshape(diameter, (-1, 1)) * np.linalg.norm(to_fractions, axis=0)
        beyond = (fractions < -margin) | (fractions > 1 + margin)
        return np.asarray((beyond & self.bounded & self.edges.any(axis=1)).any(axis=1))
