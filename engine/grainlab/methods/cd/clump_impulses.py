"""The contact law for clumps: that of `signorini_coulomb.py`, with their inertia.

While the solver runs, a clump's velocity and spin are in the row of its first member. An impulse P
at the arm r from its centre gives it Δv = P/m and Δω = I⁻¹(r × P). Friction and the normal impulse
are then coupled, so they are updated one after the other.
"""

from typing import Any, NamedTuple

from grainlab.compiled.gather import (
    Rows,
    gather,
    gather_indices,
    rows_at_most,
    scatter,
)
from grainlab.compiled.jit import inline
from grainlab.compiled.records import Vector
from grainlab.compiled.simd import Lanes, absolute, sqrt, store_lanes, where
from grainlab.compiled.vectors import (
    add,
    add_cross,
    add_scaled,
    clamp_norm,
    cross,
    dot,
    scale,
    store_vector,
    sub,
)
from grainlab.members import Axes, Clumps, gather_axes, over_inertia
from grainlab.methods.cd import contact_groups as slot
from grainlab.methods.cd.contact_groups import ContactProblem
from grainlab.methods.cd.contact_list import Bodies
from grainlab.methods.cd.signorini_coulomb import (
    Group,
    error_at,
    friction_with_torsion,
    normal_impulse_at,
    number_of,
    push_slider,
    rows_of,
    vector_of,
    with_slider,
)


class _Body(NamedTuple):
    rows: Rows
    velocity: Vector
    inv_mass: Lanes
    spin: Vector
    inv_inertia: Lanes
    axes: Axes
    arm: Vector  # to the contact
    is_sphere: Lanes


@inline
def _arms_and_axes(clumps: Clumps, members: Rows) -> tuple[Vector, Axes]:
    """Wall points take the spare row, which has zeros."""
    members = rows_at_most(members, len(clumps.arms) - 1)
    arm, _ = gather(clumps.arms, members)
    return arm, gather_axes(clumps.axes, gather_indices(clumps.owner, members))


@inline
def _load_body(problem: ContactProblem, group: Group, side: int) -> _Body:
    members = rows_of(problem, group, side)
    rows = gather_indices(problem.body_rows, members)
    velocity, inv_mass = gather(problem.bodies.velocity, rows)
    spin, inv_inertia = gather(problem.bodies.spin, rows)
    arm, axes = _arms_and_axes(problem.clumps, members)
    is_sphere = where(dot(arm, arm) + absolute(axes.e1) + absolute(axes.e3) > 0.0, 0.0, 1.0)
    lever = number_of(problem, group, slot.LEVER_2 if side else slot.LEVER_1)
    arm = add_scaled(arm, vector_of(problem, group, slot.NORMAL), lever if side else -lever)
    return _Body(rows, velocity, inv_mass, spin, inv_inertia, axes, arm, is_sphere)


@inline
def _struck(body: _Body, impulse: Vector, angular: Vector, sign: float) -> _Body:
    velocity = add_scaled(body.velocity, impulse, body.inv_mass * sign)
    turn = over_inertia(body.axes, add_cross(angular, body.arm, impulse))
    spin = add_scaled(body.spin, turn, body.inv_inertia * sign)
    return _Body(
        body.rows, velocity, body.inv_mass, spin, body.inv_inertia, body.axes, body.arm,
        body.is_sphere,
    )  # fmt: skip


@inline
def _store(problem: ContactProblem, body: _Body) -> None:
    scatter(problem.bodies.velocity, body.rows, body.velocity, body.inv_mass)
    scatter(problem.bodies.spin, body.rows, body.spin, body.inv_inertia)


@inline
def _relative_velocity(problem: ContactProblem, group: Group, a: _Body, b: _Body) -> Vector:
    """Of the two surfaces."""
    u = sub(add_cross(a.velocity, a.spin, a.arm), add_cross(b.velocity, b.spin, b.arm))
    return with_slider(problem, group, u)


@inline
def _as_a_sphere(
    problem: ContactProblem, group: Group, body: _Body, at: int
) -> tuple[Lanes, Lanes]:
    """For rolling friction, a clump has no lever arm and its least moment of inertia."""
    lever = number_of(problem, group, at) * body.is_sphere
    return lever, body.inv_inertia * (1.0 + body.axes.e1)


