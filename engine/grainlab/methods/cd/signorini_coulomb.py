"""The contact law: Signorini's condition and Coulomb friction (eq. 1.30), as impulses.

With the relative velocity (u_n, u_t) that the present impulses (P_n, P_t) have led to, and the
bias velocity b = −gap/Δt, a contact's new impulses are

    P_n ← max(P_n − m_n (u_n − b), 0)          it pushes only to keep the gap from going negative
    P_t ← P_t − m_t u_t,   |P_t| ≤ μ P_n       it sticks, or else slides at the Coulomb limit

With cohesion C, P_n may fall to −C while that keeps the contact from opening, and the limit is
μ (P_n + C). Over-relaxation multiplies m_n and m_t by factors above 1, which changes how fast the
impulses converge, but not to what.

The eight contacts of a group are updated at once; see `contact_groups.py`.
"""

from typing import Any, NamedTuple

from grainlab.compiled.gather import Rows, eight_rows, gather, gather_indices, scatter
from grainlab.compiled.jit import inline
from grainlab.compiled.records import LANES, Vector
from grainlab.compiled.simd import (
    Lanes,
    lane_numbers,
    lane_of,
    load_lanes,
    maximum,
    minimum,
    store_lanes,
    where,
)
from grainlab.compiled.vectors import (
    add_scaled,
    clamp_norm,
    cross,
    dot,
    load_vector,
    store_vector,
    sub,
)
from grainlab.geometry.wall_kinematics import SLIDER_INV_MASS, SLIDER_SPEED
from grainlab.methods.cd import contact_groups as slot
from grainlab.methods.cd.contact_groups import ContactProblem
from grainlab.methods.contact_kinematics import rim_velocity, slip_velocity
from grainlab.methods.friction_impulse import Mobility, friction_impulse, mobility_of


class Group(NamedTuple):
    """A group that is in its slot."""

    slot: int
    size: int
    has_slider: bool  # these three are of its first contact
    slider: int
    slider_way: Vector


class Motion(NamedTuple):
    """That of the first bodies, less that of the second."""

    velocity: Vector  # of the centres
    slip: Vector
    spin: Vector  # this and the next two serve only torsion
    inv_inertia1: Lanes
    inv_inertia2: Lanes


class _Bodies(NamedTuple):
    rows: Rows
    velocity: Vector
    inv_mass: Lanes
    spin: Vector
    inv_inertia: Lanes


@inline
def number_of(problem: ContactProblem, group: Group, start: int) -> Lanes:
    return load_lanes(problem.groups.slots, group.slot * slot.SLOT_SIZE + start)


@inline
def vector_of(problem: ContactProblem, group: Group, start: int) -> Vector:
    return load_vector(problem.groups.slots, group.slot * slot.SLOT_SIZE + start)


@inline
def rows_of(problem: ContactProblem, group: Group, side: int) -> Rows:
    """The first bodies for `side` 0, and the second for 1."""
    return gather_indices(problem.groups.slot_bodies, eight_rows((2 * group.slot + side) * LANES))


@inline
def _load_bodies(problem: ContactProblem, group: Group, side: int) -> _Bodies:
    rows = rows_of(problem, group, side)
    velocity, inv_mass = gather(problem.bodies.velocity, rows)
    spin, inv_inertia = gather(problem.bodies.spin, rows)
    return _Bodies(rows, velocity, inv_mass, spin, inv_inertia)


@inline
def with_slider(problem: ContactProblem, group: Group, u: Vector) -> Vector:
    """A relative velocity, with that of any force-driven wall."""
    if group.has_slider:
        speed = problem.sliders[group.slider, SLIDER_SPEED]
        is_lead = lane_numbers() < (LANES if group.size == 1 else 1)
        u = add_scaled(u, group.slider_way, where(is_lead, speed, 0.0))
    return u


@inline
def push_slider(problem: ContactProblem, group: Group, impulse: Vector) -> None:
    if group.has_slider:
        sliders = problem.sliders
        along = lane_of(dot(impulse, group.slider_way), 0)
        sliders[group.slider, SLIDER_SPEED] += along * sliders[group.slider, SLIDER_INV_MASS]


