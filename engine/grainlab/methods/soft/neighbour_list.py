"""The neighbour lists (Verlet lists), cut into blocks that threads can work on without conflict.

A block is a run of grains and the contacts whose first grain is among them. Its size depends on
the number of grains alone. A force on another block's grain goes to a *ghost* row, which that
block adds in a fixed order. So sums do not depend on how many threads there are.

The second body of a contact with a wall is a *wall point*: a sphere of no radius and infinite mass
at the wall's nearest point. So one loop serves both kinds of contact.
"""

from typing import NamedTuple

import numpy as np

from grainlab.compiled.jit import inline
from grainlab.compiled.records import LANES, WIDTH, records
from grainlab.methods.soft.contact_params import ContactParams
from grainlab.state import State

FITS_IN_CACHE = 4000  # grains, with their contacts, in that of one core; more are prefetched
# The columns that follow the vectors in a ContactList.
LAST_TOUCH = 3  # of `shear`: the `StepInfo.stamp` at which the bodies last touched
TWIST = 3  # of `torsion`: the torque of the twisting spring
SLIPPED = 3  # of `force`: 1 if the contact slipped


class Bodies(NamedTuple):
    """Records as in `GrainArrays`."""

    position_radius: np.ndarray
    velocity: np.ndarray
    spin: np.ndarray


class ContactList(NamedTuple):
    """Pairs of bodies that may touch before the lists are next built, in order of `first`.

    The arrays have spare capacity. The eight indices after the last contact are valid rows.
    """

    first: np.ndarray  # row of a grain
    second: np.ndarray  # row of a grain or a wall point
    partner: np.ndarray  # row of that grain, or index of the wall's patch
    force_row: np.ndarray  # the grain or the ghost in `force_torque` that stands for `second`
    material_pair: np.ndarray  # row of the tables in `ContactParams`
    is_uniform: bool  # whether all have the same material pair
    shear: np.ndarray  # force of the tangential spring
    torsion: np.ndarray  # torque of the rolling spring
    force: np.ndarray  # on `first`
    torque: np.ndarray  # likewise: that spring's and its dashpot's; it is empty for pairs
    creep: np.ndarray  # see `creep.py`
    contact_offset: np.ndarray  # overlap that gives no force; empty unless there are bonds
    bonded: np.ndarray  # 1 where a bond is intact; as long as `contact_offset`
    mass: (
        np.ndarray
    )  # see `clump_masses.py`; 0 until it is found, and empty unless there are clumps
    block_starts: np.ndarray  # first contact of each block, and then their number


class NeighbourLists(NamedTuple):
    pairs: ContactList
    walls: ContactList
    wall_points: Bodies
    # For each wall point: a centre in the wall's frame, and the square of how far the grain may
    # move from there without touching. It only spares work, so checkpoints leave it out.
    wall_clearances: np.ndarray
    # The contacts with walls that have used up their clearance, which include all that touch. Each
    # block lists them from its first contact's index to its entry of `due_ends`.
    walls_due: np.ndarray
    due_ends: np.ndarray
    belt_velocity: np.ndarray  # what a belt adds at each of its wall points that touches
    wall_offsets: np.ndarray  # scratch, a record for each wall point
    # Records 2k and 2k + 1 are the force and the torque on k: the grains; one for each block, which
    # takes the forces on its wall points and is never read; and the ghosts.
    force_torque: np.ndarray
    ghosts: np.ndarray  # rows of (grain, ghost), block by block
    ghost_starts: np.ndarray  # first of those for each block, their number, and a spare entry
    block_size: int  # grains


@inline
def length_of(contacts: ContactList) -> int:
    return int(contacts.block_starts[len(contacts.block_starts) - 1])


@inline
def last_touch(contacts: ContactList, k: int) -> float:
    return contacts.shear[k, LAST_TOUCH]


def touching_at(contacts: ContactList, stamp: float) -> np.ndarray:
    """The indices of the contacts that touched at this `StepInfo.stamp`."""
    return np.flatnonzero(contacts.shear[: contacts.block_starts[-1], LAST_TOUCH] == stamp)


def block_size(count: int) -> int:
    """How many grains are in a block: a power of two that gives 4 to 8 blocks.

    A smaller block than the least has too many ghosts, and a larger than the most leaves the cache.
    """
    return min(max(1 << (count // 8).bit_length(), 256), 1024)


def empty_contact_list(capacity: int, old: ContactList | None = None) -> ContactList:
    """With the bodies and the history of any `old` one, for `fill_lists` to carry over."""
    first, second, partner, force_row, material_pair = np.zeros((5, capacity + LANES), np.uint32)
    shear, torsion, force = records(3 * capacity).reshape(3, capacity, WIDTH)
    none = np.zeros(0)
    new = ContactList(
        first, second, partner, force_row, material_pair, True, shear, torsion, force,
        records(0), np.zeros(capacity), none, none, none,
        np.zeros(1, np.int64) if old is None else old.block_starts,
    )  # fmt: skip
    count = new.block_starts[-1]
    for name in () if old is None else ("first", "partner", "shear", "torsion", "force", "creep"):
        getattr(new, name)[:count] = getattr(old, name)[:count]
    return new


def lists_for(
    state: State, params: ContactParams, pairs: ContactList, walls: ContactList
) -> NeighbourLists:
    """For the grains that there are now. `fill_lists` fills them in."""
    count = len(state.spheres.id)
    has_members = state.members is not None
    size = block_size(count)
    blocks = -(-count // size)
    one_material = len(state.materials) == 1
    capacity = len(pairs.shear)
    contact_offset, bonded = np.zeros((2, capacity if len(state.bonds) else 0))
    force_torque = records(2 * (count + blocks + capacity), zeroed=False)
    force_torque[: 2 * count] = 0.0
    of_wall_points = records(6 * len(walls.shear), zeroed=False).reshape(6, -1, WIDTH)
    *wall_points, clearances, belt_velocity, offsets = of_wall_points
    return NeighbourLists(
        pairs=pairs._replace(
            is_uniform=one_material,
            contact_offset=contact_offset,
            bonded=bonded,
            mass=np.zeros(capacity * has_members),
            block_starts=np.full(blocks + 1, pairs.block_starts[-1]),
        ),
        walls=walls._replace(
            is_uniform=one_material and params.width == 2,
            torque=records(len(walls.shear), zeroed=False),
            mass=np.zeros(len(walls.shear) * has_members),
            block_starts=np.full(blocks + 1, walls.block_starts[-1]),
        ),
        wall_points=Bodies(*wall_points),
        wall_clearances=clearances,
        walls_due=np.empty(len(walls.shear), np.uint32),
        due_ends=np.zeros(blocks, np.int64),
        belt_velocity=belt_velocity,
        wall_offsets=offsets,
        force_torque=force_torque,
        ghosts=np.empty((capacity, 2), np.uint32),
        ghost_starts=np.zeros(blocks + 2, np.int64),
        block_size=size,
    )
