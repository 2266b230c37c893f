"""Building the contact list, and carrying the impulses over for the solver's warm start.

At long time steps that is needed every few, so it is done without leaving the kernel.
"""

import math

import numpy as np

from grainlab.compiled.jit import inline, routine
from grainlab.compiled.records import LANES, RADIUS
from grainlab.compiled.simd import load, pack, store
from grainlab.compiled.vectors import norm, row, set_row, signed, sub, unsigned
from grainlab.geometry.cell_list import fill_cells, search_cells
from grainlab.geometry.periodic_box import PeriodicBox
from grainlab.geometry.pose import ORIGIN
from grainlab.geometry.wall_broadphase import WallArrays, list_near
from grainlab.geometry.wall_kinematics import WallKinematics
from grainlab.grains import FREE, GrainArrays
from grainlab.members import Clumps, has_clumps
from grainlab.methods.accessors import contact_radius
from grainlab.methods.cd.contact_list import (
    ANGULAR_RECORD,
    CONTACT_RECORDS,
    DETAIL_RECORDS,
    GAP_RECORD,
    IMPULSE_RECORD,
    NORMAL_RECORD,
    PAIRS,
    WALL_LEVER,
    WALL_SKIN,
    WALLS,
    ContactList,
    ContactParams,
    padded,
    wall_end,
    wall_start,
)
from grainlab.methods.cd.verlet_skin import LookAhead, furthest_travel, skin_sphere
from grainlab.methods.clump_contacts import keep_pairs_of_two_grains
from grainlab.methods.neighbour_search import DROPPED, SearchMemory, find_partner, index_by_first

# A grain that is struck within a step may sink this share of its radius into a wall that it has not
# listed. That is well short of where a run stops.
_UNLISTED_DEPTH = 0.6
_STARTING_WALL = 0.4  # radii; at normal quality, no wall goes further in a step
SAVED_RECORDS = 4


@inline
def _longest_lever(
    memory: SearchMemory,
    wall_extents: np.ndarray,
    walls: WallArrays,
    kinematics: WallKinematics,
    wall_skin: float,
) -> float:
    """From the origin of any wall that moves, to a point of it that a grain may touch."""
    lever = 0.0
    for wall in kinematics.moving:
        extent = math.inf if kinematics.transition[0].remaining > 0 else wall_extents[wall]
        furthest = extent
        if math.isinf(extent):
            furthest = 0.0
            for i in range(len(memory.spheres)):
                arm = sub(row(memory.spheres, i), row(walls.poses[wall], ORIGIN))
                reach = norm(arm) + memory.spheres[i, RADIUS] + wall_skin
                furthest = reach if reach > furthest else furthest
        lever = max(lever, furthest)
    return lever


@inline
def _save_history(old: ContactList, memory: SearchMemory, start: int, end: int, count: int) -> int:
    """Append those of a range of contacts that have one to the `count` saved. Returns the sum."""
    bodies = memory.saved_bodies
    first = count
    for index in range(start, end):
        k = unsigned(index)
        has_history = (old.contacts[k].normal_impulse != 0) | (old.details[k].is_cohering > 0)
        has_history |= old.details[k].next_rebound > 0
        bodies[unsigned(count), 0] = k
        count += has_history & (old.first[k] != DROPPED) & (old.partner[k] != DROPPED)
    for index in range(first, count):
        k = bodies[unsigned(index), 0]
        bodies[unsigned(index), 0] = old.first[k]
        bodies[unsigned(index), 1] = old.partner[k]
        to = SAVED_RECORDS * index
        contact = CONTACT_RECORDS * signed(k)
        detail = DETAIL_RECORDS * signed(k)
        store(memory.saved, to, load(old.contact_records, contact + NORMAL_RECORD))
        store(memory.saved, to + 1, load(old.contact_records, contact + IMPULSE_RECORD))
        store(memory.saved, to + 2, load(old.detail_records, detail + GAP_RECORD))
        store(memory.saved, to + 3, load(old.detail_records, detail + ANGULAR_RECORD))
    return count


@inline
def _restore_history(
    new: ContactList, memory: SearchMemory, saved: range, offset: int, count: int, mutual: bool
) -> None:
    """To the `count` contacts from `offset` on. If `mutual`, one may now run the other way."""
    starts = memory.starts
    index_by_first(new.first[offset : offset + count], starts)
    partners = new.partner[offset:]
    for index in saved:
        i = memory.saved_bodies[unsigned(index), 0]
        j = memory.saved_bodies[unsigned(index), 1]
        found = find_partner(partners, starts, i, j)
        sign = 1.0
        if found < 0 and mutual:
            found = find_partner(partners, starts, j, i)
            sign = -1.0
        if found >= 0:
            signs = pack(sign, sign, sign, 1.0)
            source = SAVED_RECORDS * index
            contact = CONTACT_RECORDS * (offset + found)
            detail = DETAIL_RECORDS * (offset + found)
            store(new.contact_records, contact + NORMAL_RECORD, load(memory.saved, source) * signs)
            store(
                new.contact_records,
                contact + IMPULSE_RECORD,
                load(memory.saved, source + 1) * signs,
            )
            store(new.detail_records, detail + GAP_RECORD, load(memory.saved, source + 2))
            store(
                new.detail_records, detail + ANGULAR_RECORD, load(memory.saved, source + 3) * signs
            )