@inline
def _apply_impulse(
    problem: ContactProblem, group: Group, a: _Bodies, b: _Bodies, impulse: Vector, angular: Vector
) -> None:
    """Give P and L to the first bodies, and the opposite to the second.

    Δv = ±P/m,    Δω = (l P × n ± L)/I
    """
    bodies = problem.bodies
    moment = cross(impulse, vector_of(problem, group, slot.NORMAL))
    w1 = add_scaled(a.spin, moment, number_of(problem, group, slot.LEVER_1) * a.inv_inertia)
    w2 = add_scaled(b.spin, moment, number_of(problem, group, slot.LEVER_2) * b.inv_inertia)
    if problem.has_torsion:
        w1 = add_scaled(w1, angular, a.inv_inertia)
        w2 = add_scaled(w2, angular, -b.inv_inertia)
    scatter(bodies.velocity, a.rows, add_scaled(a.velocity, impulse, a.inv_mass), a.inv_mass)
    scatter(bodies.spin, a.rows, w1, a.inv_inertia)
    scatter(bodies.velocity, b.rows, add_scaled(b.velocity, impulse, -b.inv_mass), b.inv_mass)
    scatter(bodies.spin, b.rows, w2, b.inv_inertia)
    push_slider(problem, group, impulse)


@inline
def warm_start(problem: ContactProblem, group: Group) -> None:
    """Give the bodies the impulses that the contacts have from the last substep."""
    impulse = add_scaled(
        vector_of(problem, group, slot.TANGENT_IMPULSE),
        vector_of(problem, group, slot.NORMAL),
        number_of(problem, group, slot.NORMAL_IMPULSE),
    )
    angular = vector_of(problem, group, slot.ANGULAR_IMPULSE)  # which only torsion uses
    a = _load_bodies(problem, group, 0)
    b = _load_bodies(problem, group, 1)
    _apply_impulse(problem, group, a, b, impulse, angular)


@inline
def friction_with_torsion(
    problem: ContactProblem,
    group: Group,
    first: tuple[Lanes, Lanes],
    second: tuple[Lanes, Lanes],
    spin: Vector,
    slip: Vector,
    load: Lanes,
) -> tuple[Vector, Vector]:
    """The new P_t, and the change of L. What both have done so far is undone first.

    Each body is given by its lever arm and 1/I, and `spin` is the first's less the second's.
    """
    normal = vector_of(problem, group, slot.NORMAL)
    tangent = vector_of(problem, group, slot.TANGENT_IMPULSE)
    before = vector_of(problem, group, slot.ANGULAR_IMPULSE)
    own = mobility_of(0.0, first, second)
    mobility = Mobility(
        1.0 / number_of(problem, group, slot.TANGENT_MASS), own.turning, own.coupling
    )
    slip = add_scaled(slip, tangent, -mobility.sliding)
    slip = add_scaled(slip, cross(before, normal), -mobility.coupling)
    spin = add_scaled(spin, before, -mobility.turning)
    spin = add_scaled(spin, cross(normal, tangent), -mobility.coupling)
    limits = (
        number_of(problem, group, slot.FRICTION) * load,
        number_of(problem, group, slot.ROLLING_ARM) * load,
        number_of(problem, group, slot.TWISTING_ARM) * load,
    )
    tangent, angular = friction_impulse(normal, slip, spin, mobility, limits, True)
    store_vector(problem.groups.slots, group.slot * slot.SLOT_SIZE + slot.ANGULAR_IMPULSE, angular)
    return tangent, sub(angular, before)


@inline
def normal_impulse_at(problem: ContactProblem, group: Group, u: Vector, relaxation: float) -> Lanes:
    """Signorini's condition. `stopping` would give u_n = 0. An impact that rebounds takes more."""
    normal = vector_of(problem, group, slot.NORMAL)
    mass = number_of(problem, group, slot.NORMAL_MASS) * relaxation
    cohesion = number_of(problem, group, slot.COHESION_IMPULSE)
    normal_before = number_of(problem, group, slot.NORMAL_IMPULSE)
    stopping = normal_before - mass * dot(u, normal)
    least = maximum(minimum(stopping, 0.0), -cohesion)
    normal_impulse = maximum(stopping + mass * number_of(problem, group, slot.BIAS_VELOCITY), least)
    rebounding = stopping + mass * number_of(problem, group, slot.REBOUND)
    rebounding = minimum(rebounding, number_of(problem, group, slot.REBOUND_LIMIT))
    return maximum(rebounding, normal_impulse)


