"""Checks that span several tables of a scene."""

import math
from collections.abc import Mapping

import numpy as np

from grainlab.body_forces.registry import body_forces_of
from grainlab.errors import SceneError
from grainlab.probes.model import BaseProbe
from grainlab.scene.grain_checks import check_amounts, check_clumps, check_recycling
from grainlab.scene.lookup import is_number, locate, unit_at
from grainlab.schema.carriers import chain_of
from grainlab.schema.fields import FieldError, Model, nearest
from grainlab.schema.frames import unit
from grainlab.schema.materials import library
from grainlab.schema.packings import Dense, Listed
from grainlab.schema.regions import CylinderRegion
from grainlab.schema.settings import Knob, View
from grainlab.schema.setup import Setup
from grainlab.schema.walls import owner_of
from grainlab.units.conversion import pretty, shown, to_si


def check(
    scene: Setup, probes: Mapping[str, BaseProbe], knobs: Mapping[str, Knob], view: View
) -> None:
    """Raise SceneError at the first table that contradicts another."""
    _check_names(scene)
    check_clumps(scene)
    _check_carriers(scene)
    check_amounts(scene)
    check_recycling(scene)
    _check_wall(scene, "view.follow", view.follow)
    _check_probes(scene, probes)
    _check_dimensions(scene)
    _check_domain(scene)
    _check_long_ranged_forces(scene)
    _check_knobs(scene, knobs)


def _check_names(scene: Setup) -> None:
    known = list(scene.materials | library())
    uses = [
        (f"{section}.{name}.material", item.material)
        for section in ("walls", "parts", "packings", "sources")
        for name, item in getattr(scene, section).items()
    ]
    for name, source in scene.sources.items():
        uses += [
            (f"sources.{name}.blend.{k}.material", c.material) for k, c in source.blend.items()
        ]
    uses += [(f"pairs.{n}.materials", m) for n, pair in scene.pairs.items() for m in pair.materials]
    for path, material in uses:
        if material is not None and material not in known:
            cure = f"add [materials.{material}], or {nearest(material, known)}"
            raise SceneError(path, f"there is no material {shown(material)}; {cure}")

    for name in scene.sources.keys() & scene.packings.keys():
        raise SceneError(f"sources.{name}", "has the name of a packing; rename one of them")
    for name in scene.parts.keys() & scene.walls.keys():
        raise SceneError(f"parts.{name}", "has the name of a wall; rename one of them")
    vessels = [*scene.walls, *scene.parts]
    for name, packing in scene.packings.items():
        for wall in getattr(getattr(packing, "region", None), "walls", ()):
            if wall not in vessels:
                cause = f"there is no wall or part {shown(wall)}; {nearest(wall, vessels)}"
                raise SceneError(f"packings.{name}.region.walls", cause)
        if (wall := packing.stuck_to) is not None and not scene.walls_of(wall):
            cause = f"there is no wall or part {shown(wall)}; {nearest(wall, vessels)}"
            raise SceneError(f"packings.{name}.stuck_to", cause)


def _check_carriers(scene: Setup) -> None:
    for section in ("walls", "parts"):
        for name, item in getattr(scene, section).items():
            _check_wall(scene, f"{section}.{name}.motion.carried_by", item.motion.carried_by)
            for group in item.acts_on or ():
                _check_group(scene, f"{section}.{name}.acts_on", group)
    walls = scene.all_walls()
    for name in (name for name, wall in walls.items() if wall.motion.carried_by):
        chain = chain_of(walls, name)
        if len(chain) > len(set(chain)):
            cause = "it would ride on itself; choose a wall that does not ride on this one"
            raise SceneError(f"{owner_of(chain[-1])}.motion.carried_by", cause)


def _check_group(scene: Setup, path: str, name: str | None) -> None:
    groups = [*scene.packings, *scene.sources]
    if name is not None and name not in groups:
        cause = f"there is no packing or source {shown(name)}; {nearest(name, groups)}"
        raise SceneError(path, cause)


def _check_probes(scene: Setup, probes: Mapping[str, BaseProbe]) -> None:
    for name, probe in probes.items():
        _check_wall(scene, f"probes.{name}.wall", getattr(probe, "wall", None))
        _check_group(scene, f"probes.{name}.group", getattr(probe, "group", None))
        try:
            probe.check(scene)
        except FieldError as error:
            raise SceneError(f"probes.{name}.{error.key}", str(error)) from None


def _check_wall(scene: Setup, path: str, name: str | None) -> None:
    if name is not None and not scene.walls_named(name):
        cure = nearest(name, [*scene.parts, *scene.all_walls()])
        raise SceneError(path, f"there is no wall {shown(name)}; {cure}")


