"""The gravity of point masses on each other, by the tree code of Barnes and Hut (1986).

A cell of mass M and quadrupole moment Q, whose centre of mass is d away, gives

    φ = −G (M/d + ½ d·Qd/d⁵),        a = −∇φ = G (M d/d³ − Qd/d⁵ + (5/2)(d·Qd) d/d⁷).

It is taken whole if its radius is less than the opening angle times its distance. Otherwise its
children are tried, and the points of a leaf are summed one by one. The tree is walked once for a
group of neighbouring points, which then share the list of cells and fill the SIMD lanes.

Each point's sum has a fixed order, so threads do not change the result.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from grainlab.compiled.jit import inline, kernel, routine
from grainlab.compiled.records import LANES, Vector
from grainlab.compiled.simd import (
    Lanes,
    first_three,
    load,
    load_lanes,
    maximum,
    multiply_add,
    over_sqrt,
    store_lanes,
)
from grainlab.compiled.vectors import add_scaled, dot, row, sub
from grainlab.gravitation.constant import G
from grainlab.gravitation.kd_tree import (
    MASS,
    XX,
    XY,
    XZ,
    YY,
    YZ,
    ZZ,
    Mapper,
    Tree,
    build_tree,
    cell_after,
)

DIRECT_SUM_UP_TO = 400  # points; the tree is no faster until then
_GROUP = 32  # points at most; larger groups need fewer walks, but open more cells
_THREADED_FROM = 3000  # points; starting the threads costs as much as the sums of a few hundred
_TASKS_PER_THREAD = 8  # so that one that is slow does not keep the others waiting


class Field(NamedTuple):
    """At each point, from all the others."""

    acceleration: np.ndarray  # (points, 3), m/s²
    potential: np.ndarray  # (points,), J/kg


class _Columns(NamedTuple):
    """A column for each point, in the tree's order, and a few more to fill the last lanes."""

    position: np.ndarray  # rows x, y and z
    field: np.ndarray  # rows for a/G along x, y and z, and for −φ/G


def gravity_field(
    points: np.ndarray, opening_angle: float, softening: float, threads: int = 1
) -> Field:
    """For rows of x, y, z and mass. An opening angle of 0 gives the direct sum.

    Within the distance `softening`, the force falls linearly to zero.
    """
    if len(points) < 2:
        return Field(np.zeros((len(points), 3)), np.zeros(len(points)))
    if len(points) <= DIRECT_SUM_UP_TO:
        opening_angle = 0.0
    if threads == 1 or len(points) < _THREADED_FROM:
        return _field(points, opening_angle, softening, map, 1)
    with ThreadPoolExecutor(threads, "grainlab-gravity") as pool:
        return _field(points, opening_angle, softening, pool.map, threads * _TASKS_PER_THREAD)


def _field(
    points: np.ndarray, opening_angle: float, softening: float, mapper: Mapper, tasks: int
) -> Field:
    tree = build_tree(points, mapper)
    count = len(points)
    columns = _Columns(np.zeros((3, count + LANES)), np.empty((4, count + LANES)))
    columns.position[:, :count] = tree.points[:, :3].T

    def sum_share(task: int) -> None:
        whole, opened = np.empty((2, len(tree.start)), np.int64)
        first = count * task // tasks
        last = count * (task + 1) // tasks
        _sum_groups(tree, columns, first, last, opening_angle, softening**2, whole, opened)

    list(mapper(sum_share, range(tasks)))
    field = np.empty((count, 4))
    field[tree.order] = columns.field[:, :count].T
    own_share = points[:, MASS] / softening  # each point was in its own sum
    return Field(G * field[:, :3], -G * (field[:, 3] - own_share))


@kernel
def _sum_groups(
    tree: Tree,
    columns: _Columns,
    first: int,
    last: int,
    opening_angle: float,
    softening_squared: float,
    whole: np.ndarray,
    opened: np.ndarray,
) -> None:
    """Find the field in the groups that start from point `first` and before point `last`."""
    width = columns.position.shape[1]
    group = 0
    while group < len(tree.start) and tree.start[group] < last:
        if tree.end[group] > first and tree.end[group] - tree.start[group] > _GROUP:
            group += 1
            continue
        if tree.start[group] >= first:
            whole_count, opened_count = _walk(tree, group, opening_angle, whole, opened)
            for i in range(tree.start[group], tree.end[group], LANES):
                position = (
                    load_lanes(columns.position, i),
                    load_lanes(columns.position, width + i),
                    load_lanes(columns.position, 2 * width + i),
                )
                far = _field_of_cells(tree, whole, whole_count, position, softening_squared)
                near = _field_of_leaves(tree, opened, opened_count, position, softening_squared)
                for component in range(4):
                    total = far[component] + near[component]
                    store_lanes(columns.field, component * width + i, total)
        group = cell_after(tree, group)


@routine
def _walk(
    tree: Tree, group: int, opening_angle: float, whole: np.ndarray, opened: np.ndarray
) -> tuple[int, int]:
    """List the cells that a group takes whole and the leaves that it opens, and count each."""
    low = load(tree.low, group)
    high = load(tree.high, group)
    whole_count = 0
    opened_count = 0
    cell = 0
    while cell < len(tree.start):
        centre = load(tree.monopole, cell)
        gap = first_three(maximum(maximum(low - centre, centre - high), 0.0))
        if opening_angle**2 * dot(gap, gap) > tree.radius[cell] ** 2:
            whole[whole_count] = cell
            whole_count += 1
            cell = cell_after(tree, cell)
        else:
            opened[opened_count] = cell
            opened_count += tree.end[cell] - tree.start[cell] <= LANES
            cell += 1
    return whole_count, opened_count


@inline
def _field_of_cells(
    tree: Tree, cells: np.ndarray, count: int, position: Vector, softening_squared: float
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    depth = position[0] * 0.0  # of the potential
    pull = (depth, depth, depth)
    for k in range(count):
        cell = cells[k]
        moments = tree.quadrupole
        d = sub(row(tree.monopole, cell), position)
        inverse = over_sqrt(1.0, maximum(dot(d, d), softening_squared))
        inverse_squared = inverse * inverse
        inverse_fifth = inverse_squared * inverse_squared * inverse
        qd = (
            dot((moments[cell, XX], moments[cell, XY], moments[cell, XZ]), d),
            dot((moments[cell, XY], moments[cell, YY], moments[cell, YZ]), d),
            dot((moments[cell, XZ], moments[cell, YZ], moments[cell, ZZ]), d),
        )
        monopole = tree.monopole[cell, MASS] * inverse
        quadrupole = dot(d, qd) * inverse_fifth
        depth = depth + multiply_add(quadrupole, 0.5, monopole)
        pull = add_scaled(pull, d, multiply_add(quadrupole, 2.5, monopole) * inverse_squared)
        pull = add_scaled(pull, qd, -inverse_fifth)
    return pull[0], pull[1], pull[2], depth


@inline
def _field_of_leaves(
    tree: Tree, leaves: np.ndarray, count: int, position: Vector, softening_squared: float
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    depth = position[0] * 0.0
    pull = (depth, depth, depth)
    for k in range(count):
        for j in range(tree.start[leaves[k]], tree.end[leaves[k]]):
            d = sub(row(tree.points, j), position)
            inverse = over_sqrt(1.0, maximum(dot(d, d), softening_squared))
            monopole = tree.points[j, MASS] * inverse
            depth = depth + monopole
            pull = add_scaled(pull, d, monopole * (inverse * inverse))
    return pull[0], pull[1], pull[2], depth
