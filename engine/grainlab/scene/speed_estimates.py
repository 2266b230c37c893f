"""How fast things can be expected to move in a scene."""

import math
from collections.abc import Mapping

import numpy as np

from grainlab.scene.document import Scene
from grainlab.schema.carriers import chain_of
from grainlab.schema.extent import content_bounds
from grainlab.schema.packings import BasePacking, Group, Listed
from grainlab.schema.walls import BaseWall, Mesh


def impact_speed(scene: Scene, meeting: bool = True) -> float:
    """The speed of the hardest impact: a fall through the whole scene onto its fastest wall.

    With `meeting`, two thrown grains are taken to meet head on.
    """
    low, high = content_bounds(scene)
    thrown = max((_starting_speed(group) for group in scene.groups().values()), default=0.0)
    fall = 2 * float(np.abs(scene.gravity) @ (high - low))
    size = float(np.linalg.norm(high - low))
    walls = scene.all_walls()
    driven = max((_speed_with_carriers(walls, name, size) for name in walls), default=0.0)
    driven += max((force.driving_speed for force in scene.body_forces().values()), default=0.0)
    return math.sqrt(((1 + meeting) * thrown) ** 2 + fall) + driven


def is_lone_shot(scene: Scene) -> bool:
    """Whether a single grain is all that is thrown."""
    thrown = [group for group in scene.groups().values() if _starting_speed(group)]
    return len(thrown) == 1 and isinstance(thrown[0], Listed) and len(thrown[0].positions) == 1


def falling_speed(scene: Scene, positions: np.ndarray, velocities: np.ndarray) -> float:
    """The most that grains in flight can reach within the scene. Those past it do not count."""
    low, high = content_bounds(scene)
    gravity = np.array(scene.gravity)
    drop = ((np.where(gravity < 0, low, high) - positions) * gravity).sum(axis=1)
    squares = (velocities**2).sum(axis=1) + 2 * drop
    return math.sqrt(squares[drop >= 0].max(initial=0.0))


def wall_acceleration(scene: Scene) -> float:
    """The most that a swinging or turning wall accelerates the grains on it."""
    low, high = content_bounds(scene)
    size = float(np.linalg.norm(high - low))
    most = 0.0
    for wall in (wall for wall in scene.all_walls().values() if wall.enabled):
        swing = (math.tau * wall.motion.frequency) ** 2 * wall.motion.amplitude
        lever = min(_lever(wall, size), getattr(wall, "radius", 0.0) or math.inf)
        most = max(most, swing + wall.motion.spin**2 * lever)
    return most


def _lever(wall: BaseWall, size: float) -> float:
    extent = wall.extent
    if isinstance(wall, Mesh) and wall.motion.spin and wall.motion.spin_axis is None:
        extent = min(extent, wall.radius_about_axis())  # which is far less for a screw
    return min(extent, size) + math.dist(wall.motion.pivot or wall.origin, wall.origin)


def _starting_speed(group: Group) -> float:
    speed = math.hypot(*group.velocity) + 3 * group.thermal_speed
    if (blast := getattr(group, "blast", None)) is not None:
        speed += blast.speed / 2  # its grains do not fly at each other
    if isinstance(group, BasePacking) and any(group.spin):
        low, high = group.bounds()  # type: ignore[attr-defined]
        speed += math.hypot(*group.spin) * float((high - low).max()) / 4  # half that of its rim
    if isinstance(group, Listed):
        speed += max((math.hypot(*v) for v in group.velocities or ()), default=0.0)
        speed += (
            max((math.hypot(*w) for w in group.spins or ()), default=0.0) * max(group.radii) / 4
        )
    return speed


def _speed_with_carriers(walls: Mapping[str, BaseWall], name: str, size: float) -> float:
    wall, *carriers = (walls[each] for each in chain_of(walls, name))
    speed = _wall_speed(wall, _lever(wall, size), size) + math.hypot(*wall.motion.surface_velocity)
    for carrier in carriers:
        arm = math.dist(carrier.motion.pivot or carrier.origin, wall.origin)
        speed += _wall_speed(carrier, arm + min(wall.extent, size), size)
    return speed


def _wall_speed(wall: BaseWall, lever: float, size: float) -> float:
    """A wall that strikes a grain throws it off at twice its own speed. One that rubs does not."""
    motion = wall.motion
    striking = math.hypot(*motion.velocity) + math.tau * motion.frequency * motion.amplitude
    striking += abs(motion.knocks.speed) if motion.knocks else 0.0
    if motion.mass:  # as if it had a quarter of the scene to gather speed in
        striking += math.sqrt(abs(motion.force) / motion.mass * size / 2) / 2
    table_speed, table_spin = motion.table_speeds()
    spin = abs(motion.spin) + table_spin
    if motion.hinge:  # as if it had half a turn to gather speed in
        spin += math.sqrt(math.tau * abs(motion.hinge.torque) / motion.hinge.inertia)
    return 2 * (striking + table_speed) + spin * lever
