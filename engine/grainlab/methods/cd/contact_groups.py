"""The active contacts in groups of up to eight that share no body, laid out for the sweeps.

A group's numbers are copied to a *slot*, where each lies in a row of eight lanes, and its impulses
are copied back at the end. A smaller group repeats its last contact. Only the first contact of a
group may push a force-driven wall. Groups for which no slot is left take turns in the last one.
"""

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
from grainlab.compiled.jit import inline, routine
from grainlab.compiled.records import LANES, WIDTH, records
from grainlab.compiled.rng import shuffle
from grainlab.compiled.simd import load_lanes, prefetch, store_lanes, where
from grainlab.compiled.vectors import load_vector, store_vector, unsigned
from grainlab.members import Clumps
from grainlab.methods.cd.contact_list import (
    ANGULAR_RECORD,
    CONTACT_RECORDS,
    DETAIL_RECORDS,
    IMPULSE_RECORD,
    NORMAL_RECORD,
    Bodies,
    ContactList,
)
from grainlab.methods.cd.partition import Partition, slots_for

# Where each number starts in a slot. The first sixteen follow the fields of CONTACT.
NORMAL = 0
BIAS_VELOCITY, LEVER_1, LEVER_2, NORMAL_MASS, TANGENT_MASS = range(3 * LANES, 8 * LANES, LANES)
FRICTION, COHESION_IMPULSE, REBOUND, REBOUND_LIMIT = range(8 * LANES, 12 * LANES, LANES)
TANGENT_IMPULSE = 12 * LANES
NORMAL_IMPULSE = 15 * LANES
ANGULAR_IMPULSE = 16 * LANES
ROLLING_ARM = 19 * LANES  # the greatest torque over the normal force
TWISTING_ARM = 20 * LANES
SLOT_SIZE = 21 * LANES
COLOURS = 32  # as many as `Groups.body_colours` has bits
BATCH_SCRATCH = 144 * LANES  # numbers, for eight groups; more would leave the first-level cache


class Groups(NamedTuple):
    """A subdomain's entries begin at its `start`, as in `Partition.order`."""

    members: np.ndarray  # see `member_code`
    slots: np.ndarray
    slot_bodies: np.ndarray  # for each slot: the eight first bodies, and the eight second
    # For random sweeps.
    sequence: np.ndarray  # the groups, in the order of the next sweep
    body_stamps: np.ndarray  # tell the latest group of each body
    # For sweeps by colour. All but the first are scratch.
    independent: np.ndarray  # how many groups, from each on, share no body
    body_colours: np.ndarray  # a bit for each colour that a body has; 0 between uses
    colours: np.ndarray  # of the contacts in `unsorted`
    unsorted: np.ndarray
    colour_ends: np.ndarray  # a row for each subdomain
    batches: np.ndarray  # likewise


class ContactProblem(NamedTuple):
    """What the solver works on."""

    contact_list: ContactList
    bodies: Bodies
    sliders: np.ndarray
    partition: Partition
    groups: Groups
    coefficients: np.ndarray  # this and the next are those of `ContactParams`
    has_torsion: bool
    has_sliders: bool
    is_coloured: bool  # whether the sweeps go by colour, or else in random order
    clumps: Clumps
    # If there are any: for each member or wall point, the row of `bodies` that holds its motion.
    body_rows: np.ndarray


