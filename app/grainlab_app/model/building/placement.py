"""Where an object is, how it moves and turns, and which of its dimensions have handles."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from grainlab.probes.flow import FlowProbe
from grainlab.scene.document import Scene
from grainlab.schema import parts, regions, walls
from grainlab.schema.frames import axis_and_angle, frame
from grainlab.schema.packings import Listed
from grainlab.units.conversion import round_down
from grainlab_app.model.building.scene_scale import ROUND_NUMBERS, scale_of_scene
from grainlab_app.model.editing.objects import Changes, all_paths, model_at
from grainlab_app.model.formatting import caption, format_length, format_lengths

_MAX_FORMATTED_POINTS = 20  # longer lists of positions are written as plain numbers

X, Y, Z = np.eye(3)


@dataclass(frozen=True)
class DraggableDimension:
    """A handle at `point`. Dragging it a distance along `direction` adds `gain` times that."""

    label: str
    point: np.ndarray
    direction: np.ndarray
    value: float
    gain: float
    changes: Callable[[float], Changes]
    is_fraction: bool = False  # such as a fill level; otherwise a length


def _placing_table(scene: Scene, path: str) -> tuple[str, Any]:
    """The path and the model of the table that places an object: its region, or itself."""
    model = model_at(scene, path)
    return (f"{path}.region", model.region) if getattr(model, "region", None) else (path, model)


def centre_of(scene: Scene, path: str) -> np.ndarray | None:
    """The point where an object's move handles are, or None if it cannot be moved."""
    _, table = _placing_table(scene, path)
    if hasattr(table, "origin"):
        return np.array(table.origin)
    if isinstance(table, regions.BoxRegion) or (isinstance(table, Listed) and table.positions):
        return np.mean(table.bounds(), axis=0)
    return None


def can_turn(scene: Scene, path: str) -> bool:
    _, table = _placing_table(scene, path)
    return hasattr(table, "axis") or (isinstance(table, Listed) and len(table.positions) > 1)


def changes_to_transform(
    scene: Scene, path: str, shift: np.ndarray, rotation: np.ndarray, pivot: np.ndarray
) -> Changes:
    """Rotate an object by a matrix about a pivot, and then shift it."""
    table_path, table = _placing_table(scene, path)

    def transform(point: Any) -> np.ndarray:
        return np.round((np.asarray(point) - pivot) @ rotation.T + pivot + shift, 14)

    if isinstance(table, Listed):
        points: Any = transform(table.positions)
        if len(points) < _MAX_FORMATTED_POINTS:
            points = [format_lengths(point) for point in points]
        return {f"{table_path}.positions": points}
    if isinstance(table, regions.BoxRegion):
        middle = np.mean(table.bounds(), axis=0)
        return {
            f"{table_path}.{key}": format_lengths(getattr(table, key) + transform(middle) - middle)
            for key in ("min", "max")
        }
    if not hasattr(table, "origin"):
        return {}

    changes: Changes = {f"{table_path}.origin": format_lengths(transform(table.origin))}
    motion = getattr(table, "motion", None)
    if motion and motion.pivot is not None:
        changes[f"{table_path}.motion.pivot"] = format_lengths(transform(motion.pivot))
    if motion and motion.hinge and motion.hinge.centre is not None:
        changes[f"{table_path}.motion.hinge.centre"] = format_lengths(
            transform(motion.hinge.centre)
        )
    if hasattr(table, "axis") and not np.array_equal(rotation, np.eye(3)):
        if motion and any(motion.surface_velocity):
            turned = np.round(rotation @ motion.surface_velocity, 9) + 0.0
            changes[f"{table_path}.motion.surface_velocity"] = turned.tolist()
        axis, angle = axis_and_angle(_axes(table) @ rotation.T)
        changes[f"{table_path}.axis"] = (np.round(axis, 9) + 0.0).tolist()
        if hasattr(table, "angle"):
            degrees = round(math.degrees(angle), 6)
            changes[f"{table_path}.angle"] = f"{degrees:.9g} deg" if degrees else None
    return changes


def _axes(table: Any) -> np.ndarray:
    return frame(getattr(table, "axis", (0, 0, 1)), getattr(table, "angle", 0.0))


