"""The spheres that clumps are made of, as soft spheres and CD work on them.

Those methods find contacts between *members*, in arrays like those of the grains, and sum them for
each grain. A plain sphere is its own one member. In a scene without clumps there are no members,
and the methods take the grains' arrays in their place.

The inverse inertia of a clump with the principal moments I₁ ≤ I₂ ≤ I₃, about the axes u, is kept as

    I⁻¹ M = (M + e₁ (u₁·M) u₁ + e₃ (u₃·M) u₃) / I₂,    e = I₂/I − 1.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from grainlab.compiled.gather import (
    Rows,
    eight_rows,
    gather,
    gather_indices,
    rows_at_most,
    scatter,
    strided,
)
from grainlab.compiled.jit import inline, kernel, routine
from grainlab.compiled.records import LANES, RADIUS, Vector, as_records, records
from grainlab.compiled.simd import load, pack, store
from grainlab.compiled.vectors import (
    add_cross,
    add_cross_records,
    add_scaled,
    cross,
    cross_records,
    dot,
    row,
    scale,
    signed,
    unsigned,
)
from grainlab.grains import INV_INERTIA, REMOVED, GrainArrays
from grainlab.shapes.shape import SPHERE_MOMENT, Shape, unit_spheres

PAGE = 256  # rows of members; no clump straddles two pages, so none straddles two blocks
AXES = 2  # records for each grain or shape: u₁ and e₁, then u₃ and e₃


class Clumps(NamedTuple):
    """How the members hang together. The arrays of grains and members end with a spare row."""

    grains: GrainArrays
    starts: np.ndarray  # of each grain: its first member
    ends: np.ndarray  # and the row after its last
    axes: np.ndarray  # in the world's frame
    owner: np.ndarray  # of each member: its grain, or the spare one for a row that pads a page
    unit_spheres: np.ndarray  # its row of `Shape.spheres`
    arms: np.ndarray  # from its grain's centre, in the world's frame
    shape_axes: np.ndarray  # in the shape's frame
    shape_lightness: np.ndarray  # 1/I₂, over that of the sphere of equal volume
    page_starts: np.ndarray  # the first grain of each page, and then their number


class Members(NamedTuple):
    spheres: GrainArrays
    clumps: Clumps


class Axes(NamedTuple):
    """Of plain numbers, or of lanes."""

    u1: Vector
    e1: Any
    u3: Vector
    e3: Any


def _first_members(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each grain, and the first grain of each page."""
    ends = np.cumsum(counts)
    starts = ends - counts
    pages = [0]
    while pages[-1] < len(counts):
        pages.append(int(np.searchsorted(ends, starts[pages[-1]] + PAGE, side="right")))
    shifts = PAGE * np.arange(len(pages) - 1) - starts[pages[:-1]]
    return starts + np.repeat(shifts, np.diff(pages)), np.array(pages)


def members_of(grains: GrainArrays, shapes: Sequence[Shape]) -> Members:
    """In their places. They have no allowed overlaps."""
    count = len(grains.id)
    own_spheres, own = unit_spheres(shapes, grains.shape)
    counts = np.bincount(own, minlength=count)
    starts, page_starts = _first_members(counts)
    rows = np.arange(len(own)) + (starts + counts - np.cumsum(counts))[own]
    total = int(rows[-1]) + 1 if count else 0

    owner = np.full(total + 1, count, np.uint32)
    owner[rows] = own
    unit = records(total)
    unit[rows] = own_spheres
    spheres = GrainArrays.zeros(total)
    spheres.position_radius[:, RADIUS] = np.nan
    spheres.attached_to[:] = REMOVED
    spheres.radius[rows] = own_spheres[:, RADIUS] * grains.radius[own]
    spheres.radius[owner[:-1] == count] = spheres.radius[:1]
    spheres.mass[rows] = (grains.mass / counts)[own]
    for name in ("id", "group", "material"):
        getattr(spheres, name)[rows] = getattr(grains, name)[own]

    shape_axes = [(*s.axes[k], s.moments[1] / s.moments[k] - 1) for s in shapes for k in (0, 2)]
    clumps = Clumps(
        grains,
        starts,
        starts + counts,
        records(AXES * (count + 1)),
        owner,
        unit,
        records(total + 1),
        as_records(np.array(shape_axes)),
        np.array([SPHERE_MOMENT / shape.moments[1] for shape in shapes]),
        page_starts,
    )
    if count:
        place_all(clumps, spheres)
    return Members(spheres, clumps)


def member_count(grains: GrainArrays, shapes: Sequence[Shape]) -> int:
    return int(np.array([len(shape.spheres) for shape in shapes])[grains.shape].sum())


