"""Sources: grains that arrive at a steady rate while a scene runs."""

import math
from dataclasses import dataclass

import numpy as np

from grainlab.errors import SceneError, SimulationError
from grainlab.grains import GONE
from grainlab.packing import darts
from grainlab.packing.build import check_count, room_for, seed_for, set_moving
from grainlab.packing.disordered import count_at
from grainlab.packing.obstacles import Obstacles
from grainlab.packing.room import Room
from grainlab.scene.document import Scene
from grainlab.scene.grains import Source
from grainlab.state import State

_RADII_AT_ONCE = 1024


@dataclass
class Ledger:
    """What one source has done so far."""

    emitted: int = 0
    due: float = 0.0  # grains owed, and the fraction of one
    missed: int = 0  # given up because the region stayed full
    until: float = 0.0  # the time up to which `due` is reckoned


def reckon(scene: Scene, ledgers: dict[str, Ledger], time: float) -> None:
    """Bring what each source owes up to `time`."""
    for name, source in scene.sources.items():
        ledger = ledgers.setdefault(name, Ledger(until=time))
        stop = math.inf if source.stop is None else source.stop
        lasted = min(time, stop) - max(ledger.until, source.start)
        if source.enabled and lasted > 0:
            ledger.due += lasted * rate_of(scene, source)
        if source.count is not None:
            ledger.due = min(ledger.due, max(source.count - ledger.emitted, 0))
        ledger.until = time


def rate_of(scene: Scene, source: Source) -> float:
    """Grains a second."""
    if source.mass_rate is None:
        return source.rate or 0.0
    volume = 4 / 3 * math.pi * source.radius.moment(3, scene.dimensions)
    return source.mass_rate / (scene.material(source.material).density * volume)


def emit(scene: Scene, state: State, ledgers: dict[str, Ledger], anywhere: bool) -> bool:
    """Add the grains that are due, and have room or may go `anywhere`. Returns whether any were.

    Emitting rebuilds the neighbour lists, so it is done only once in `Clock.stride` steps.
    """
    reckon(scene, ledgers, state.clock.time)
    before = state.next_id
    for name, source in scene.sources.items():
        if source.enabled and ledgers[name].due >= 1 - 1e-9:
            _emit(scene, state, name, ledgers[name], anywhere)
    return state.next_id > before


def _emit(scene: Scene, state: State, name: str, ledger: Ledger, anywhere: bool) -> None:
    source, seed = scene.sources[name], seed_for(scene, name)
    room = room_for(f"sources.{name}", source, state)
    # A source catches up after a blockage, but only by as much as its region holds.
    count, backlog = int(ledger.due + 1e-9), count_at(0.5, source.radius, room) + 10
    if count > backlog and not anywhere:
        ledger.missed += count - backlog
        ledger.due, count = ledger.due - (count - backlog), backlog
    present = state.grains.carrier != GONE
    try:
        check_count(scene, f"sources.{name}", int(present.sum()) + count)
    except SceneError as error:
        raise SimulationError.at(state.clock.time, error) from None

    # Grains leave in a fixed queue, so that a crowded region does not sieve out the large ones.
    first, last = (n // _RADII_AT_ONCE for n in (ledger.emitted, ledger.emitted + count))
    draws = [
        np.random.default_rng([*seed, 2, n]).random(_RADII_AT_ONCE) for n in range(first, last + 1)
    ]
    shares = np.concatenate(draws)[ledger.emitted % _RADII_AT_ONCE :][:count]
    radii = source.radius.quantile(shares, scene.dimensions)
    rng = np.random.default_rng([*seed, 3, state.clock.steps])
    if anywhere:
        place = np.column_stack([room.scatter(radii, rng), radii])
    else:
        reach = source.radius_limits()[1] * (not room.volume())
        obstacles = Obstacles(room, state.walls, state.outlines()[present], reach)
        place = _throw(room, obstacles, radii, max(backlog // 16, 8), rng)
    if len(place):
        state.add(set_moving(source, place, rng), scene, name, source.material, False)
        ledger.emitted, ledger.due = ledger.emitted + len(place), ledger.due - len(place)


def _throw(
    room: Room, obstacles: Obstacles, radii: np.ndarray, handful: int, rng: np.random.Generator
) -> np.ndarray:
    """Places for as many of the first grains as find one."""
    placed = []
    for start in range(0, len(radii), handful):
        place, landed = darts.throw(room, obstacles, radii[start : start + handful], rng, rounds=6)
        placed.append(place[np.logical_and.accumulate(landed)])
        if not landed.all():
            break
    return np.concatenate(placed)
