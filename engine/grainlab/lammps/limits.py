"""What LAMMPS cannot be given faithfully, each by its path in the scene."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from grainlab.probes.model import BaseProbe
from grainlab.scene.changes import difference, plain
from grainlab.scene.document import Scene
from grainlab.schema import walls
from grainlab.schema.frames import unit
from grainlab.schema.packings import Source
from grainlab.schema.walls import BaseWall, owner_of

Refusal = tuple[str, str]  # a path, and what LAMMPS lacks

# They read only the grains, or the overlaps, which follow from the grains.
_FRAME_PROBES = {
    "energy", "height", "flow", "passing", "positions", "repose", "surface", "sizes", "packing",
    "profile", "histogram", "mixing", "grain", "temperature", "clustering", "speeds",
    "scale-height", "medians", "percentiles", "escape", "front", "mass", "residence",
    "flow-pattern", "angular-momentum", "largest-body",
}  # fmt: skip
_MOTIONS = {
    "surface_velocity": "belts",
    "mass": "walls that forces move",
    "hinge": "walls that forces move",
    "carried_by": "walls that ride on others",
    "places": "tables of motion",
    "speeds": "tables of motion",
}
# The keys that an event may change, besides those of walls and parts.
_CHANGEABLE = ("gravity", "materials", "pairs", "sources", "probes", "view", "knobs", "title")
_WALL_CHANGES = ("enabled", "material", "motion", "acts_on")


def frames_can_give(probe: BaseProbe) -> bool:
    return probe.kind in _FRAME_PROBES and getattr(probe, "quantity", "") not in ("stress", "force")


def refusals(scene: Scene) -> Iterator[Refusal]:
    """Those that the scene's text shows. Others appear as the input is written."""
    stages = list(scene.stages())
    for stage in stages:
        if stage.method != "soft":
            yield "method", f"the {stage.method} method; set it to soft"
        if stage.soft.law not in ("linear", "hertz"):
            yield "soft.law", "this law"
        yield from ((key, "this force") for key in stage.body_forces())
        yield from _of_grains(stage)
        for name, wall in stage.all_walls().items():
            if wall.enabled:
                yield from ((owner_of(name) + key, lack) for key, lack in _of_wall(stage, wall))
    yield from (("recording." + key, "frames of these") for key, on in scene.recording if on)
    for before, after in itertools.pairwise(stages):
        yield from _of_event(before, after)


def _of_grains(scene: Scene) -> Iterator[Refusal]:
    for path, group in scene.groups().items():
        if group.has_clumps:
            yield path, "clumps"
        if isinstance(group, Source):
            continue
        if group.bonds is not None:
            yield f"{path}.bonds", "these bonds"
        carriers = scene.walls_of(group.stuck_to or "").values()
        if any(wall.motion.is_moving for wall in carriers):
            yield f"{path}.stuck_to", "grains that ride on a wall"
    for name, source in scene.sources.items():
        for key, lack in ("recycle", "recycling"), ("blend", "blends; use a source for each part"):
            if source.enabled and getattr(source, key):
                yield f"sources.{name}.{key}", lack


def _of_wall(scene: Scene, wall: BaseWall) -> Iterator[Refusal]:
    if isinstance(wall, walls.Mesh):
        yield "", "walls of triangles"
    if wall.surface != "solid":
        yield ".surface", f"{wall.surface} walls"
    if getattr(wall, "corner_radius", 0):
        yield ".corner_radius", "rounded corners"
    for key, lack in _MOTIONS.items():
        if np.any(np.array(getattr(wall.motion, key) or 0, object) != 0):
            yield f".motion.{key}", lack
    largest = max((group.radius_limits()[1] for group in scene.groups().values()), default=0.0)
    for axis, start, end in scene.periods():
        if not _suits_period(wall, axis, start + 2 * largest, end - 2 * largest):
            yield (
                "",
                f"walls that repeat, and this one may reach a periodic face along {'xyz'[axis]}",
            )
    if scene.dimensions == 2 and not _is_mirrored_in_y(wall):
        yield "", "2D walls that are not symmetric about the plane y = 0"


def _suits_period(wall: BaseWall, axis: int, start: float, end: float) -> bool:
    """Whether it is the same all along the axis, or else stays well inside the period."""
    along = abs(unit(wall.axis)[axis])
    if isinstance(wall, walls.Plane) and along < 1e-12:
        return True
    if np.isinf(wall.extent) and isinstance(wall, walls.Cylinder) and along > 1e-12:
        return bool(along > 1 - 1e-12)
    low, high = wall.bounds()
    is_inside = start <= low[axis] and high[axis] <= end
    return bool(is_inside and not wall.motion.is_moving and wall.shape != "plane")


def _is_mirrored_in_y(wall: BaseWall) -> bool:
    motion = wall.motion
    axes = wall.frame()[2:] if wall.is_round else wall.frame()
    is_square = np.allclose(np.abs(axes[:, 1]).round(), np.abs(axes[:, 1]))
    is_lopsided = isinstance(wall, walls.Cone | walls.Revolved) and abs(axes[0, 1]) > 0.5
    swings = (motion.amplitude or motion.knocks) and (motion.direction or wall.axis)[1]
    turns = motion.spin and abs(unit(motion.spin_axis or wall.axis)[1]) < 1 - 1e-12
    return is_square and not (
        wall.origin[1] or motion.velocity[1] or swings or turns or is_lopsided
    )


def _of_event(before: Scene, after: Scene) -> Iterator[Refusal]:
    for path in difference(before.written.data, after.written.data):
        if path.partition(".")[0] not in (*_CHANGEABLE, "walls", "parts", "description"):
            yield path, "a change of this by the timeline"
    for name, probe in after.active_probes().items():
        if not frames_can_give(probe):
            yield f"probes.{name}", "the forces that this probe, which the timeline starts, reads"
    for name, wall in after.all_walls().items():
        old = before.all_walls().get(name)
        if wall.enabled and (old is None or not old.enabled):
            yield owner_of(name), "walls that the timeline puts in among the grains"
        elif wall.enabled and _shape_of(wall) != _shape_of(old):
            yield owner_of(name), "walls that the timeline moves or resizes"


def _shape_of(wall: Any) -> dict[str, Any]:
    shape = {key: plain(value) for key, value in wall if key not in _WALL_CHANGES}
    return shape | {"pivot": wall.motion.pivot}
