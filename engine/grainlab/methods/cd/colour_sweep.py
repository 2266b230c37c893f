"""The contact law for a batch of groups of spheres that share no body.

The law of one group is a long chain in which each operation waits for the last. So it is cut into
three short passes over the batch, which lets the processor work on several groups at once.
"""

from typing import Any

import numpy as np

from grainlab.compiled.gather import scatter_add_scaled
from grainlab.compiled.jit import inline
from grainlab.compiled.records import LANES, Vector
from grainlab.compiled.simd import (
    Lanes,
    broadcast_like,
    lane_numbers,
    load_lanes,
    store_lanes,
    where,
)
from grainlab.compiled.vectors import (
    add,
    cross,
    dot,
    load_vector,
    scale,
    store_vector,
    sub,
)
from grainlab.methods.cd import contact_groups as slot
from grainlab.methods.cd.contact_groups import (
    BATCH_SCRATCH,
    ContactProblem,
    prefetch_slot,
    size_of,
    slot_of,
)
from grainlab.methods.cd.signorini_coulomb import (
    Group,
    Motion,
    number_of,
    relative_motion,
    rows_of,
    update_impulses,
    vector_of,
)

# What the passes hand on for a group: where each vector starts, and each number.
_VELOCITY, _SLIP, _SPIN, _CHANGE, _ANGULAR_CHANGE = range(0, 15 * LANES, 3 * LANES)
_INV_INERTIA_1, _INV_INERTIA_2, _GROUP_SIZE = range(15 * LANES, 18 * LANES, LANES)
BATCH = BATCH_SCRATCH // _GROUP_SIZE  # groups


@inline
def _group(problem: ContactProblem, subdomain: Any, number: int) -> Group:
    size = size_of(problem, subdomain, number)
    return Group(slot_of(subdomain, number), size, False, 0, (0.0, 0.0, 0.0))


@inline
def _store_motion(motion: Motion, has_torsion: bool, scratch: np.ndarray, to: int) -> None:
    store_vector(scratch, to + _VELOCITY, motion.velocity)
    store_vector(scratch, to + _SLIP, motion.slip)
    if has_torsion:
        store_vector(scratch, to + _SPIN, motion.spin)
        store_lanes(scratch, to + _INV_INERTIA_1, motion.inv_inertia1)
        store_lanes(scratch, to + _INV_INERTIA_2, motion.inv_inertia2)


@inline
def _load_motion(scratch: np.ndarray, at: int) -> Motion:
    return Motion(
        load_vector(scratch, at + _VELOCITY),
        load_vector(scratch, at + _SLIP),
        load_vector(scratch, at + _SPIN),
        load_lanes(scratch, at + _INV_INERTIA_1),
        load_lanes(scratch, at + _INV_INERTIA_2),
    )


@inline
def _add_impulses(problem: ContactProblem, group: Group, impulse: Vector, angular: Vector) -> None:
    """Δv = ±P/m and Δω = (l P × n ± L)/I. The lanes that only fill the group add nothing."""
    counts = where(lane_numbers() < group.size, 1.0, 0.0)
    impulse = scale(impulse, counts)
    moment = cross(impulse, vector_of(problem, group, slot.NORMAL))
    moment1 = scale(moment, number_of(problem, group, slot.LEVER_1))
    moment2 = scale(moment, number_of(problem, group, slot.LEVER_2))
    if problem.has_torsion:
        moment1 = add(moment1, scale(angular, counts))
        moment2 = sub(moment2, scale(angular, counts))
    bodies = problem.bodies
    first = rows_of(problem, group, 0)
    scatter_add_scaled(bodies.velocity, first, impulse)
    scatter_add_scaled(bodies.spin, first, moment1)
    second = rows_of(problem, group, 1)
    scatter_add_scaled(bodies.velocity, second, scale(impulse, -1.0))
    scatter_add_scaled(bodies.spin, second, moment2)


@inline
def solve_batch(
    problem: ContactProblem, subdomain: Any, start: int, count: int, scratch: np.ndarray
) -> tuple[Lanes, Lanes]:
    """As `solve_contacts`, summed over `count` groups, which have their own slots and no slider."""
    for k in range(count):
        motion = relative_motion(problem, _group(problem, subdomain, start + k))
        _store_motion(motion, problem.has_torsion, scratch, k * _GROUP_SIZE)

    changes = broadcast_like(0.0, lane_numbers())
    impulses = changes
    for k in range(count):
        group = _group(problem, subdomain, start + k)
        prefetch_slot(problem, group.slot + count)  # for the next batch
        at = k * _GROUP_SIZE
        motion = _load_motion(scratch, at)
        change, angular, impulse = update_impulses(problem, group, motion, subdomain.relaxation)
        store_vector(scratch, at + _CHANGE, change)
        if problem.has_torsion:
            store_vector(scratch, at + _ANGULAR_CHANGE, angular)
        counted = lane_numbers() < group.size
        changes = changes + where(counted, dot(change, change), 0.0)
        impulses = impulses + where(counted, impulse, 0.0)

    for k in range(count):
        change = load_vector(scratch, k * _GROUP_SIZE + _CHANGE)
        angular = load_vector(scratch, k * _GROUP_SIZE + _ANGULAR_CHANGE)
        _add_impulses(problem, _group(problem, subdomain, start + k), change, angular)
    return changes, impulses
