"""A k-d tree of point masses, with the multipole moments of each cell.

A cell is split across its longest side, at the multiple of `LANES` points that is nearest to the
middle of that side. So every leaf but the last fills the SIMD lanes, and a few distant points are
soon parted from the rest.

Cells are numbered depth first. A cell of n leaves and all that it holds then take 2n − 1 numbers,
its first child is the next cell, and a walk needs no stack.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from grainlab.compiled.jit import inline, kernel, routine
from grainlab.compiled.records import LANES, as_records, records
from grainlab.compiled.simd import first_three, load, maximum, minimum, store
from grainlab.compiled.vectors import dot, row, sub

MASS = 3  # the column that follows x, y and z in an array of point masses
XX, YY, ZZ, XY, XZ, YZ = range(6)
_SHARED_SPLITS = 3  # the subtrees of this depth are built side by side

type Mapper = Callable[..., Iterable[Any]]  # `map`, or that of a pool of threads


class Tree(NamedTuple):
    points: np.ndarray  # (points, 4): x, y, z and mass, sorted so that each cell's are together
    order: np.ndarray  # (points,): the row that each came from
    start: np.ndarray  # (cells,): the first point
    end: np.ndarray  # and one past the last
    low: np.ndarray  # (cells, 4): the corners of the box around the points
    high: np.ndarray
    monopole: np.ndarray  # (cells, 4): the centre of mass, and the mass
    quadrupole: np.ndarray  # (cells, 6): Σ m (3 s sᵀ − s² I), for arms s from the centre of mass
    radius: np.ndarray  # (cells,): the longest arm


def build_tree(points: np.ndarray, mapper: Mapper = map) -> Tree:
    """From at least one row of x, y, z and mass."""
    count = len(points)
    cells = 2 * -(-count // LANES) - 1
    tree = Tree(
        points=as_records(points),
        order=np.arange(count),
        start=np.zeros(cells, np.int64),
        end=np.full(cells, count),
        low=records(cells),
        high=records(cells),
        monopole=records(cells),
        quadrupole=np.empty((cells, 6)),
        radius=np.empty(cells),
    )
    level = [0]
    for _ in range(_SHARED_SPLITS if mapper is not map else 0):
        ends = list(mapper(lambda cell: _build_cells(tree, cell, True), level))
        parents = [cell for cell, end in zip(level, ends, strict=True) if end > cell + 1]
        level = [child for cell in parents for child in _children(tree, cell)]
    list(mapper(lambda cell: _build_cells(tree, cell, False), level))
    return tree


def _children(tree: Tree, cell: int) -> tuple[int, int]:
    first_leaves = int(tree.end[cell + 1] - tree.start[cell + 1]) // LANES
    return cell + 1, cell + 2 * first_leaves


@inline
def cell_after(tree: Tree, cell: int) -> int:
    """The first cell that is not inside this one."""
    leaves: int = (tree.end[cell] - tree.start[cell] + LANES - 1) // LANES
    return cell + 2 * leaves - 1


@kernel
def _build_cells(tree: Tree, root: int, root_alone: bool) -> int:
    """Build a cell whose points are known, and those inside it. Returns the cell after those."""
    after = cell_after(tree, root)
    for cell in range(root, root + 1 if root_alone else after):
        _find_moments(tree, cell)
        if tree.end[cell] - tree.start[cell] > LANES:
            _split(tree, cell)
    return after


@routine
def _find_moments(tree: Tree, cell: int) -> None:
    points = tree.points
    low = load(points, tree.start[cell])
    high = low
    moment = low * 0.0
    mass = 0.0
    for i in range(tree.start[cell], tree.end[cell]):
        point = load(points, i)
        low = minimum(low, point)
        high = maximum(high, point)
        moment = moment + point * points[i, MASS]
        mass += points[i, MASS]
    store(tree.low, cell, low)
    store(tree.high, cell, high)
    store(tree.monopole, cell, moment / mass)
    tree.monopole[cell, MASS] = mass

    centre = first_three(moment / mass)
    xx = yy = zz = xy = xz = yz = 0.0
    longest_squared = 0.0
    for i in range(tree.start[cell], tree.end[cell]):
        arm = sub(row(points, i), centre)
        x, y, z = arm
        xx += points[i, MASS] * x * x
        yy += points[i, MASS] * y * y
        zz += points[i, MASS] * z * z
        xy += points[i, MASS] * x * y
        xz += points[i, MASS] * x * z
        yz += points[i, MASS] * y * z
        longest_squared = maximum(longest_squared, dot(arm, arm))
    tree.quadrupole[cell, XX] = 2 * xx - yy - zz
    tree.quadrupole[cell, YY] = 2 * yy - xx - zz
    tree.quadrupole[cell, ZZ] = 2 * zz - xx - yy
    tree.quadrupole[cell, XY] = 3 * xy
    tree.quadrupole[cell, XZ] = 3 * xz
    tree.quadrupole[cell, YZ] = 3 * yz
    tree.radius[cell] = np.sqrt(longest_squared)


@routine
def _split(tree: Tree, cell: int) -> None:
    """Share its points between its two children."""
    start = tree.start[cell]
    end = tree.end[cell]
    sides = sub(row(tree.high, cell), row(tree.low, cell))
    axis = 0 if sides[0] >= max(sides[1], sides[2]) else 1 if sides[1] >= sides[2] else 2
    middle = (tree.low[cell, axis] + tree.high[cell, axis]) / 2

    # Lomuto's partition, without a branch that the processor could mispredict.
    boundary = start
    for i in range(start, end):
        is_below = tree.points[i, axis] < middle
        _swap(tree, i, boundary)
        boundary += is_below

    # The points nearest to the middle change sides, until the first child has whole leaves.
    first_leaves = (boundary - start + LANES // 2) // LANES
    first_leaves = min(max(first_leaves, 1), (end - start - 1) // LANES)
    split = start + first_leaves * LANES
    for place in range(boundary, split):
        _swap(tree, place, _furthest(tree, place, end, axis, -1.0))
    for place in range(boundary - 1, split - 1, -1):
        _swap(tree, place, _furthest(tree, start, place + 1, axis, 1.0))

    second = cell + 2 * first_leaves
    tree.start[cell + 1] = start
    tree.end[cell + 1] = split
    tree.start[second] = split
    tree.end[second] = end


@inline
def _furthest(tree: Tree, start: int, end: int, axis: int, sign: float) -> int:
    """The point of a range that lies furthest along an axis, or against it."""
    found = start
    furthest = -np.inf
    for i in range(start, end):
        if sign * tree.points[i, axis] > furthest:
            furthest = sign * tree.points[i, axis]
            found = i
    return found


@inline
def _swap(tree: Tree, i: int, j: int) -> None:
    point = load(tree.points, i)
    store(tree.points, i, load(tree.points, j))
    store(tree.points, j, point)
    source = tree.order[i]
    tree.order[i] = tree.order[j]
    tree.order[j] = source
