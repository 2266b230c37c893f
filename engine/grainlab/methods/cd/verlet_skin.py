"""The Verlet skin: the sphere that each grain's centre may move in before the list is built again.

At live quality, steps are so long that some grain is struck out of its sphere in nearly every one.
So there the spheres lie ahead of the grains, which makes them smaller, and a few grains may stray.
"""

import math
from typing import Any, NamedTuple

from grainlab.compiled.jit import inline
from grainlab.compiled.records import RADIUS, Vector
from grainlab.compiled.vectors import add_scaled, dot, norm, row, sub
from grainlab.grains import REMOVED, GrainArrays
from grainlab.methods.cd.contact_list import WALLS, ContactList
from grainlab.methods.cd.step_params import StepParams

_SKIN = 0.12  # radii that any grain may move,
_STEPS_AHEAD = 4.0  # and steps at its present speed
_LEAD = 0.45  # of that path; under a half, so that a grain that is stopped stays inside
# This share of the grains may be outside their spheres, by at most this many radii. That leaves the
# overlaps in flows as they are, and spares two builds in three.
_STRAY_SHARE = 0.03
_STRAY_DISTANCE = 0.25
# For each grain. So many are triangles of a fine mesh, which cost more in each step than a build
# does. A live list then looks only one step ahead.
_MANY_WALL_CONTACTS = 4


class LookAhead(NamedTuple):
    """For one list."""

    steps: float
    time: float
    lead_time: float  # by which a sphere's centre is ahead of its grain
    stray: float  # radii


@inline
def look_ahead_for(contact_list: ContactList, params: StepParams, progress: Any) -> LookAhead:
    """A live list looks one step further than the last one lasted, since more would be wasted."""
    if not params.is_live:
        return LookAhead(_STEPS_AHEAD, _STEPS_AHEAD * params.dt, 0.0, 0.0)
    steps = min(progress.lasted + 1.0, _STEPS_AHEAD) if progress.lasted else _STEPS_AHEAD
    if contact_list.sizes[WALLS] > _MANY_WALL_CONTACTS * len(contact_list.skins):
        steps = 1.0
    time = steps * params.dt
    return LookAhead(steps, time, _LEAD * time, _STRAY_DISTANCE)


@inline
def skin_sphere(grains: GrainArrays, i: int, ahead: LookAhead) -> tuple[Vector, float]:
    velocity = row(grains.velocity, i)
    centre = add_scaled(row(grains.position_radius, i), velocity, ahead.lead_time)
    return centre, _SKIN * grains.radius[i] + norm(velocity) * (ahead.time - ahead.lead_time)


@inline
def furthest_travel(grains: GrainArrays, i: int, ahead: LookAhead) -> float:
    """From where a grain is now, while the list lasts."""
    return float(
        (_SKIN + ahead.stray) * grains.radius[i] + norm(row(grains.velocity, i)) * ahead.time
    )


@inline
def _too_many_stray(grains: GrainArrays, contact_list: ContactList, dt: float) -> bool:
    """Now, or after a step at their present velocities."""
    skins = contact_list.skins
    strays = 0
    for i in range(len(grains.id)):
        now = sub(row(grains.position_radius, i), row(skins, i))
        then = add_scaled(now, row(grains.velocity, i), dt)
        squared = max(dot(now, now), dot(then, then))
        if squared > skins[i, RADIUS] ** 2 and grains.attached_to[i] != REMOVED:
            strays += 1
            is_far = math.sqrt(squared) > skins[i, RADIUS] + _STRAY_DISTANCE * grains.radius[i]
            if is_far or strays > _STRAY_SHARE * len(grains.id):
                return True
    return False


@inline
def has_outrun_skin(grains: GrainArrays, contact_list: ContactList, params: StepParams) -> bool:
    """Whether the next substep may bring together grains that are not listed."""
    if params.is_live:
        return _too_many_stray(grains, contact_list, params.dt)
    for i in range(len(grains.id)):
        moved = norm(sub(row(grains.position_radius, i), row(contact_list.skins, i)))
        moved += norm(row(grains.velocity, i)) * params.dt
        if moved > contact_list.skins[i, RADIUS] and grains.attached_to[i] != REMOVED:
            return True
    return False
