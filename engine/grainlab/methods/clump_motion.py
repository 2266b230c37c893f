"""How a clump turns between two kicks, and how it shares the fate of its members.

A free body keeps its angular momentum L. Its energy splits into three terms,

    H = (L² + e₁ (L·u₁)² + e₃ (L·u₃)²) / 2I₂,

each of which only turns it about one axis (McLachlan 1993, Phys. Rev. Lett. 71, 3043). Doing those
turns in a symmetric order includes the gyroscopic term, keeps L exactly, and lets no energy drift.
`members.py` defines e and u.
"""

from typing import Any

import numpy as np

from grainlab.compiled.gather import eight_rows, gather, rows_at_most, scatter
from grainlab.compiled.jit import inline, routine
from grainlab.compiled.records import LANES, RADIUS, Vector
from grainlab.compiled.simd import broadcast, first_three, load, over_sqrt, where
from grainlab.compiled.vectors import (
    add_cross,
    add_cross_records,
    add_scaled,
    cross,
    dot,
    row,
    scale,
    sub,
    unsigned,
)
from grainlab.geometry.minimum_image import minimum_image
from grainlab.geometry.periodic_box import PeriodicBox
from grainlab.geometry.pose import ORIGIN, to_wall
from grainlab.grains import FREE, LAST_KINETIC, REMOVED, GrainArrays
from grainlab.members import (
    Axes,
    Clumps,
    axes_of,
    gather_axes,
    over_inertia,
    times_inertia,
    update_axes,
)
from grainlab.methods.accessors import mark_removed
from grainlab.methods.attached_grains import attach_to_wall, make_immobile
from grainlab.shapes.shape import SPHERE_MOMENT


@inline
def _gibbs_vector(angle: Vector) -> Vector:
    """The axis times tan(θ/2), to fifth order."""
    return scale(angle, 0.5 + dot(angle, angle) * (1 / 24))


@inline
def _turned(gibbs: Vector, a: Vector) -> Vector:
    return add_scaled(a, cross(gibbs, add_cross(a, gibbs, a)), 2.0 / (1.0 + dot(gibbs, gibbs)))


@inline
def _composed(gibbs: Vector, axis: Vector, w: Any) -> tuple[Vector, Any]:
    """The quaternion (gibbs, 1) (axis, w), which is not of unit length."""
    return add_cross(add_scaled(axis, gibbs, w), gibbs, axis), w - dot(gibbs, axis)


@routine
def turn_clumps(clumps: Clumps, start: int, end: int, dt: float) -> None:
    """A range of grains, without torque. One that is not free keeps the spin that it was given."""
    grains = clumps.grains
    for first in range(start, end, LANES):
        rows = rows_at_most(eight_rows(first), end - 1)
        axis, w = gather(grains.orientation, rows)
        spin, inv_inertia = gather(grains.spin, rows)
        u1, e1, u3, e3 = gather_axes(clumps.axes, rows)
        e1 = where(inv_inertia > 0.0, e1, 0.0)
        e3 = where(inv_inertia > 0.0, e3, 0.0)
        momentum = times_inertia(Axes(u1, e1, u3, e3), spin)

        gibbs = _gibbs_vector(scale(u1, e1 * dot(momentum, u1) * (dt / 2)))
        axis, w = _composed(gibbs, axis, w)
        u3 = _turned(gibbs, u3)
        gibbs = _gibbs_vector(scale(u3, e3 * dot(momentum, u3) * dt))
        axis, w = _composed(gibbs, axis, w)
        u1 = _turned(gibbs, u1)
        axis, w = _composed(_gibbs_vector(scale(u1, e1 * dot(momentum, u1) * (dt / 2))), axis, w)
        axis, w = _composed(_gibbs_vector(scale(momentum, dt)), axis, w)

        inv_length = over_sqrt(1.0, dot(axis, axis) + w * w)
        axis = scale(axis, inv_length)
        w = w * inv_length
        scatter(grains.orientation, rows, axis, w)
        now = update_axes(clumps, rows, axis, w)
        scatter(
            grains.spin, rows, over_inertia(Axes(now.u1, e1, now.u3, e3), momentum), inv_inertia
        )


@inline
def remove_clump(clumps: Clumps, i: int) -> None:
    """`mark_removed`, with the energy of its own inertia."""
    grains = clumps.grains
    was_present = grains.position_radius[i, RADIUS] >= 0
    mark_removed(grains, i)
    if was_present:
        spin = row(grains.spin, i)
        own = dot(spin, times_inertia(axes_of(clumps, i), spin))
        excess = own / clumps.shape_lightness[grains.shape[i]] - dot(spin, spin)
        inertia = SPHERE_MOMENT * grains.mass[i] * grains.radius[i] ** 2
        grains.integrated_spin[i, LAST_KINETIC] += inertia * excess / 2


@inline
def share_fate(
    clumps: Clumps, spheres: GrainArrays, i: int, poses: np.ndarray, box: PeriodicBox
) -> None:
    """A wall that has absorbed or caught one member takes the whole grain."""
    grains = clumps.grains
    for member in range(clumps.starts[i], clumps.ends[i]):
        fate = spheres.attached_to[unsigned(member)]
        if fate == REMOVED:
            remove_clump(clumps, i)
        elif fate >= 0 and grains.attached_to[i] == FREE:
            arm = minimum_image(box, sub(row(grains.position_radius, i), row(poses[fate], ORIGIN)))
            attach_to_wall(grains, i, fate, to_wall(poses[fate], arm))
            make_immobile(grains, i)


@inline
def total_force_torque(clumps: Clumps, force_torque: np.ndarray, i: int) -> tuple[Vector, Vector]:
    """On a grain, about its centre. Records 2k and 2k + 1 are those on member k."""
    force = broadcast(0.0)
    torque = broadcast(0.0)
    for member in range(clumps.starts[i], clumps.ends[i]):
        own = load(force_torque, 2 * member)
        force = force + own
        torque = torque + load(force_torque, 2 * member + 1)
        torque = add_cross_records(torque, load(clumps.arms, member), own)
    return first_three(force), first_three(torque)
