"""The nonlinear Gauss-Seidel solver (section 1.5): sweeps of the contact law.

They are in random order, as in the paper, or at live quality by colour and over-relaxed.

It makes a warm start from the last substep's impulses. Only the *active* contacts are swept: those
that carry a load, or that the present velocities would close. The leader starts each task for a
level of subdomains, or for all, and the threads share them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from grainlab.compiled import thread_pool
from grainlab.compiled.gather import append_lanes, eight_rows, gather, gather_indices, strided
from grainlab.compiled.jit import inline, routine
from grainlab.compiled.records import LANES
from grainlab.compiled.rng import next_seed, shuffle
from grainlab.compiled.simd import (
    Lanes,
    broadcast_like,
    horizontal_sum,
    lane_numbers,
    lane_of,
    maximum,
    movemask,
    where,
)
from grainlab.compiled.vectors import add_scaled, dot, row, signed, sub, unsigned
from grainlab.members import has_clumps
from grainlab.methods.cd.clump_impulses import (
    clump_velocity_error,
    member_velocities,
    solve_clump_contacts,
    warm_start_clumps,
)
from grainlab.methods.cd.colour_sweep import BATCH, solve_batch
from grainlab.methods.cd.colouring import form_colour_groups
from grainlab.methods.cd.contact_groups import (
    ContactProblem,
    form_random_groups,
    has_own_slot,
    lead_of,
    pack_group,
    prefetch_for_packing,
    prefetch_slot,
    size_of,
    slot_of,
    unpack_group,
)
from grainlab.methods.cd.contact_list import CONTACT_RECORDS, NORMAL_RECORD, padded, sliders_of
from grainlab.methods.cd.partition import Partition, add_activated
from grainlab.methods.cd.prepare_contacts import Prepared
from grainlab.methods.cd.signorini_coulomb import Group, solve_contacts, velocity_error, warm_start
from grainlab.methods.cd.step_params import StoppingRule

_LEAST_SWEEPS = 4  # the first ones can change little while a load is still on its way
_ERROR_OVER_TOLERANCE = 0.1  # see `StoppingRule`
_EXTRA_UPDATES_IF_BAD = 3e6
_ACTIVATE_EVERY = 8  # sweeps; it visits every contact of the list, so it is not done after each
_REGROUP_EVERY = 32  # sweeps; in between, only the order of the groups is shuffled
_PREFETCH_GROUPS = 2  # how far ahead of its turn a group is brought into the cache
_WORTH_SHARING = 1200  # contacts in a task; fewer are done before another thread has started

# A phase's number is (count × _TASKS + task) × _LEVELS + level, so a late helper needs no other
# shared memory to know what to do. The tasks up to _SWEEP write to the bodies.
_WARM_START, _GROUP, _SWEEP, _UNPACK, _MEASURE_ERROR = range(5)
_LEVELS = 32
_TASKS = 8
_PHASES, _HELPED = range(2)  # entries of `Threads.counts`


class Threads(NamedTuple):
    sync_state: np.ndarray
    size: int
    counts: np.ndarray  # of the phases so far, and of the subdomains left to helpers in them


@inline
def _group(problem: ContactProblem, subdomain: Any, number: int) -> Group:
    """A group, once it is in its slot."""
    if not has_own_slot(subdomain, number):
        pack_group(problem, subdomain, number)
    has_slider = False
    slider = 0
    way = (0.0, 0.0, 0.0)
    if problem.has_sliders:
        lead = lead_of(problem, subdomain, number)
        has_slider = problem.contact_list.slider_side[lead] != 0
        slider = signed(problem.contact_list.slider[lead])
        way = row(problem.contact_list.slider_way, lead)
    size = size_of(problem, subdomain, number)
    return Group(slot_of(subdomain, number), size, has_slider, slider, way)


@inline
def _solve_group(problem: ContactProblem, subdomain: Any, number: int) -> tuple[Lanes, Lanes]:
    group = _group(problem, subdomain, number)
    if has_clumps(problem.clumps):
        change, impulse = solve_clump_contacts(problem, group, subdomain.relaxation)
    else:
        change, impulse = solve_contacts(problem, group, subdomain.relaxation)
    if not has_own_slot(subdomain, number):
        unpack_group(problem, subdomain, number)
    counted = lane_numbers() < group.size
    return where(counted, change, 0.0), where(counted, impulse, 0.0)


@inline
def _next_at_random(problem: ContactProblem, subdomain: Any, done: int) -> int:
    """The group whose turn it is. A later one is prefetched."""
    sequence = problem.groups.sequence
    ahead = min(done + _PREFETCH_GROUPS, subdomain.groups - 1)
    prefetch_slot(problem, slot_of(subdomain, signed(sequence[unsigned(subdomain.start + ahead)])))
    return int(signed(sequence[unsigned(subdomain.start + done)]))


@inline
def _batch_size(problem: ContactProblem, subdomain: Any, number: int) -> int:
    """How many groups from this one on can be solved together. It may be none."""
    if not problem.is_coloured or has_clumps(problem.clumps):
        return 0
    independent = signed(problem.groups.independent[unsigned(subdomain.start + number)])
    return int(min(independent, BATCH, subdomain.slots - 1 - number))


@inline
def _sweep(problem: ContactProblem, index: int) -> None:
    subdomain = problem.partition.subdomains[index]
    if not problem.is_coloured:
        end = subdomain.start + subdomain.groups
        subdomain.seed = shuffle(problem.groups.sequence, subdomain.start, end, subdomain.seed)
    changes = broadcast_like(0.0, lane_numbers())
    impulses = changes
    done = 0
    while done < subdomain.groups:
        count = _batch_size(problem, subdomain, done)
        if count > 1:
            scratch = problem.groups.batches[index]
            change, impulse = solve_batch(problem, subdomain, done, count, scratch)
        else:
            number = done if problem.is_coloured else _next_at_random(problem, subdomain, done)
            change, impulse = _solve_group(problem, subdomain, number)
        done += max(count, 1)
        changes = changes + change
        impulses = impulses + impulse
    subdomain.change_squared = horizontal_sum(changes)
    subdomain.impulse_squared = horizontal_sum(impulses)


@routine
def _activate(problem: ContactProblem, inactive: int) -> None:
    """Activate each open contact whose gap the present velocities would close."""
    contact_list = problem.contact_list
    partition = problem.partition
    velocity = problem.bodies.velocity
    count = 0
    for place in range(0, inactive, LANES):
        at = gather_indices(partition.open_contacts, eight_rows(place))
        first = gather_indices(contact_list.first, at)
        second = gather_indices(contact_list.second, at)
        if has_clumps(problem.clumps):
            u = sub(member_velocities(problem, first), member_velocities(problem, second))
        else:
            u = sub(gather(velocity, first)[0], gather(velocity, second)[0])
        if problem.has_sliders:
            direction, speed, _ = sliders_of(contact_list, at, problem.sliders)
            u = add_scaled(u, direction, speed)
        normal, bias = gather(
            contact_list.contact_records, strided(at, CONTACT_RECORDS, NORMAL_RECORD)
        )
        were_closed = signed(partition.closed_bits[unsigned(place // LANES)])
        bits = movemask(dot(u, normal) < bias) & ~were_closed
        partition.closed_bits[unsigned(place // LANES)] = were_closed | bits
        count = append_lanes(partition.activated, count, place, bits)
    for index in range(count):
        partition.activated[index] = partition.open_contacts[partition.activated[index]]
    add_activated(partition, count)


@inline
def _start_open_contacts(partition: Partition, inactive: int) -> None:
    """None has closed yet. The last eight are filled with contact 0, which is marked as closed."""
    for byte in range(inactive // LANES):
        partition.closed_bits[byte] = 0
    partition.closed_bits[inactive // LANES] = 0xFF << inactive % LANES
    for place in range(inactive, padded(inactive)):
        partition.open_contacts[place] = 0


@inline
def _measure_error(problem: ContactProblem, subdomain: Any) -> None:
    worst = broadcast_like(0.0, lane_numbers())
    for number in range(subdomain.groups):
        group = _group(problem, subdomain, number)
        if has_clumps(problem.clumps):
            worst = maximum(clump_velocity_error(problem, group), worst)
        else:
            worst = maximum(velocity_error(problem, group), worst)
    subdomain.velocity_error = 0.0
    for lane in range(LANES):
        subdomain.velocity_error = max(subdomain.velocity_error, lane_of(worst, lane))


@inline
def _subdomains_in(partition: Partition, phase: int) -> tuple[int, int]:
    """The first subdomain of a phase, and their number. Tasks that write to no body take all."""
    if phase // _LEVELS % _TASKS > _SWEEP:
        return 1, len(partition.subdomains) - 1
    return 1 << phase % _LEVELS, 1 << phase % _LEVELS


@routine
def _run_phase(
    problem: ContactProblem, phase: int, sync_state: np.ndarray, rank: int, size: int
) -> int:
    """Do a phase's task in the subdomains that this thread can claim. Returns their number."""
    first, count = _subdomains_in(problem.partition, phase)
    task = phase // _LEVELS % _TASKS
    finished = 0
    for turn in range(count):
        index = thread_pool.claim(sync_state, phase, turn, rank, size, count) if size > 1 else turn
        if index < 0:
            continue
        subdomain = problem.partition.subdomains[first + index]
        finished += 1
        if task == _SWEEP:
            _sweep(problem, first + index)
        elif task == _MEASURE_ERROR:
            _measure_error(problem, subdomain)
        elif task == _UNPACK:
            for number in range(min(subdomain.groups, subdomain.slots - 1)):
                unpack_group(problem, subdomain, number)
        else:
            before = subdomain.groups
            if problem.is_coloured:
                form_colour_groups(problem, first + index)
            else:
                form_random_groups(problem, first + index)
            for number in range(before, subdomain.groups):
                later = min(number + _PREFETCH_GROUPS, subdomain.groups - 1)
                prefetch_for_packing(problem, subdomain, later)
                if has_own_slot(subdomain, number):
                    pack_group(problem, subdomain, number)
                if task == _WARM_START:
                    group = _group(problem, subdomain, number)
                    if has_clumps(problem.clumps):
                        warm_start_clumps(problem, group)
                    else:
                        warm_start(problem, group)
    return finished


