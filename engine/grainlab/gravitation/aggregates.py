"""Aggregates: grains that touch each other or nearly do, as found by friends of friends."""

from typing import NamedTuple

import numpy as np

from grainlab.compiled.records import RADIUS, as_records
from grainlab.geometry.cell_list import close_pairs
from grainlab.view import SimulationView

# A gap of up to this many median radii links two spheres. Hard spheres never quite touch.
_LINKING_GAP = 0.3
# A body of nine tenths of the largest one's mass counts 0.4 as much, and one of half 0.004.
_CENTRE_EXPONENT = 8


class Aggregates(NamedTuple):
    rows: np.ndarray  # of the view's free grains, in order of id
    label: np.ndarray  # of each one's aggregate
    mass: np.ndarray  # of each aggregate

    def largest(self) -> np.ndarray:
        """The rows of the heaviest."""
        return np.asarray(self.rows[self.label == self.mass.argmax()])


def aggregates_in(view: SimulationView) -> Aggregates:
    """Of the free grains, of which there must be one."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    rows = view.present_rows()
    is_free = view.is_free[rows]
    spheres, owner = view.member_spheres()
    spheres = as_records(spheres[is_free[owner]])
    owner = (np.cumsum(is_free) - 1)[owner[is_free[owner]]]
    rows = rows[is_free]
    gap = _LINKING_GAP * float(np.median(spheres[:, RADIUS]))
    first, second = close_pairs(view.box, spheres, gap, np.zeros(len(spheres), bool))
    links = coo_array((np.ones(len(first), bool), (owner[first], owner[second])), (len(rows),) * 2)
    _, label = connected_components(links, directed=False)
    return Aggregates(rows, label, np.bincount(label, view.grains.mass[rows]))


def centre_of_largest(view: SimulationView) -> np.ndarray | None:
    """For a camera. It lies between rivals for the largest body, so that it does not jump."""
    if not view.is_free.any():
        return None
    found = aggregates_in(view)
    weight = (found.mass / found.mass.max())[found.label] ** (_CENTRE_EXPONENT - 1)
    weight *= view.grains.mass[found.rows]
    return np.asarray(np.average(view.wrapped_positions()[found.rows], axis=0, weights=weight))