def _resize_handles(model: Any) -> Iterator[tuple[str, np.ndarray, np.ndarray, float]]:
    """For each dimension: its key, and in the object's frame its handle, direction and gain."""
    match model:
        case walls.Rectangle() | walls.Box():
            for axis, side in enumerate(model.size):
                yield f"size.{axis}", np.eye(3)[axis] * side / 2, np.eye(3)[axis], 2
        case walls.Cone():
            yield "radius", X * model.radius - Z * model.length / 2, X, 1
            yield "top_radius", X * model.top_radius + Z * model.length / 2, X, 1
            yield "length", -X * model.top_radius + Z * model.length / 2, Z, 2
        case parts.Hopper():
            yield "opening", -X * model.opening / 2, -X, 2
            yield "width", X * model.width / 2 + Z * model.funnel_height, X, 2
            yield (
                "bin_height",
                -X * model.width / 2 + Z * (model.funnel_height + model.bin_height),
                Z,
                1,
            )
            if isinstance(model, parts.WedgeHopper):
                yield "depth", -Y * model.depth / 2 + Z * model.funnel_height, -Y, 2
        case parts.OpenBox():
            yield "width", X * model.width / 2 + Z * model.height / 2, X, 2
            yield "depth", -Y * model.depth / 2 + Z * model.height / 2, -Y, 2
            yield "height", -X * model.width / 2 + Z * model.height, Z, 1
        case parts.Drum() | parts.Wheel():
            yield "diameter", X * model.diameter / 2, X, 2
            yield "length", -X * model.diameter / 2 - Z * model.length / 2, -Z, 2
        case parts.Piston():
            yield "diameter", X * model.diameter / 2 + Z * model.height / 2, X, 2
            yield "height", -X * model.diameter / 2 + Z * model.height, Z, 1
        case parts.Chute() | parts.Screen():
            down = X * math.cos(model.slope) - Z * math.sin(model.slope)
            yield "length", down * model.length / 2, down, 2
            yield "depth", -Y * model.depth / 2 - down * model.length / 4, -Y, 2
        case parts.PegBoard():
            yield (
                "spacing",
                X * model.columns * model.spacing / 2 + Z * model.bin_height,
                X,
                2 / model.columns,
            )
            yield "bin_height", -X * model.columns * model.spacing / 2 + Z * model.bin_height, Z, 1
        case walls.Extruded():
            x, z = np.mean(model.points[:2], axis=0)
            yield "depth", X * x - Y * model.depth / 2 + Z * z, -Y, 2
        case parts.Conveyor():
            up = X * math.cos(model.slope) + Z * math.sin(model.slope)
            yield "length", up * model.length / 2, up, 2
            yield "width", -Y * model.width / 2 - up * model.length / 4, -Y, 2
        case parts.ScrewFeeder():
            yield "length", X * model.length / 2, X, 2
            yield "diameter", X * model.length / 4 + Z * model.diameter / 2, Z, 2
        case parts.PaddleMixer() | parts.RotaryValve():
            yield "diameter", X * model.diameter / 2, X, 2
            yield "length", -X * model.diameter / 2 - Y * model.length / 2, -Y, 2
        case (
            walls.Disk()
            | walls.Sphere()
            | walls.Cylinder()
            | regions.CylinderRegion()
            | regions.SphereRegion()
            | FlowProbe()
        ):
            if model.radius is not None:
                yield "radius", X * model.radius, X, 1
            if getattr(model, "length", None) is not None:
                yield "length", -X * model.radius + Z * model.length / 2, Z, 2  # type: ignore[operator,union-attr]


def _setter(
    path: str, to_text: Callable[[float], Any] = format_length
) -> Callable[[float], Changes]:
    return lambda value: {path: to_text(value)}


def _face_setter(path: str, opposite: float, side: int) -> Callable[[float], Changes]:
    return lambda size: {path: format_length(opposite + side * size)}


def dimensions_of(scene: Scene, path: str) -> list[DraggableDimension]:
    """The dimensions that can be dragged. In 2D, those along y cannot."""
    table_path, table = _placing_table(scene, path)
    found = []
    if isinstance(table, regions.VesselRegion) and path in scene.groups():
        low, high = scene.groups()[path].bounds()
        top = np.array([high[0], (low[1] + high[1]) / 2, high[2]])
        gain = table.level / ((high[2] - low[2]) or 1.0)
        setter = _setter(
            f"{table_path}.level", lambda level: f"{min(max(round(100 * level), 1), 100)} %"
        )
        found.append(
            DraggableDimension("Level", top, Z, table.level, gain, setter, is_fraction=True)
        )
    elif isinstance(table, regions.BoxRegion):
        low, high = table.bounds()
        for axis, label in enumerate(("Width", "Depth", "Height")):
            for key, side, opposite in (("min", -1, high), ("max", 1, low)):
                outward = np.eye(3)[axis] * side
                size = (high - low)[axis]
                setter = _face_setter(f"{table_path}.{key}.{axis}", opposite[axis], side)
                found.append(
                    DraggableDimension(
                        label, (low + high + outward * size) / 2, outward, size, 1, setter
                    )
                )
    elif hasattr(table, "origin"):
        axes = _axes(table)
        for key, point, direction, gain in _resize_handles(table):
            name, _, index = key.partition(".")
            value = getattr(table, name)[int(index)] if index else getattr(table, name)
            position = table.origin + point @ axes
            found.append(
                DraggableDimension(
                    caption(name),
                    position,
                    direction @ axes,
                    value,
                    gain,
                    _setter(f"{table_path}.{key}"),
                )
            )
    return [
        dimension
        for dimension in found
        if scene.dimensions == 3 or abs(dimension.direction[1]) < 0.9
    ]


def offset_from_originals(scene: Scene, added: Changes) -> Changes:
    """The changes that add objects, and a shift along x that keeps them off their originals."""
    trial = scene.changed(added)
    taken = [(p.partition(".")[0], centre_of(scene, p)) for p in all_paths(scene)]
    centres = {}
    for path in added:
        centre = centre_of(trial, path)
        if centre is not None:
            centres[path] = centre
    owned = [wall for name, wall in trial.all_walls().items() if walls.owner_of(name) in added]
    ends = [corner[0] for wall in owned for corner in wall.bounds()]
    ends += [
        x
        for p, group in trial.groups().items()
        if p in added
        for x in np.array(group.bounds())[:, 0]
    ]
    step = X * round_down(
        1.5 * (float(np.ptp(ends or [0])) or scale_of_scene(scene).size / 4), ROUND_NUMBERS
    )

    gaps = [
        (other - centre) / step[0]
        for path, centre in centres.items()
        for section, other in taken
        if path.startswith(f"{section}.") and other is not None
    ]
    occupied = {round(gap[0]) for gap in gaps if np.allclose(gap - X * np.round(gap), 0, atol=1e-3)}
    if steps := next(count for count in itertools.count() if count not in occupied):
        for path in centres:
            added = added | changes_to_transform(trial, path, steps * step, np.eye(3), np.zeros(3))
    return added
