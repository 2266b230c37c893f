"""The sizes, speeds and rates of a scene, from which methods choose their time step."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grainlab.body_forces.base import Loading, Pile
from grainlab.errors import SceneError
from grainlab.grains import FREE, REMOVED, grain_volume, sphere_mass
from grainlab.methods.adhesion.nearest_cohesion import sticking_of
from grainlab.scene.document import Scene
from grainlab.scene.speed_estimates import falling_speed, impact_speed, wall_acceleration
from grainlab.schema.extent import content_bounds
from grainlab.schema.motion import Motion
from grainlab.schema.packings import Source
from grainlab.schema.walls import owner_of
from grainlab.state import State
from grainlab.units.conversion import pretty, round_down
from grainlab.view import CLUMP_METHODS

STILL_SPEED = 20.0  # radii a second, which a scene where nothing moves is planned for
# Steps that divide a second, so that round times fall on a step.
ROUND_STEPS = (1, 1.25, 1.6, 2, 2.5, 3.125, 4, 5, 6.25, 8)
_BED_FRACTION = {2: 0.8, 3: 0.6}
_POURED_DEPTH = 0.2  # of the height of the scene, that a source's grains are taken to lie at
_ENDLESS_FEED = 5000.0  # grains
_PHASE_STEP = 0.05  # radians that a wall turns or swings in an automatic step, at most
_LONGEST_PHASE = 1.0  # radians; in a longer step, a steady motion is no likeness of the wall's


class Scales(NamedTuple):
    radius: float  # of the smallest sphere that can move
    speed: float  # of the hardest impact
    acceleration: float  # of gravity, or of a wall if that is more
    turning: float  # the fastest spin or oscillation of a wall, in rad/s
    fastest_wall: str  # the path of that wall

    def step(self, fall: float, flight: float) -> float:
        """A round step in which a grain at rest falls, and the fastest flies, these many radii."""
        limits = [flight * self.radius / self.speed]
        if self.acceleration:
            limits.append(math.sqrt(2 * fall * self.radius / self.acceleration))
        if self.turning:
            limits.append(_PHASE_STEP / self.turning)
        return round_down(min(limits), ROUND_STEPS)

    def check(self, path: str, step: float) -> None:
        """Refuse a step that is too long to follow the walls."""
        if step * self.turning > _LONGEST_PHASE:
            largest = pretty(round_down(_LONGEST_PHASE / self.turning, ROUND_STEPS), "s")
            raise SceneError(
                path,
                f"{pretty(step, 's')} is too long to follow the motion of {self.fastest_wall}; the "
                f"largest safe step is {largest}. Use that or less, or leave it out",
            )


class Cohesion(NamedTuple):
    """The cohesion that one size of grain meets."""

    mass: float
    radius: float
    force: float
    range: float


def cohesive_grains(scene: Scene) -> Iterator[Cohesion]:
    """The smallest grains of each group, with each kind of contact that they stick to."""
    groups = scene.groups().values()
    partners = {(group.material, False) for group in groups}
    partners |= {(w.material, True) for w in scene.all_walls().values() if w.material}
    sizes = {(group.material, group.radius_limits()[0]) for group in groups}
    for (name, radius), (other, at_wall) in itertools.product(sizes, partners):
        both = scene.interface(name, other, at_wall)
        force, reach, _ = sticking_of(both, radius if at_wall else radius / 2, radius)
        if force:
            yield Cohesion(sphere_mass(scene.material(name).density, radius), radius, force, reach)


def _fastest_phase(motion: Motion) -> float:
    """Of its spin, its oscillation or the swing of its hinge, in rad/s."""
    spin = abs(motion.spin) + motion.table_speeds()[1]
    swing = math.sqrt(motion.hinge.spring / motion.hinge.inertia) if motion.hinge else 0.0
    return max(spin, swing, math.tau * motion.frequency * bool(motion.amplitude))


def _pile_of(scene: Scene, state: State) -> Pile:
    """With what the sources have yet to feed. It holds at least one grain of each group."""
    dimensions = scene.dimensions
    is_present = state.grains.attached_to != REMOVED
    mass = float(state.grains.mass[is_present].sum())
    size = float((state.grains.radius[is_present] ** dimensions).sum())
    for group in scene.groups().values():
        radius = sum(group.radius_limits()) / 2
        count = _still_to_feed(scene, group, state.clock.time) if isinstance(group, Source) else 0.0
        count = max(count, 0.0 if is_present.any() else 1.0)
        mass += count * sphere_mass(scene.material(group.material).density, radius)
        size += count * radius**dimensions
    return Pile(mass, (size / _BED_FRACTION[dimensions]) ** (1 / dimensions))


def _still_to_feed(scene: Scene, source: Source, time: float) -> float:
    """About how many grains. An endless source is taken to give a few thousand."""
    if not (source.rate or source.mass_rate):
        return 0.0
    end = min(source.stop or math.inf, scene.duration or math.inf)
    rate = source.rate or (source.mass_rate or 0.0) / scene.mean_mass(source)
    count = rate * max(end - max(time, source.start), 0.0)
    count = min(count, math.inf if source.count is None else source.count)
    return count if math.isfinite(count) else _ENDLESS_FEED


def loading_of(scene: Scene, state: State) -> Loading:
    """That of all the body forces together."""
    forces = scene.body_forces().values()
    if not any(force.is_long_ranged for force in forces):
        return Loading()
    pile = _pile_of(scene, state)
    each = [force.loading(scene, pile) for force in forces] if pile.mass else [Loading()]
    speeds, accelerations, depths = zip(*each, strict=True)
    return Loading(math.hypot(*speeds), sum(accelerations), max(depths))


def hardest_impact(scene: Scene, state: State, meeting: bool = True) -> float:
    """`impact_speed`, with what the body forces add to it."""
    return math.hypot(impact_speed(scene, meeting), loading_of(scene, state).speed)


def scales_of(scene: Scene, state: State) -> Scales:
    """The scales of a scene, and of the grains that are already in it."""
    free = state.grains.attached_to == FREE
    groups = [group for group in scene.groups().values() if not group.is_held]
    radii = [group.radius_limits()[0] for group in groups]
    present = state.grains.radius[free]
    if len(state.shapes) > 1 and scene.method in CLUMP_METHODS:
        radii = [scene.smallest_sphere(group) for group in groups]
        present = present * np.array([s.smallest for s in state.shapes])[state.grains.shape[free]]
    radius = float(min([*radii, present.min(initial=math.inf)]))
    radius = radius if math.isfinite(radius) else 0.01
    place = state.grains.position_radius[free, :3]
    velocity = state.grains.velocity[free, :3]
    speed = hardest_impact(scene, state) or STILL_SPEED * radius
    speed = max(speed, falling_speed(scene, place, velocity))
    turning, fastest_wall = max(
        [(0.0, "")]
        + [(_fastest_phase(w.motion), n) for n, w in scene.all_walls().items() if w.enabled]
    )
    gravity = float(np.linalg.norm(scene.gravity)) + loading_of(scene, state).acceleration
    acceleration = max(gravity, wall_acceleration(scene))
    return Scales(radius, speed, acceleration, turning, owner_of(fastest_wall))


def bed_load(scene: Scene, state: State) -> tuple[float, float]:
    """The gravity that presses the grains together, and the depth of grains that it acts on."""
    uniform = math.hypot(*scene.gravity)
    loading = loading_of(scene, state)
    if loading.acceleration > uniform and loading.depth:
        return uniform + loading.acceleration, loading.depth
    return uniform + loading.acceleration, _bed_depth(scene, state)


def _bed_depth(scene: Scene, state: State) -> float:
    """About how deep the free grains would lie, over the area that they are spread on now."""
    grains = state.grains
    free = grains.attached_to == FREE
    down = int(np.argmax((np.abs(scene.gravity) * state.box.free_axes)[::-1]))
    down = 2 - down  # which is z if there is no gravity
    low, high = content_bounds(scene)
    poured = _POURED_DEPTH * float((high - low)[down]) if scene.sources else 0.0
    if not free.any():
        return poured
    radius = grains.radius[free]
    quartiles = np.percentile(grains.position_radius[free, :3], [25, 75], axis=0)
    widths = 2 * np.ptp(quartiles, axis=0) + radius.mean()  # which stray grains do not widen
    widths = np.minimum(widths, np.where(state.box.period, state.box.period, np.inf))
    across = np.array(state.box.free_axes, bool)
    across[down] = False
    volume = grain_volume(radius**scene.dimensions, scene.dimensions).sum()
    return max(float(volume / _BED_FRACTION[scene.dimensions] / widths[across].prod()), poured)