@inline
def run_helper(problem: ContactProblem, sync_state: np.ndarray, rank: int, size: int) -> None:
    """Work on every phase, until the leader stops."""
    phase = thread_pool.await_phase(sync_state, 0)
    while phase != thread_pool.STOP:
        finished = _run_phase(problem, phase, sync_state, rank, size)
        thread_pool.report_finished(sync_state, finished)
        phase = thread_pool.await_phase(sync_state, phase)


@inline
def _active_in(partition: Partition, first: int, count: int) -> int:
    active = 0
    for subdomain in partition.subdomains[first : first + count]:
        active += subdomain.active_end - subdomain.start
    return active


@routine
def _run_task(problem: ContactProblem, threads: Threads, task: int) -> int:
    """Leader: have a task done everywhere. Returns the number of active contacts."""
    partition = problem.partition
    levels = 1
    while task <= _SWEEP and 1 << levels < len(partition.subdomains):
        levels += 1
    for level in range(levels):
        threads.counts[_PHASES] += 1
        phase = (threads.counts[_PHASES] * _TASKS + task) * _LEVELS + level
        first, count = _subdomains_in(partition, phase)
        shared = (
            threads.size > 1 and count > 1 and _active_in(partition, first, count) >= _WORTH_SHARING
        )
        if shared:
            thread_pool.start_phase(threads.sync_state, phase)
        size = threads.size if shared else 1
        finished = _run_phase(problem, phase, threads.sync_state, 0, size)
        if shared:
            threads.counts[_HELPED] += count - finished
            thread_pool.await_blocks(threads.sync_state, threads.counts[_HELPED])
    return _active_in(partition, 1, len(partition.subdomains))


