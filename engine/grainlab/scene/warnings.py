"""Warnings about a scene before it runs."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from grainlab.registry import PROBLEMS
from grainlab.scene.document import Scene
from grainlab.scene.lookup import extra, is_used, method_in_words
from grainlab.schema.attachments import Attached
from grainlab.schema.fields import Model
from grainlab.schema.hoppers import WedgeHopper
from grainlab.schema.packings import Listed
from grainlab.schema.walls import Cone, Disk, Plane, Rectangle, Revolved, owner_of
from grainlab.units.conversion import pretty

# A rule of thumb: an outlet of fewer mean diameters than this soon jams.
_FREE_FLOW = {2: 6.0, 3: 4.5}
_MODULI = ("young_modulus", "poisson_ratio")


def ignored_settings(scene: Scene) -> list[str]:
    """One line for each kind of setting that is ignored or in doubt, starting with its paths."""
    notes = list(PROBLEMS.values())
    if encoding := scene.written.guessed_encoding:
        cure = "if its letters look wrong, save it as UTF-8 in a text editor"
        notes.append(f"The scene's file is not Unicode, and was read as {encoding}; {cure}.")
    notes += _doubtful_files(scene)
    notes += _doubtful_amounts(scene)
    notes += _doubtful_gravity(scene)
    paths = _unused(scene, scene, scene.written.data, "")
    if unused := [path for path in paths if path not in _forces_in_space(scene)]:
        notes.append(f"{', '.join(unused)}: ignored by {method_in_words(scene)}")
    for name, table in (
        scene.written.data.get("materials", {}).items() if scene.method == "hard" else ()
    ):
        if {"friction", "tangential_restitution"} <= table.keys():
            notes.append(f"materials.{name}.friction: ignored, as tangential_restitution is given")
    for name, probe in scene.active_probes().items():
        if not probe.works_in(scene) and probe.kind != "solver":
            notes.append(f"probes.{name}: measures nothing in the {scene.method} method")
        notes += [f"probes.{name}: {note}" for note in probe.notes(scene)]
    smallest = min(
        (group.radius_limits()[0] for group in scene.groups().values()), default=math.inf
    )
    for name, material in scene.materials.items() if scene.method in ("soft", "cd") else ():
        if material.cohesion_force and (scene.material(name).cohesion_range or 0) > smallest:
            cure = "it is usually a few hundredths of one"
            notes.append(
                f"materials.{name}.cohesion_range: more than a radius, which is slow; {cure}"
            )
    if scene.method in ("hard", "btr") and scene.has_clumps():
        notes.append(
            f"clumps: in the {scene.method} method they move and are drawn as spheres of equal "
            "volume; they have their shapes again in soft spheres and Contact Dynamics"
        )
    if scene.method == "cd" and scene.cd.iterations:
        for key in sorted({"tolerance", "max_iterations"} & scene.cd.model_fields_set):
            notes.append(f"cd.{key}: ignored, as iterations is given")
    if scene.dimensions == 2 and scene.gravity[1]:
        notes.append("gravity: its y is ignored in 2D, where up is z")
    for name, wall in (*_named(scene, "walls"), *_named(scene, "parts")):
        if bool(wall.motion.amplitude) != bool(wall.motion.frequency):
            notes.append(f"{name}.motion: it oscillates only with amplitude and frequency")
        if wall.motion.force and wall.motion.mass is None:
            notes.append(f"{name}.motion.force: ignored until the wall has a mass")
        if getattr(wall, "force", 0) and wall.lid_mass is None:
            notes.append(f"{name}.force: ignored until the lid has a mass")
        if wall.motion.repeat and not (wall.motion.places or wall.motion.speeds):
            notes.append(f"{name}.motion.repeat: ignored until it has places or speeds")
        if _is_square_to_belt(wall):
            cure = "only the part along the surface counts, so give a direction along it"
            notes.append(f"{name}.motion.surface_velocity: points out of the wall; {cure}")
        if wall.motion.spin and wall.motion.froude is not None:
            notes.append(f"{name}.motion.spin: ignored, as froude is given")
    return notes


def _is_square_to_belt(wall: Any) -> bool:
    """Whether a flat wall loses most of its surface velocity."""
    velocity = wall.motion.surface_velocity
    is_flat = isinstance(wall, Plane | Rectangle | Disk)
    return is_flat and bool(abs(wall.frame()[2] @ velocity) > 0.9 * math.hypot(*velocity))


def _doubtful_files(scene: Scene) -> list[str]:
    groups = [*_named(scene, "packings"), *_named(scene, "sources")]
    for name, source in scene.sources.items():
        groups += [(f"sources.{name}.blend.{key}", part) for key, part in source.blend.items()]
    sizes = [
        (f"{path}.{key}", getattr(group, key, None))
        for path, group in groups
        for key in ("radius", "diameter")
    ]
    return [
        f"{path}: {Path(item.path).name}: {warning}"
        for path, item in (*_named(scene, "walls"), *_named(scene, "clumps"), *groups, *sizes)
        if isinstance(item, Attached)
        for warning in item.warnings()
    ]


def _forces_in_space(scene: Scene) -> list[str]:
    return [key for key, force in scene.body_forces().items() if force.is_long_ranged]


def _doubtful_gravity(scene: Scene) -> Iterator[str]:
    in_space = _forces_in_space(scene)
    if in_space and scene.method == "btr":
        cause = "BTR has no forces, and drops each grain along `gravity`"
        yield f"{', '.join(in_space)}: ignored, since {cause}; choose another method"
    elif {"self_gravity", "planet"} & set(in_space) and "gravity" not in scene.model_fields_set:
        yield "gravity: the Earth's still pulls the grains down; for a body in space, set it to 0"
    for path, packing in _named(scene, "packings") if scene.dimensions == 2 else ():
        if packing.spin[0] or packing.spin[2]:
            yield f"{path}.spin: its x and z are ignored in 2D, where grains turn about y"


def _doubtful_amounts(scene: Scene) -> Iterator[str]:
    for name, source in scene.sources.items():
        total = sum(component.share for component in source.blend.values())
        if total and min(abs(total - 1), abs(total / 100 - 1)) > 0.005:
            cause = f"its shares add up to {total:g}, and are taken in proportion"
            yield f"sources.{name}.blend: {cause}"
    for path, group in scene.groups().items() if scene.coarse_graining != 1 else ():
        if isinstance(group, Listed):
            yield f"{path}: coarse_graining does not enlarge grains that are given one by one"


def _named(scene: Scene, section: str) -> list[tuple[str, Any]]:
    return [(f"{section}.{name}", item) for name, item in getattr(scene, section).items()]


def narrow_openings(scene: Scene) -> list[str]:
    """One line for each outlet that the scene's grains are likely to arch over."""
    groups = [group for group in scene.groups().values() if not group.is_held]
    sizes = [
        sum(g.radius_limits()) for g in groups if not isinstance(g, Listed) or len(g.positions) > 20
    ]
    notes = []
    for path, width in _openings(scene) if sizes else ():
        across = width / max(sizes)
        needed = _FREE_FLOW[scene.dimensions]
        if across < needed:
            enough = pretty(1.05 * needed * max(sizes), "m", 2)
            cure = f"widen it to {enough} across, or use smaller grains"
            if scene.coarse_graining != 1:
                cure += f" or a coarse_graining below {scene.coarse_graining:g}"
            notes.append(
                f"{path}: the opening is {across:.1f} grains wide and is likely to jam; {cure}"
            )
    return notes