def renewed(
    old: Members, grains: GrainArrays, shapes: Sequence[Shape], kept: np.ndarray
) -> tuple[Members, np.ndarray]:
    """For grains that were in the rows `kept`. Also each member's old row, or the spare one."""
    spheres, clumps = new = members_of(grains, shapes)
    old_count = len(old.clumps.starts)
    old_rows = np.full(len(spheres.id), len(old.spheres.id))
    old_grains = np.append(kept, old_count)[clumps.owner[:-1]]
    rows = np.flatnonzero(old_grains < old_count)
    place = rows - clumps.starts[clumps.owner[rows]]
    old_rows[rows] = old.clumps.starts[old_grains[rows]] + place
    spheres.allowed_overlap[rows] = old.spheres.allowed_overlap[old_rows[rows]]
    spheres.overlap_allowed_since[rows] = old.spheres.overlap_allowed_since[old_rows[rows]]
    return new, old_rows


@inline
def has_clumps(clumps: Clumps) -> bool:
    return len(clumps.starts) > 0


@inline
def rotated_by(axis: Vector, w: Any, a: Vector) -> Vector:
    """By the unit quaternion (axis, w)."""
    return add_scaled(a, cross(axis, add_cross(scale(a, w), axis, a)), 2.0)


@inline
def axes_of(clumps: Clumps, i: int) -> Axes:
    at = unsigned(AXES * signed(i))
    following = at + unsigned(1)
    axes = clumps.axes
    return Axes(row(axes, at), axes[at, 3], row(axes, following), axes[following, 3])


@inline
def gather_axes(axes: np.ndarray, rows: Rows) -> Axes:
    u1, e1 = gather(axes, strided(rows, AXES, 0))
    u3, e3 = gather(axes, strided(rows, AXES, 1))
    return Axes(u1, e1, u3, e3)


@inline
def over_inertia(axes: Axes, moment: Vector) -> Vector:
    """I₂ I⁻¹ M"""
    along = add_scaled(moment, axes.u1, axes.e1 * dot(axes.u1, moment))
    return add_scaled(along, axes.u3, axes.e3 * dot(axes.u3, moment))


@inline
def times_inertia(axes: Axes, spin: Vector) -> Vector:
    """I ω / I₂"""
    inverse = Axes(axes.u1, -axes.e1 / (1 + axes.e1), axes.u3, -axes.e3 / (1 + axes.e3))
    return over_inertia(inverse, spin)


@inline
def middle_inv_inertia(clumps: Clumps, i: int) -> float:
    """1/I₂, which is 0 for a grain that torques do not turn."""
    grains = clumps.grains
    return float(grains.spin[i, INV_INERTIA] * clumps.shape_lightness[unsigned(grains.shape[i])])


@inline
def update_axes(clumps: Clumps, rows: Rows, axis: Vector, w: Any) -> Axes:
    """Of eight grains, whose orientation is (axis, w)."""
    own = gather_axes(clumps.shape_axes, gather_indices(clumps.grains.shape, rows))
    axes = Axes(rotated_by(axis, w, own.u1), own.e1, rotated_by(axis, w, own.u3), own.e3)
    scatter(clumps.axes, strided(rows, AXES, 0), axes.u1, axes.e1)
    scatter(clumps.axes, strided(rows, AXES, 1), axes.u3, axes.e3)
    return axes


@routine
def place_members(clumps: Clumps, spheres: GrainArrays, start: int, end: int, lag: float) -> None:
    """Of a range of grains, whose velocities are `lag` behind their positions.

    A clump whose contact radius is less than its radius is smaller as a whole. The arm is
    `rotated_by` its orientation, in records.
    """
    grains = clumps.grains
    for index in range(start, end):
        i = unsigned(index)
        centre = load(grains.position_radius, i)
        size = grains.position_radius[i, RADIUS]
        reach = grains.radius[i] if grains.attached_to[i] == REMOVED else size
        velocity = load(grains.velocity, i)
        spin = load(grains.spin, i) * pack(1.0, 1.0, 1.0, 0.0)
        spin_record = spin + pack(0.0, 0.0, 0.0, middle_inv_inertia(clumps, i))
        axis = load(grains.orientation, i)
        w = grains.orientation[i, 3]
        for member in range(clumps.starts[i], clumps.ends[i]):
            k = unsigned(member)
            own = load(clumps.unit_spheres, k) * pack(reach, reach, reach, 0.0)
            arm = own + cross_records(axis, add_cross_records(own * w, axis, own)) * 2.0
            store(clumps.arms, k, arm)
            radius_share = pack(1.0, 1.0, 1.0, clumps.unit_spheres[k, RADIUS])
            store(spheres.position_radius, k, (centre + arm) * radius_share)
            earlier_arm = arm - cross_records(spin, arm) * lag
            store(spheres.velocity, k, add_cross_records(velocity, spin, earlier_arm))
            store(spheres.spin, k, spin_record)
            spheres.attached_to[k] = grains.attached_to[i]


@kernel
def place_all(clumps: Clumps, spheres: GrainArrays) -> None:
    """Bring the axes and the members up to date with the grains."""
    count = len(clumps.starts)
    for start in range(0, count, LANES):
        rows = rows_at_most(eight_rows(start), count - 1)
        axis, w = gather(clumps.grains.orientation, rows)
        update_axes(clumps, rows, axis, w)
    place_members(clumps, spheres, 0, count, 0.0)