@inline
def _motion_of(problem: ContactProblem, group: Group, a: _Bodies, b: _Bodies) -> Motion:
    u = with_slider(problem, group, sub(a.velocity, b.velocity))
    lever1 = number_of(problem, group, slot.LEVER_1)
    lever2 = number_of(problem, group, slot.LEVER_2)
    rim = rim_velocity(a.spin, lever1, b.spin, lever2)
    slip = slip_velocity(u, vector_of(problem, group, slot.NORMAL), rim)
    return Motion(u, slip, sub(a.spin, b.spin), a.inv_inertia, b.inv_inertia)


@inline
def relative_motion(problem: ContactProblem, group: Group) -> Motion:
    a = _load_bodies(problem, group, 0)
    b = _load_bodies(problem, group, 1)
    return _motion_of(problem, group, a, b)


@inline
def update_impulses(
    problem: ContactProblem, group: Group, motion: Motion, relaxation: Any
) -> tuple[Vector, Vector, Lanes]:
    """Apply the law in the slot. Returns the changes of P and of L, and the new P².

    `relaxation` has the factors of m_n and of m_t.
    """
    normal = vector_of(problem, group, slot.NORMAL)
    normal_before = number_of(problem, group, slot.NORMAL_IMPULSE)
    normal_impulse = normal_impulse_at(problem, group, motion.velocity, relaxation[0])

    # Coulomb's law.
    load = normal_impulse + number_of(problem, group, slot.COHESION_IMPULSE)
    tangent_before = vector_of(problem, group, slot.TANGENT_IMPULSE)
    if problem.has_torsion:
        first = (number_of(problem, group, slot.LEVER_1), motion.inv_inertia1)
        second = (number_of(problem, group, slot.LEVER_2), motion.inv_inertia2)
        tangent, angular = friction_with_torsion(
            problem, group, first, second, motion.spin, motion.slip, load
        )
    else:
        mass = number_of(problem, group, slot.TANGENT_MASS) * relaxation[1]
        sticking = add_scaled(tangent_before, motion.slip, -mass)
        tangent = clamp_norm(sticking, number_of(problem, group, slot.FRICTION) * load)
        angular = tangent  # not used

    change = add_scaled(sub(tangent, tangent_before), normal, normal_impulse - normal_before)
    to = group.slot * slot.SLOT_SIZE
    store_vector(problem.groups.slots, to + slot.TANGENT_IMPULSE, tangent)
    store_lanes(problem.groups.slots, to + slot.NORMAL_IMPULSE, normal_impulse)
    return change, angular, normal_impulse * normal_impulse + dot(tangent, tangent)


@inline
def solve_contacts(problem: ContactProblem, group: Group, relaxation: Any) -> tuple[Lanes, Lanes]:
    """Apply the law. Returns the squares of the impulses' changes, and of the impulses."""
    a = _load_bodies(problem, group, 0)
    b = _load_bodies(problem, group, 1)
    motion = _motion_of(problem, group, a, b)
    change, angular, impulse_squared = update_impulses(problem, group, motion, relaxation)
    _apply_impulse(problem, group, a, b, change, angular)
    return dot(change, change), impulse_squared


@inline
def velocity_error(problem: ContactProblem, group: Group) -> Lanes:
    a = _load_bodies(problem, group, 0)
    b = _load_bodies(problem, group, 1)
    return error_at(problem, group, with_slider(problem, group, sub(a.velocity, b.velocity)))


@inline
def error_at(problem: ContactProblem, group: Group, u: Vector) -> Lanes:
    """How much too fast each contact closes, or opens while it pushes, in radii a second."""
    bias = number_of(problem, group, slot.BIAS_VELOCITY)
    excess = bias - dot(u, vector_of(problem, group, slot.NORMAL))
    rebound = maximum(number_of(problem, group, slot.REBOUND) - bias, 0.0)
    pushes = number_of(problem, group, slot.NORMAL_IMPULSE) > 0.0
    excess = where(pushes, maximum(excess, -excess - rebound), excess)
    lever1 = number_of(problem, group, slot.LEVER_1)
    lever2 = number_of(problem, group, slot.LEVER_2)
    return excess / where(lever2 > 0.0, minimum(lever1, lever2), lever1)