def _openings(scene: Scene) -> Iterator[tuple[str, float]]:
    for name, part in scene.parts.items():
        if isinstance(part, WedgeHopper) and part.enabled:
            is_slot = scene.dimensions == 3 and part.outlet_depth > 2 * part.opening
            if not is_slot:  # which flows at half the width that a hole needs
                yield f"parts.{name}", part.opening
    lower_ends = []
    for name, wall in scene.all_walls().items():
        upward = wall.frame()[2, 2]
        if not wall.enabled or wall.surface != "solid":
            continue
        if isinstance(wall, Cone) and abs(upward) > 0.7:
            low, high = (wall.radius, wall.top_radius)[:: 1 if upward > 0 else -1]
            if 0 < low < high:
                yield owner_of(name), 2 * low
        elif isinstance(wall, Revolved) and abs(upward) > 0.7:
            ends = (wall.points[0], wall.points[-1])
            low, high = (r for r, _ in sorted(ends, key=lambda end: (end[1] * upward, end[0])))
            if 0 < low < high:
                yield owner_of(name), 2 * low
        elif isinstance(wall, Disk) and abs(upward) > 0.7 and wall.hole_radius:
            yield owner_of(name), 2 * wall.hole_radius
        elif isinstance(wall, Rectangle) and scene.dimensions == 2 and "." not in name:
            half = wall.frame()[0] * wall.size[0] / 2
            down = half if half[2] < 0 else -half
            lower_ends.append((name, wall.origin + down, down))
    # In 2D, two drawn lines that slope down toward each other make a funnel.
    for (name, a, down_a), (_, b, down_b) in itertools.combinations(lower_ends[:100], 2):
        gap = b - a
        if abs(gap[2]) < abs(gap[0]) and down_a[0] * gap[0] > 0 > down_b[0] * gap[0]:
            yield f"walls.{name}", math.hypot(gap[0], gap[2])


def _is_expected_unused(field: FieldInfo, prefix: str, scene: Scene) -> bool:
    """A lesson that invites a method of rigid grains knows that it has no use for springs."""
    is_of_a_law = all(user.startswith("soft.") for user in extra(field, "used_by"))
    return (
        scene.method in scene.methods
        and scene.method != "soft"
        and (is_of_a_law or prefix == "soft.")
    )


def _unused(scene: Scene, parsed: object, written: object, prefix: str) -> Iterator[str]:
    if not isinstance(written, dict):
        return
    for key, inner in written.items():
        if isinstance(parsed, dict):
            yield from _unused(scene, parsed.get(key), inner, f"{prefix}{key}.")
        elif isinstance(parsed, Model):
            sets_adhesion = key in _MODULI and getattr(parsed, "surface_energy", 0) > 0
            if sets_adhesion or is_used(type(parsed).model_fields[key], scene):
                yield from _unused(scene, getattr(parsed, key), inner, f"{prefix}{key}.")
            elif not _is_expected_unused(type(parsed).model_fields[key], prefix, scene):
                yield prefix + key