def _check_dimensions(scene: Setup) -> None:
    for path, group in scene.groups().items():
        if scene.dimensions == 3:
            if isinstance(group, Dense) and (group.packing_fraction or 0) > 0.6:
                cure = "use 0.6 or less, a jammed packing, or an fcc lattice"
                raise SceneError(f"{path}.packing_fraction", f"is too high for 3D; {cure}")
        elif isinstance(group, Listed):
            for index, position in enumerate(group.positions):
                if position[1] != 0:
                    cause = "in 2D every grain lies in the plane y = 0; set its y to 0"
                    raise SceneError(f"{path}.positions.{index}", cause)
            for index, (_, x, _, z) in enumerate(group.orientations or ()):
                if x or z:
                    cause = "in 2D a grain turns only about y; set its x and z to 0"
                    raise SceneError(f"{path}.orientations.{index}", cause)
        elif isinstance(group.region, CylinderRegion) and _oblique(group.region.axis, 1):
            raise SceneError(f"{path}.region.axis", "in 2D it must be along y or have y = 0")


def _oblique(direction: tuple[float, float, float], axis: int) -> bool:
    """Whether `direction` is neither along nor across a coordinate axis."""
    return bool(1e-9 < abs(unit(direction)[axis]) < 1 - 1e-12)


def _check_domain(scene: Setup) -> None:
    if scene.domain is None:
        return
    low, high = scene.domain.bounds()
    groups = scene.groups()
    # A clump must keep clear of its own image, and each of its spheres of two images of another.
    reaches = [
        group.radius_limits()[1] * (shape.reach + shape.spheres[:, 3].max()) / 2
        for group in groups.values()
        for shape in scene.shapes_in(group)
    ]
    largest = max(reaches, default=0.0)
    for axis in (0, 2) if scene.dimensions == 2 else (0, 1, 2):
        name = "xyz"[axis]
        length = high[axis] - low[axis]
        if length == 0:
            raise SceneError("domain.max", f"the domain has no size along {name}; make it larger")
        if name not in scene.domain.periodic:
            for path, group in groups.items():
                _check_inside(path, group, axis, low[axis], high[axis])
            continue
        if length < 4 * largest * (1 - 1e-12):
            cause = f"a grain could touch another on both sides, as {name} repeats too soon"
            raise SceneError("domain.max", f"{cause}; make it {pretty(4 * largest, 'm')} or more")
        for wall_name, wall in scene.walls.items():
            if math.isinf(wall.extent) and _oblique(wall.axis, axis):
                cause = f"an infinite wall that slopes along periodic {name} cannot repeat"
                cure = "level it and tilt gravity instead, or use a finite shape"
                raise SceneError(f"walls.{wall_name}.axis", f"{cause}; {cure}")


def _check_long_ranged_forces(scene: Setup) -> None:
    for key, force in body_forces_of(scene).items():
        if force.is_long_ranged and scene.periods():
            cause = "needs open space, and a periodic domain repeats the grains without end"
            raise SceneError(key, f"{cause}; turn this off, or remove domain.periodic")


def _check_inside(path: str, group: object, axis: int, low: float, high: float) -> None:
    cause = f"lies outside the domain along {'xyz'[axis]}; move it, or enlarge the domain"
    if isinstance(group, Listed):
        along = np.array(group.positions)[:, axis]
        for index in np.flatnonzero((along < low) | (along > high)):
            raise SceneError(f"{path}.positions.{index}", cause)
    else:
        start, end = group.bounds()  # type: ignore[attr-defined]
        if start[axis] >= high or end[axis] <= low:
            raise SceneError(f"{path}.region", cause)


def _check_knobs(scene: Setup, knobs: Mapping[str, Knob]) -> None:
    for name, knob in knobs.items():
        key = "path"
        try:
            if knob.path is None:
                continue
            try:
                value = locate(scene, knob.path)[0]
            except SceneError as error:
                raise ValueError(f"{error}. If that field is gone, remove this knob too") from None
            if isinstance(value, Model | dict):
                raise ValueError("is a table; name one of its keys")
            if knob.min is None and knob.max is None and not is_number(value):
                continue
            symbol = unit_at(scene, knob.path)
            ends = []
            for key in ("min", "max"):
                if getattr(knob, key) is None:
                    raise ValueError("missing; a knob for a number needs `min` and `max`")
                ends.append(to_si(getattr(knob, key), symbol))
            if ends[1] <= ends[0]:
                raise ValueError("must be more than `min`")
        except ValueError as error:
            raise SceneError(f"knobs.{name}.{key}", str(error)) from None
