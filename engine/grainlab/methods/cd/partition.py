"""Domain decomposition: the contacts, divided so that threads can sweep them without conflict.

The rows of the grains are halved again and again, and they are sorted in space, so each half is
compact. A contact belongs to the smallest *subdomain* that has both its grains. Subdomains are
numbered as in a binary heap, and those of one level share no grain. The division depends on the
scene alone, so the result does not depend on the number of threads.
"""

from typing import NamedTuple

import numpy as np

from grainlab.compiled.jit import inline, routine
from grainlab.compiled.records import LANES, records
from grainlab.compiled.vectors import signed, unsigned
from grainlab.geometry.wall_kinematics import NO_WALL
from grainlab.geometry.wall_set import STICKY
from grainlab.methods.cd.contact_list import ContactList, wall_end, wall_start
from grainlab.state import State

_LEAST_GRAINS = 700  # in a smallest subdomain, so that a sweep of it outlasts the threads' waiting
# A subdomain has a slot of memory for each so many of its contacts, and some more. That is enough
# unless one body has most of them.
_CONTACTS_PER_SLOT = 5
_EXTRA_SLOTS = 64

# Two cache lines each.
SUBDOMAIN = np.dtype(
    [
        ("start", "i8"),  # its range in the arrays of `Partition`
        ("end", "i8"),
        ("active_end", "i8"),  # its active contacts end here in `order`,
        ("grouped_end", "i8"),  # and those that are in groups here
        ("groups", "i8"),  # their number
        ("first_slot", "i8"),  # see `contact_groups.py`
        ("slots", "i8"),
        ("stamp", "i8"),  # counts every group that it has formed
        ("seed", "i8"),
        ("change_squared", "f8"),  # of the impulses, summed over the last sweep
        ("impulse_squared", "f8"),
        ("velocity_error", "f8"),
        ("relaxation", "f8", 2),  # of the next sweep; see `update_impulses`
        ("unused", "f8", 2),
    ]
)


class Partition(NamedTuple):
    subdomains: np.ndarray  # number 0 is not used
    leaf: np.ndarray  # the smallest subdomain of each grain
    owner: np.ndarray  # the subdomain of each contact
    order: np.ndarray  # the active contacts, subdomain by subdomain
    activated: np.ndarray  # scratch
    open_contacts: np.ndarray  # those that were not active at the start of the substep
    closed_bits: np.ndarray  # which of those have been activated since: a byte for each eight


def block_size(count: int) -> int:
    """How many grains a smallest subdomain has, so that their number is a power of two."""
    return max(-(-count // _leaves(count)), 1)


def _leaves(count: int) -> int:
    return 1 << (count // (2 * _LEAST_GRAINS)).bit_length()


def partition_for(state: State, count: int, capacity: int) -> Partition:
    """For a list of this capacity among `count` rows. `divide_contacts` fills it in."""
    is_driven = state.walls.kinematics.mechanisms["driver"] != NO_WALL
    leaves = 1 if (state.walls.arrays.surface[is_driven] == STICKY).any() else _leaves(count)
    leaf = leaves + np.arange(count, dtype=np.uint32) // (
        block_size(count) if leaves > 1 else count + 1
    )
    owner, order, activated, open_contacts = np.empty((4, capacity + LANES), np.uint32)
    closed_bits = np.empty(capacity // LANES + 1, np.uint8)
    subdomains = records(8 * leaves).ravel().view(SUBDOMAIN)
    return Partition(subdomains, leaf, owner, order, activated, open_contacts, closed_bits)


def slots_for(partition: Partition) -> int:
    """How many slots all subdomains can need."""
    return len(partition.order) // _CONTACTS_PER_SLOT + _EXTRA_SLOTS * len(partition.subdomains)


@routine
def divide_contacts(partition: Partition, contact_list: ContactList) -> None:
    """All that push a force-driven wall share its speed, so they are in subdomain 1, the whole."""
    subdomains = partition.subdomains
    for subdomain in subdomains:
        subdomain.end = 0
    for index in range(wall_end(contact_list)):
        k = unsigned(index)
        a = signed(partition.leaf[contact_list.first[k]])
        b = (
            signed(partition.leaf[contact_list.second[k]])
            if index < wall_start(contact_list)
            else a
        )
        while a != b:  # to their lowest common ancestor
            a //= 2
            b //= 2
        owner = 1 if contact_list.slider_side[k] != 0 else a
        partition.owner[k] = owner
        subdomains[unsigned(owner)].end += 1
    start = 0
    slot = 0
    for subdomain in subdomains:
        size = subdomain.end
        subdomain.start = start
        subdomain.end = start + size
        subdomain.first_slot = slot
        subdomain.slots = size // _CONTACTS_PER_SLOT + _EXTRA_SLOTS
        start += size
        slot += subdomain.slots


@inline
def add_activated(partition: Partition, count: int) -> None:
    """Hand the first `count` contacts of `activated` to their subdomains."""
    for k in partition.activated[:count]:
        subdomain = partition.subdomains[partition.owner[k]]
        partition.order[unsigned(subdomain.active_end)] = k
        subdomain.active_end += 1
