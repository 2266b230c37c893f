"""The neighbour list of Contact Dynamics: the pairs that may touch, and what each remembers.

The second body of a contact with a wall is a *wall point*, of no radius and infinite mass. The wall
points' rows follow the grains'.
"""

from typing import NamedTuple

import numpy as np

from grainlab.compiled.gather import Rows, gather, gather_indices, gather_numbers, strided
from grainlab.compiled.jit import inline
from grainlab.compiled.records import LANES, Vector, records
from grainlab.compiled.simd import Lanes
from grainlab.compiled.vectors import add_scaled, row, sub
from grainlab.geometry.wall_kinematics import SLIDER_INV_MASS, SLIDER_SPEED
from grainlab.methods.adhesion.nearest_cohesion import widest_gap
from grainlab.methods.adhesion.tables import Adhesion, adhesion_of
from grainlab.methods.material_pairs import (
    FIXED_RANGE,
    RELATIVE_RANGE,
    cohesion_table,
    material_pairs_in,
)
from grainlab.scene.document import Scene

# What the solver needs, as four records. Impulses act on the first body.
CONTACT = np.dtype(
    [
        ("normal", "f8", 3),  # toward the first
        ("bias_velocity", "f8"),  # the least normal velocity that is allowed: −gap/Δt
        ("lever_arms", "f8", 2),
        ("effective_masses", "f8", 2),  # m_n and m_t (eq. 1.21)
        ("friction", "f8"),
        ("cohesion_impulse", "f8"),  # the most that cohesion can pull with
        ("rebound", "f8"),  # the speed that an impact is to part at now, or −∞
        ("rebound_limit", "f8"),  # the most impulse that this may take
        ("tangent_impulse", "f8", 3),
        ("normal_impulse", "f8"),
    ]
)
NORMAL_RECORD, MASS_RECORD, LIMIT_RECORD, IMPULSE_RECORD, CONTACT_RECORDS = range(5)
# The rest of what is known of a contact, as two records.
CONTACT_DETAIL = np.dtype(
    [
        ("gap", "f8"),  # at the start of the substep; NaN if the contact is left out
        ("next_rebound", "f8"),  # the speed that an impact is to part at, once its gap has closed
        ("closing_loss", "f8"),  # the speed that closing that gap takes off
        ("is_cohering", "f8"),  # 1 if it has touched, and not left the range of cohesion since
        ("angular_impulse", "f8", 3),
        ("unused", "f8"),
    ]
)
GAP_RECORD, ANGULAR_RECORD, DETAIL_RECORDS = range(3)
SLIDING, ROLLING, TWISTING, RESTITUTION = range(4)  # columns of `ContactParams.coefficients`
PAIRS, WALLS = range(2)  # entries of `ContactList.sizes`
WALL_SKIN, WALL_LEVER = range(2)  # entries of `ContactList.wall_limits`


class ContactParams(NamedTuple):
    """See `MaterialPairs` for how the tables are indexed."""

    coefficients: np.ndarray  # of friction, and of restitution
    cohesion: np.ndarray  # see `cohesion_table`
    adhesion: Adhesion  # which acts as `nearest_cohesion.py` says
    width: int
    wall_column: np.ndarray
    has_torsion: bool  # whether any contact resists rolling or twisting
    has_cohesion: bool
    cohesion_range: tuple[float, float]  # the greatest: a length, and a share of the radius


class ContactList(NamedTuple):
    """Pairs of grains first, and from `wall_start` on, each grain's contacts with walls.

    Both are padded to whole groups of eight. The arrays have spare capacity.
    """

    sizes: np.ndarray
    first: np.ndarray
    second: np.ndarray
    partner: np.ndarray  # the second grain, or the wall's patch
    material_pair: np.ndarray
    slider: np.ndarray  # the force-driven wall that a body moves with, or 0
    slider_side: np.ndarray  # 1 if that is the first body, −1 if the second, and 0 if neither
    slider_way: np.ndarray  # e of `free_walls.py` at the contact, times that side
    contacts: np.ndarray
    details: np.ndarray
    contact_records: np.ndarray  # `contacts`, as records
    detail_records: np.ndarray  # likewise
    skins: np.ndarray  # for each grain, the sphere that its centre may move in
    wall_limits: np.ndarray  # how far the walls may move, and the longest lever of one that turns


class Bodies(NamedTuple):
    """Records as in `GrainArrays`, for the grains and then the wall points."""

    velocity: np.ndarray
    spin: np.ndarray