@inline
def _residual(partition: Partition) -> float:
    """√(Σ|ΔP|² / Σ|P|²), over the last sweep."""
    changes = 0.0
    impulses = 0.0
    for subdomain in partition.subdomains:
        changes += subdomain.change_squared
        impulses += subdomain.impulse_squared
    return math.sqrt(changes / max(impulses, changes)) if changes > 0 else 0.0


@inline
def _set_relaxation(partition: Partition, factors: tuple[float, float]) -> None:
    for subdomain in partition.subdomains:
        subdomain.relaxation[0], subdomain.relaxation[1] = factors


@inline
def _is_activation_due(problem: ContactProblem, sweeps: int, last: int) -> bool:
    """The velocities change most in the first sweeps.

    Sweeps by colour are few, so two of them are kept for what those have closed.
    """
    if sweeps == 1 or sweeps % _ACTIVATE_EVERY == 0:
        return True
    return sweeps == (last - 2 if problem.is_coloured else 2)


@inline
def _ungroup(partition: Partition) -> None:
    for subdomain in partition.subdomains:
        subdomain.grouped_end = subdomain.start
        subdomain.groups = 0


@routine
def solve(
    problem: ContactProblem, prepared: Prepared, threads: Threads, rule: StoppingRule, progress: Any
) -> None:
    """Find the impulses of a substep.

    Between bodies of very different mass, the residual is small long before they have stopped.
    So the velocity error is checked as well.
    """
    partition = problem.partition
    for subdomain in partition.subdomains:
        progress.seed = next_seed(progress.seed)
        subdomain.seed = progress.seed ^ (progress.seed >> 29)
        subdomain.active_end = subdomain.start
    _ungroup(partition)
    add_activated(partition, prepared.active)
    _start_open_contacts(partition, prepared.inactive)
    _run_task(problem, threads, _WARM_START)
    _activate(problem, prepared.inactive)
    active = _run_task(problem, threads, _GROUP)
    progress.sweeps = 0
    progress.residual = 0.0
    progress.missed_tolerance = 0
    last = rule.most_sweeps
    while progress.sweeps < last and active > 0:
        # Without over-relaxation, the last sweep solves a lone contact exactly.
        _set_relaxation(partition, rule.relaxation if progress.sweeps + 1 < last else (1.0, 1.0))
        _run_task(problem, threads, _SWEEP)
        progress.sweeps += 1
        progress.updates += active
        progress.residual = _residual(partition)
        converged = progress.residual < rule.tolerance and progress.sweeps >= _LEAST_SWEEPS
        if converged or (progress.sweeps == last and rule.tolerance > 0):
            _run_task(problem, threads, _MEASURE_ERROR)
            error = 0.0
            for subdomain in partition.subdomains:
                error = max(error, subdomain.velocity_error * progress.substep)
            converged &= error < max(_ERROR_OVER_TOLERANCE * rule.tolerance, 1e-12)
            is_bad = error > rule.bad_error
            progress.missed_tolerance = not converged and (is_bad or not rule.is_rough)
            allowed = _EXTRA_UPDATES_IF_BAD if is_bad else rule.extra_updates
            if not converged and progress.sweeps * active < allowed:
                last = max(last, progress.sweeps + rule.most_sweeps)
        is_due = converged or _is_activation_due(problem, progress.sweeps, last)
        if progress.sweeps < last and is_due:
            if progress.sweeps % _REGROUP_EVERY == 0:
                _run_task(problem, threads, _UNPACK)
                _ungroup(partition)
            _activate(problem, prepared.inactive)
            before = active
            active = _run_task(problem, threads, _GROUP)
            if converged and active == before:
                break
    _run_task(problem, threads, _UNPACK)