@inline
def _list_contacts(
    new: ContactList,
    grains: GrainArrays,
    walls: WallArrays,
    memory: SearchMemory,
    params: ContactParams,
) -> None:
    """Give each contact its bodies and materials, and no history. Padding has grain 0 twice."""
    start = wall_start(new)
    for index in range(padded(wall_end(new))):
        k = unsigned(index)
        first = 0
        second = 0
        partner = 0
        column = 0
        if index < new.sizes[PAIRS]:
            first = signed(memory.pairs[0, k])
            second = signed(memory.pairs[1, k])
            partner = second
            column = grains.material[unsigned(second)]
        elif start <= index < wall_end(new):
            first = signed(memory.at_walls[0, index - start])
            second = len(grains.id) + index - start
            partner = signed(memory.at_walls[1, index - start])
            column = params.wall_column[walls.patches[partner].wall]
        new.first[k] = first
        new.second[k] = second
        new.partner[k] = partner
        new.material_pair[k] = grains.material[unsigned(first)] * params.width + column
        new.slider[k] = 0
        new.slider_side[k] = 0.0
        store(new.contact_records, CONTACT_RECORDS * index + IMPULSE_RECORD, 0.0)
        store(
            new.detail_records, DETAIL_RECORDS * index + GAP_RECORD, pack(math.nan, 0.0, 0.0, 0.0)
        )
        store(new.detail_records, DETAIL_RECORDS * index + ANGULAR_RECORD, 0.0)


@routine
def build_contact_list(
    contact_list: ContactList,
    grains: GrainArrays,
    clumps: Clumps,
    walls: WallArrays,
    kinematics: WallKinematics,
    box: PeriodicBox,
    params: ContactParams,
    memory: SearchMemory,
    wall_extents: np.ndarray,
    dt: float,
    speed: float,
    wall_travel: float,
    ahead: LookAhead,
) -> bool:
    """Returns False, and leaves the list as it was, if the new one does not fit.

    Walls moved by `wall_travel` in the last substep.
    """
    fixed_range, relative_range = params.cohesion_range
    smallest = math.inf
    for i in range(len(grains.id)):
        radius = contact_radius(grains, i)
        centre, skin = skin_sphere(grains, i, ahead)
        set_row(memory.spheres, i, centre)
        memory.spheres[i, RADIUS] = radius + (skin + fixed_range + relative_range * radius)
        memory.passive[i] = grains.attached_to[i] != FREE
        smallest = min(smallest, math.inf if memory.passive[i] else radius)
    fill_cells(memory.cells, box, memory.spheres, 0.0)
    pairs = search_cells(
        memory.cells, box, memory.spheres, 0.0, memory.passive, memory.pairs[0], memory.pairs[1]
    )
    if pairs < 0:
        return False
    if has_clumps(clumps):
        pairs = keep_pairs_of_two_grains(clumps, memory, pairs)
    wall_skin = 0.0
    if len(kinematics.moving):  # the first term is for a wall that is only now starting
        wall_skin = min(speed * dt, _STARTING_WALL * smallest) + (ahead.steps + 1) * wall_travel
    for i in range(len(grains.id)):
        radius = contact_radius(grains, i)
        reach = furthest_travel(grains, i, ahead) + fixed_range + relative_range * radius
        if_struck = (1 - _UNLISTED_DEPTH + ahead.stray) * radius + speed * dt
        set_row(memory.spheres, i, row(grains.position_radius, i))
        memory.spheres[i, RADIUS] = max(radius + reach, if_struck)
    at_walls = list_near(
        walls,
        box,
        memory.spheres,
        grains.group,
        wall_skin,
        memory.nearby,
        memory.at_walls,
        memory.offsets,
    )
    if padded(pairs) + padded(at_walls) + LANES > len(contact_list.contacts):
        return False

    saved_pairs = _save_history(contact_list, memory, 0, contact_list.sizes[PAIRS], 0)
    saved = _save_history(
        contact_list, memory, wall_start(contact_list), wall_end(contact_list), saved_pairs
    )
    contact_list.sizes[PAIRS] = pairs
    contact_list.sizes[WALLS] = at_walls
    _list_contacts(contact_list, grains, walls, memory, params)
    for at_wall in range(2):
        own = range(saved_pairs, saved) if at_wall else range(0, saved_pairs)
        offset = wall_start(contact_list) if at_wall else 0
        _restore_history(
            contact_list, memory, own, offset, contact_list.sizes[at_wall], not at_wall
        )

    for i in range(len(grains.id)):
        centre, skin = skin_sphere(grains, i, ahead)
        set_row(contact_list.skins, i, centre)
        contact_list.skins[i, RADIUS] = skin
    contact_list.wall_limits[WALL_SKIN] = wall_skin
    contact_list.wall_limits[WALL_LEVER] = _longest_lever(
        memory, wall_extents, walls, kinematics, wall_skin
    )
    return True