def empty_list(capacity: int, grains: int) -> ContactList:
    """A list with no contacts, and room for `capacity` with their padding."""
    first, second, partner, material_pair, slider = np.zeros((5, capacity + LANES), np.uint32)
    contact_records = records(CONTACT_RECORDS * capacity, zeroed=False)
    detail_records = records(DETAIL_RECORDS * capacity, zeroed=False)
    return ContactList(
        np.zeros(2, np.int64), first, second, partner, material_pair, slider, np.zeros(capacity),
        records(capacity, zeroed=False),
        contact_records.reshape(-1).view(CONTACT), detail_records.reshape(-1).view(CONTACT_DETAIL),
        contact_records, detail_records, records(grains), np.zeros(2),
    )  # fmt: skip


def resized(contact_list: ContactList, capacity: int, grains: int) -> ContactList:
    """A copy with another capacity, which must be built again. Its skins are lost."""
    new = empty_list(capacity, grains)
    count = int((contact_list.sizes + -contact_list.sizes % LANES).sum())
    new.sizes[:] = contact_list.sizes
    new.first[:count] = contact_list.first[:count]
    new.partner[:count] = contact_list.partner[:count]
    new.contact_records[: CONTACT_RECORDS * count] = contact_list.contact_records[
        : CONTACT_RECORDS * count
    ]
    new.detail_records[: DETAIL_RECORDS * count] = contact_list.detail_records[
        : DETAIL_RECORDS * count
    ]
    return new


def listed(contact_list: ContactList) -> np.ndarray:
    """The indices of its contacts, without the padding."""
    pairs, walls = contact_list.sizes
    return np.concatenate([np.arange(pairs), pairs + -pairs % LANES + np.arange(walls)])


@inline
def padded(count: int) -> int:
    return (count + LANES - 1) & -LANES


@inline
def wall_start(contact_list: ContactList) -> int:
    return padded(contact_list.sizes[PAIRS])


@inline
def wall_end(contact_list: ContactList) -> int:
    return int(wall_start(contact_list) + contact_list.sizes[WALLS])


@inline
def centre_velocity(
    contact_list: ContactList, k: int, bodies: Bodies, sliders: np.ndarray
) -> Vector:
    """The velocity of a contact's first body less that of its second."""
    velocity = bodies.velocity
    u = sub(row(velocity, contact_list.first[k]), row(velocity, contact_list.second[k]))
    if contact_list.slider_side[k] != 0:
        speed = sliders[contact_list.slider[k], SLIDER_SPEED]
        u = add_scaled(u, row(contact_list.slider_way, k), speed)
    return u


@inline
def sliders_of(
    contact_list: ContactList, at: Rows, sliders: np.ndarray
) -> tuple[Vector, Lanes, Lanes]:
    """For eight contacts: their `slider_way`, and their slider's speed and 1/m."""
    starts = strided(gather_indices(contact_list.slider, at), sliders.shape[1], 0)
    way, _ = gather(contact_list.slider_way, at)
    speed = gather_numbers(sliders, strided(starts, 1, SLIDER_SPEED))
    inv_mass = gather_numbers(sliders, strided(starts, 1, SLIDER_INV_MASS))
    return way, speed, inv_mass


def contact_params_for(scene: Scene, materials: list[str]) -> ContactParams:
    """For grains of these materials and the scene's walls."""
    interfaces, width, wall_column = material_pairs_in(scene, materials)
    coefficients = records(len(interfaces))
    for entry, both in zip(coefficients, interfaces, strict=True):
        entry[:] = both.friction, both.rolling_friction, both.twisting_friction, both.restitution
    cohesion = cohesion_table(interfaces)
    greatest = cohesion.max(axis=0, initial=0.0)
    # The range of adhesion grows no faster than the radius, so this bounds it at every size.
    radius = max((group.radius_limits()[1] for group in scene.groups().values()), default=1e-3)
    gap = widest_gap(interfaces, radius)
    greatest[FIXED_RANGE] += gap
    greatest[RELATIVE_RANGE] += gap / radius
    return ContactParams(
        coefficients,
        cohesion,
        adhesion_of(interfaces),
        width,
        wall_column,
        has_torsion=bool(coefficients[:, [ROLLING, TWISTING]].any()),
        has_cohesion=bool(cohesion.any() or gap),
        cohesion_range=(float(greatest[FIXED_RANGE]), float(greatest[RELATIVE_RANGE])),
    )