@inline
def warm_start_clumps(problem: ContactProblem, group: Group) -> None:
    impulse = add_scaled(
        vector_of(problem, group, slot.TANGENT_IMPULSE),
        vector_of(problem, group, slot.NORMAL),
        number_of(problem, group, slot.NORMAL_IMPULSE),
    )
    angular = scale(impulse, 0.0)
    if problem.has_torsion:
        angular = vector_of(problem, group, slot.ANGULAR_IMPULSE)
    _store(problem, _struck(_load_body(problem, group, 0), impulse, angular, 1.0))
    _store(problem, _struck(_load_body(problem, group, 1), impulse, angular, -1.0))
    push_slider(problem, group, impulse)


@inline
def solve_clump_contacts(
    problem: ContactProblem, group: Group, relaxation: Any
) -> tuple[Lanes, Lanes]:
    """As `solve_contacts`."""
    a = _load_body(problem, group, 0)
    b = _load_body(problem, group, 1)
    normal = vector_of(problem, group, slot.NORMAL)
    nothing = scale(normal, 0.0)
    u = _relative_velocity(problem, group, a, b)
    normal_impulse = normal_impulse_at(problem, group, u, relaxation[0])
    push = scale(normal, normal_impulse - number_of(problem, group, slot.NORMAL_IMPULSE))
    a = _struck(a, push, nothing, 1.0)
    b = _struck(b, push, nothing, -1.0)

    u = _relative_velocity(problem, group, a, b)
    slip = add_scaled(u, normal, -dot(u, normal))
    load = normal_impulse + number_of(problem, group, slot.COHESION_IMPULSE)
    before = vector_of(problem, group, slot.TANGENT_IMPULSE)
    if problem.has_torsion:
        first = _as_a_sphere(problem, group, a, slot.LEVER_1)
        second = _as_a_sphere(problem, group, b, slot.LEVER_2)
        spin = sub(a.spin, b.spin)
        tangent, angular = friction_with_torsion(problem, group, first, second, spin, slip, load)
    else:
        mass = number_of(problem, group, slot.TANGENT_MASS) * relaxation[1]
        sticking = add_scaled(before, slip, -mass)
        tangent = clamp_norm(sticking, number_of(problem, group, slot.FRICTION) * load)
        angular = nothing
    drag = sub(tangent, before)
    _store(problem, _struck(a, drag, angular, 1.0))
    _store(problem, _struck(b, drag, angular, -1.0))

    change = add(push, drag)
    push_slider(problem, group, change)
    to = group.slot * slot.SLOT_SIZE
    store_vector(problem.groups.slots, to + slot.TANGENT_IMPULSE, tangent)
    store_lanes(problem.groups.slots, to + slot.NORMAL_IMPULSE, normal_impulse)
    return dot(change, change), normal_impulse * normal_impulse + dot(tangent, tangent)


@inline
def clump_velocity_error(problem: ContactProblem, group: Group) -> Lanes:
    a = _load_body(problem, group, 0)
    b = _load_body(problem, group, 1)
    return error_at(problem, group, _relative_velocity(problem, group, a, b))


@inline
def member_velocities(problem: ContactProblem, members: Rows) -> Vector:
    """Of their centres, while the solver runs."""
    rows = gather_indices(problem.body_rows, members)
    arm, _ = gather(problem.clumps.arms, rows_at_most(members, len(problem.clumps.arms) - 1))
    velocity, _ = gather(problem.bodies.velocity, rows)
    spin, _ = gather(problem.bodies.spin, rows)
    return add_cross(velocity, spin, arm)


@inline
def turning_mobilities(
    clumps: Clumps, bodies: Bodies, members: Rows, normal: Vector, lever: Lanes
) -> tuple[Lanes, Lanes]:
    """What the turning of one body adds to 1/m_n, and at most to 1/m_t.

    Along a direction d that is (r × d)·I⁻¹(r × d). The contact is `lever` along the normal from the
    member's centre. One number for all tangents keeps friction opposed to the slip.
    """
    arm, axes = _arms_and_axes(clumps, members)
    _, inv_inertia = gather(bodies.spin, members)
    arm = add_scaled(arm, normal, lever)
    x, y, z = normal
    is_steep = absolute(z) > 0.7
    tangent = (where(is_steep, z, -y), where(is_steep, 0.0, x), where(is_steep, -x, 0.0))
    tangent = scale(tangent, 1.0 / sqrt(dot(tangent, tangent)))
    along = cross(arm, normal)
    first = cross(arm, tangent)
    second = cross(arm, cross(normal, tangent))
    turned = over_inertia(axes, first)
    a = dot(first, turned)
    b = dot(second, turned)
    c = dot(second, over_inertia(axes, second))
    greatest = (a + c) * 0.5 + sqrt((a - c) * (a - c) * 0.25 + b * b)
    return inv_inertia * dot(along, over_inertia(axes, along)), inv_inertia * greatest