def groups_for(partition: Partition, bodies: Bodies) -> Groups:
    slots = slots_for(partition)
    subdomains = len(partition.subdomains)
    sequence, independent, unsorted = np.empty((3, len(partition.order)), np.uint32)
    return Groups(
        members=np.empty(len(partition.order), np.int64),
        slots=records(slots * SLOT_SIZE // WIDTH, zeroed=False),
        slot_bodies=np.empty(slots * 2 * LANES, np.uint32),
        sequence=sequence,
        body_stamps=np.zeros(len(bodies.spin), np.int64),
        independent=independent,
        body_colours=np.zeros(len(bodies.spin), np.uint32),
        colours=np.empty(len(partition.order), np.uint8),
        unsorted=unsorted,
        colour_ends=np.empty((subdomains, COLOURS), np.uint32),
        batches=records(subdomains * BATCH_SCRATCH // WIDTH).reshape(subdomains, -1),
    )


@inline
def member_code(start: int, size: int) -> int:
    """A group's range in `Partition.order`, as one number."""
    return LANES * start + size - 1


@inline
def bodies_of(problem: ContactProblem, k: int) -> tuple[int, int]:
    """The rows of `bodies` that a contact writes to."""
    i = problem.contact_list.first[k]
    j = problem.contact_list.second[k]
    if len(problem.body_rows):
        return problem.body_rows[i], problem.body_rows[j]
    return i, j


@inline
def size_of(problem: ContactProblem, subdomain: Any, group: int) -> int:
    return int(problem.groups.members[unsigned(subdomain.start + group)] % LANES + 1)


@inline
def lead_of(problem: ContactProblem, subdomain: Any, group: int) -> int:
    """A group's first contact."""
    code = problem.groups.members[unsigned(subdomain.start + group)]
    return int(problem.partition.order[unsigned(code // LANES)])


@inline
def slot_of(subdomain: Any, group: int) -> int:
    return int(subdomain.first_slot + min(group, subdomain.slots - 1))


@inline
def has_own_slot(subdomain: Any, group: int) -> bool:
    return bool(group < subdomain.slots - 1)


@inline
def _contacts_of(problem: ContactProblem, subdomain: Any, group: int) -> Rows:
    code = problem.groups.members[unsigned(subdomain.start + group)]
    start = code // LANES
    places = rows_at_most(eight_rows(start), start + code % LANES)
    return gather_indices(problem.partition.order, places)


@inline
def prefetch_slot(problem: ContactProblem, slot: int) -> None:
    """The part of it that every scene uses."""
    prefetch(problem.groups.slot_bodies, 2 * LANES * slot)
    for start in range(0, ANGULAR_IMPULSE // WIDTH, LANES // WIDTH):
        prefetch(problem.groups.slots, slot * (SLOT_SIZE // WIDTH) + start)


@inline
def prefetch_for_packing(problem: ContactProblem, subdomain: Any, group: int) -> None:
    """A group's contacts in the list, and its slot."""
    for k in _contacts_of(problem, subdomain, group):
        prefetch(problem.contact_list.contact_records, CONTACT_RECORDS * k + NORMAL_RECORD)
        prefetch(problem.contact_list.contact_records, CONTACT_RECORDS * k + IMPULSE_RECORD)
    prefetch_slot(problem, slot_of(subdomain, group))


@routine
def pack_group(problem: ContactProblem, subdomain: Any, group: int) -> None:
    """Copy a group to its slot."""
    contact_list = problem.contact_list
    slots = problem.groups.slots
    slot = slot_of(subdomain, group)
    to = slot * SLOT_SIZE
    at = _contacts_of(problem, subdomain, group)
    for record in range(CONTACT_RECORDS):
        vector, last = gather(contact_list.contact_records, strided(at, CONTACT_RECORDS, record))
        store_vector(slots, to + WIDTH * LANES * record, vector)
        store_lanes(slots, to + WIDTH * LANES * record + 3 * LANES, last)
    first = gather_indices(contact_list.first, at)
    second = gather_indices(contact_list.second, at)
    for lane in range(LANES):
        problem.groups.slot_bodies[unsigned(2 * LANES * slot + lane)] = first[lane]
        problem.groups.slot_bodies[unsigned(2 * LANES * slot + LANES + lane)] = second[lane]
    if problem.has_torsion:
        angular, _ = gather(
            contact_list.detail_records, strided(at, DETAIL_RECORDS, ANGULAR_RECORD)
        )
        store_vector(slots, to + ANGULAR_IMPULSE, angular)
        material_pair = gather_indices(contact_list.material_pair, at)
        (_, rolling, twisting), _ = gather(problem.coefficients, material_pair)
        lever1 = load_lanes(slots, to + LEVER_1)
        lever2 = load_lanes(slots, to + LEVER_2)
        reduced_radius = where(lever2 > 0.0, lever1 * lever2 / (lever1 + lever2), lever1)
        store_lanes(slots, to + ROLLING_ARM, rolling * reduced_radius)
        store_lanes(slots, to + TWISTING_ARM, twisting * reduced_radius)


@routine
def unpack_group(problem: ContactProblem, subdomain: Any, group: int) -> None:
    """Copy a group's impulses back to the list."""
    contact_list = problem.contact_list
    slots = problem.groups.slots
    source = slot_of(subdomain, group) * SLOT_SIZE
    at = _contacts_of(problem, subdomain, group)
    tangent = load_vector(slots, source + TANGENT_IMPULSE)
    normal = load_lanes(slots, source + NORMAL_IMPULSE)
    scatter(
        contact_list.contact_records, strided(at, CONTACT_RECORDS, IMPULSE_RECORD), tangent, normal
    )
    if problem.has_torsion:
        angular = load_vector(slots, source + ANGULAR_IMPULSE)
        scatter(
            contact_list.detail_records, strided(at, DETAIL_RECORDS, ANGULAR_RECORD), angular, 0.0
        )


@inline
def form_random_groups(problem: ContactProblem, number: int) -> None:
    """Shuffle the active contacts of a subdomain that are in no group, and cut them into groups."""
    subdomains = problem.partition.subdomains
    subdomain = subdomains[number]
    order = problem.partition.order
    contact_list = problem.contact_list
    groups = problem.groups
    subdomain.seed = shuffle(order, subdomain.grouped_end, subdomain.active_end, subdomain.seed)
    group = subdomain.start + subdomain.groups - 1
    stamp = subdomain.stamp * len(subdomains) + number  # which no other group has had
    size = LANES
    for place in range(subdomain.grouped_end, subdomain.active_end):
        k = order[unsigned(place)]
        i, j = bodies_of(problem, k)
        is_taken = (groups.body_stamps[i] == stamp) | (groups.body_stamps[j] == stamp)
        starts_group = (size == LANES) | is_taken
        if problem.has_sliders:
            starts_group |= contact_list.slider_side[k] != 0
        group += starts_group
        stamp += starts_group * len(subdomains)
        size = 1 if starts_group else size + 1
        groups.body_stamps[i] = stamp
        groups.body_stamps[j] = stamp
        groups.members[unsigned(group)] = member_code(place + 1 - size, size)
        groups.sequence[unsigned(group)] = group - subdomain.start
    subdomain.stamp = stamp // len(subdomains)
    subdomain.groups = group + 1 - subdomain.start
    subdomain.grouped_end = subdomain.active_end
