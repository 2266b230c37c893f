"""Friction between rigid spheres, as impulses: against sliding, rolling and twisting."""

import math
from typing import NamedTuple

from grainlab.compiled.jit import inline
from grainlab.compiled.vectors import Vector, add_scaled, at_most, cross, dot, scale


class Mobility(NamedTuple):
    """How two spheres yield to an impulse at their contact."""

    sliding: float  # slip for each unit of impulse across the normal
    turning: float  # relative spin for each unit of angular impulse
    coupling: float  # slip for each unit of angular impulse, and the reverse


@inline
def mobility_of(light: float, first: tuple[float, float], second: tuple[float, float]) -> Mobility:
    """`light` is the sum of 1/m. Each sphere is given by its radius and 1/I."""
    (r1, a1), (r2, a2) = first, second
    return Mobility(light + r1 * r1 * a1 + r2 * r2 * a2, a1 + a2, r2 * a2 - r1 * a1)


@inline
def grip(
    normal: Vector, slip: Vector, spin: Vector, mobility: Mobility, limits: Vector
) -> tuple[Vector, Vector]:
    """The impulse and the angular impulse on the first sphere that stop what they can.

    `slip` and `spin` are the first's less the second's, and `normal` points to the first.
    `limits` are those of sliding, rolling and twisting. Sliding and rolling are solved together,
    so that a sphere on a slope is held truly at rest.
    """
    sliding, turning, coupling = mobility
    twist = dot(spin, normal)
    roll, torque = add_scaled(spin, normal, -twist), (0.0, 0.0, 0.0)
    if limits[1] > 0:
        both = add_scaled(slip, cross(roll, normal), -coupling / turning)
        push = at_most(scale(both, -1 / (sliding - coupling * coupling / turning)), limits[0])
        torque = scale(add_scaled(roll, cross(normal, push), coupling), -1 / turning)
        torque = at_most(torque, limits[1])
        slip = add_scaled(slip, cross(torque, normal), coupling)
    push = at_most(scale(slip, -1 / sliding), limits[0])
    if limits[1] > 0:
        torque = scale(add_scaled(roll, cross(normal, push), coupling), -1 / turning)
        torque = at_most(torque, limits[1])
    if limits[2] > 0:
        stop = min(abs(twist) / turning, limits[2])
        torque = add_scaled(torque, normal, -math.copysign(stop, twist))
    return push, torque
