"""The objects that can be added to a scene.
Each entry makes the object's table, sized and placed to suit what the scene already holds.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from grainlab.probes.registry import INSTRUMENTS
from grainlab.scene.document import Scene
from grainlab.schema.conveyors import Conveyor
from grainlab.schema.hoppers import Hopper
from grainlab.schema.materials import library
from grainlab.schema.parts import PegBoard
from grainlab.units.conversion import round_down
from grainlab_app.model.building import clump_palette, machines, process_probes
from grainlab_app.model.building.placement import centre_of, changes_to_transform
from grainlab_app.model.building.scene_scale import SceneScale, scale_of_scene, with_domain_grown
from grainlab_app.model.editing.objects import Changes, split_path, unique_name
from grainlab_app.model.formatting import format_length, format_lengths

TableMaker = Callable[[SceneScale], dict[str, Any]]

_DRUM_FROUDE = 0.045  # ω²R/g, far below the 1 at which grains centrifuge
_SHAKER_ACCELERATION = 3  # peak, in units of gravity; above 1, grains leave the floor
_SHAKER_RAMP_CYCLES = 3
_DEFAULT_PROBE_ICON = "chart-line"
_UNLISTED_PROBES = ("solver",)  # the window adds this one by itself

_DEFAULT_MATERIAL = {"density": 2500, "restitution": 0.5, "friction": 0.45, "rolling_friction": 0.1}


def empty_scene(dimensions: int) -> Scene:
    """A new scene. It has the fastest quality, and its grains are removed if they fall far."""
    domain = {"min": ["-50 cm"] * 3, "max": ["50 cm"] * 3}
    return Scene.from_dict(
        {"format": 1, "dimensions": dimensions, "domain": domain, "quality": "live"}
    )


def _vessel(kind: str, relative_height: float, **fractions: float) -> TableMaker:
    """A part whose origin is at its floor, placed below the scene's content.

    Its height and its other dimensions are given as fractions of the scene's size.
    """

    def make(scale: SceneScale) -> dict[str, Any]:
        origin = scale.free_position(2 * relative_height * scale.size, above=False)
        dimensions = {key: scale.length(fraction) for key, fraction in fractions.items()}
        return {"kind": kind, "origin": origin} | dimensions

    return make


def _hopper(scale: SceneScale) -> dict[str, Any]:
    opening = min(max(0.35 * scale.size, 15 * scale.grain_radius), 0.8 * scale.size)
    return {
        "kind": "hopper",
        "origin": scale.free_position(scale.size / 2),
        "opening": format_length(opening, 2),
        "width": scale.length(1),
        "wall_angle": "50 deg",
        "bin_height": scale.length(0.5),
    }


def _flat_sided_hopper(shape: str, relative_depth: float) -> TableMaker:
    return lambda scale: (
        _hopper(scale) | {"kind": f"{shape}-hopper", "depth": scale.length(relative_depth)}
    )


def _chute(scale: SceneScale) -> dict[str, Any]:
    if isinstance(belt := machines.last_part(scale.scene), Conveyor):
        return machines.chute_under(belt, scale.gravity)
    return _vessel("chute", 0.1, length=1.5, depth=0.5, height=0.15)(scale)


def _spin_for_froude(scale: SceneScale, froude: float) -> str:
    """The spin at which a drum as wide as the scene's size has this Froude number, ω²R/g."""
    spin = math.sqrt(froude * scale.gravity / (scale.size / 2))
    return f"{spin * 60 / math.tau:.2g} rpm"


def _drum(scale: SceneScale) -> dict[str, Any]:
    return {
        "kind": "drum",
        "origin": scale.free_position(scale.size, above=False),
        "diameter": scale.length(1),
        "length": scale.length(0.3),
        "lifter_height": scale.length(0.075),
        "motion": {"spin": _spin_for_froude(scale, _DRUM_FROUDE)},
    }


def _shaker(scale: SceneScale) -> dict[str, Any]:
    amplitude = scale.size / 60
    angular_frequency = math.sqrt(_SHAKER_ACCELERATION * scale.gravity / amplitude)
    frequency = float(f"{angular_frequency / math.tau:.2g}")
    motion = {
        "amplitude": format_length(amplitude, 2),
        "frequency": f"{frequency:g} Hz",
        "ramp": float(f"{_SHAKER_RAMP_CYCLES / frequency:.1g}"),
    }
    return _vessel("shaker", 0.75, width=0.75, depth=0.4, height=0.75)(scale) | {"motion": motion}


def _piston(scale: SceneScale) -> dict[str, Any]:
    speed = float(f"{0.04 * math.sqrt(scale.gravity * scale.size):.1g}")
    return _vessel("piston", 0.75, diameter=0.5, height=0.75, stroke=0.25)(scale) | {"speed": speed}


def _peg_board(scale: SceneScale) -> dict[str, Any]:
    pitch = 8 * scale.grain_radius
    sizes = {
        "spacing": pitch,
        "peg_radius": pitch / 8,
        "depth": pitch * 0.6,
        "bin_height": 3 * pitch,
    }
    origin = scale.free_position(2 * PegBoard(**sizes).height, above=False)
    dimensions = {key: format_length(size, 2) for key, size in sizes.items()}
    return {"kind": "peg-board", "origin": origin} | dimensions


def _wall(shape: str, relative_height: float, axis: Any = None, **fractions: Any) -> TableMaker:
    """A wall below the scene's content, with dimensions as fractions of the scene's size.

    `axis` applies in 2D, and to a rod.
    """

    def make(scale: SceneScale) -> dict[str, Any]:
        origin = scale.free_position(relative_height * scale.size, above=False)
        table: dict[str, Any] = {"shape": shape, "origin": origin}
        if axis and (scale.scene.dimensions == 2 or not fractions["radius"]):
            table["axis"] = axis
        for key, fraction in fractions.items():
            if isinstance(fraction, tuple):
                table[key] = [scale.length(part) for part in fraction]
            else:
                table[key] = scale.length(fraction)
        return table

    return make


def _packing(kind: str, density: float = 0.0, **keys: Any) -> TableMaker:
    """A packing in a cube. `density` is its count over that of a simple cubic lattice."""

    def make(scale: SceneScale) -> dict[str, Any]:
        side = max(scale.size / 2, 8 * scale.grain_radius)
        table = {"kind": kind} | keys
        if density:
            lattice_count = (side / (2 * scale.grain_radius)) ** scale.scene.dimensions
            table["count"] = max(round(density * lattice_count * scale.grains_in_one), 1)
        if kind == "lattice":
            table["diameter"] = format_length(scale.written_diameter, 3)
        else:
            table["diameter"] = scale.size_distribution()
        table["region"] = scale.free_box(side)
        return table

    return make


def _one_grain(scale: SceneScale) -> dict[str, Any]:
    return {
        "kind": "listed",
        "positions": [scale.free_position(6 * scale.grain_radius)],
        "diameters": [format_length(6 * scale.grain_radius, 2)],
    }


def _source(scale: SceneScale) -> dict[str, Any]:
    side = 10 * scale.grain_radius
    gravity = scale.gravity
    rate = math.sqrt(gravity / scale.grain_radius) * (4 if scale.scene.dimensions == 3 else 1)
    return {
        "rate": round_down(rate * scale.grains_in_one),
        "diameter": scale.size_distribution(),
        "region": scale.free_box(side),
    }


def _flow(scale: SceneScale) -> dict[str, Any]:
    """Across the head of a conveyor that was added last, under a hopper, or across the middle."""
    interval = round_down(5 * math.sqrt(scale.grain_radius / scale.gravity))
    if isinstance(belt := machines.last_part(scale.scene), Conveyor):
        return {
            "kind": "flow",
            "origin": format_lengths(belt.origin + 0.9 * (belt.head - belt.origin)),
            "axis": (np.round(belt.frame()[0], 6) + 0.0).tolist(),
            "radius": format_length(0.75 * belt.width, 2),
            "interval": 5 * interval,
        }
    for part in scale.scene.parts.values():
        if isinstance(part, Hopper):
            origin = format_lengths(part.origin - part.frame()[2] * 3 * scale.grain_radius)
            return {
                "kind": "flow",
                "origin": origin,
                "radius": format_length(part.opening, 2),
                "interval": interval,
            }
    return {
        "kind": "flow",
        "origin": format_lengths((scale.low + scale.high) / 2),
        "radius": scale.length(0.5),
        "interval": interval,
    }


def _repose(scale: SceneScale) -> dict[str, Any]:
    return {
        "kind": "repose",
        "origin": format_lengths((scale.low + scale.high) / 2),
        "reach": scale.length(0.25),
    }


def _load(scale: SceneScale) -> dict[str, Any]:
    return {"kind": "load", "wall": process_probes.last_wall(scale.scene, "this probe")}


def _strength(scale: SceneScale) -> dict[str, Any]:
    """A strength probe for a disk as large as the first packing."""
    bounds = [group.bounds() for group in scale.scene.groups().values()]
    sides = np.ptp(bounds[0], axis=0) if bounds else np.full(3, scale.size)
    sizes = {
        "diameter": sides.max() or scale.size,
        "thickness": sides.min() or 2 * scale.grain_radius,
    }
    dimensions = {key: format_length(size, 3) for key, size in sizes.items()}
    return _load(scale) | {"kind": "strength"} | dimensions


def _lining(scale: SceneScale) -> dict[str, Any]:
    """A lining on the wall or the part that was added last."""
    name = process_probes.last_wall(scale.scene, "a lining")
    walls = scale.scene.walls_of(name).values()
    corners = [corner for wall in walls for corner in wall.bounds()]
    # An endless wall is lined as far as the scene goes.
    corners += [
        np.add(wall.origin, side * scale.size / 2)
        for wall in walls
        for side in (-1, 1)
        if math.isinf(wall.extent)
    ]
    low = np.min(corners, axis=0)
    high = np.max(corners, axis=0)
    high = np.maximum(high, low + 4 * scale.grain_radius)
    region: dict[str, Any] = {
        "shape": "box",
        "min": format_lengths(low),
        "max": format_lengths(high),
    }
    if all(wall.shape in ("cylinder", "disk") for wall in walls):
        tube = max(walls, key=lambda wall: wall.extent)
        along = float(np.abs(tube.frame()[2]) @ (high - low))
        radius = getattr(tube, "radius", 0)
        if tube.shape == "cylinder" and radius > 2 * scale.grain_radius:
            region = {
                "shape": "cylinder",
                "origin": format_lengths(tube.origin),
                "axis": list(tube.axis),
                "radius": format_length(radius),
                "length": format_length(getattr(tube, "length", 0) or along),
            }
    return {
        "kind": "lining",
        "stuck_to": name,
        "diameter": scale.size_distribution(),
        "region": region,
    }


class CatalogueEntry(NamedTuple):
    """One item of the Add menu. `section` is the scene's table that it goes in."""

    section: str
    name: str
    icon: str
    make_table: TableMaker


def material_entry(name: str, table: dict[str, Any]) -> CatalogueEntry:
    return CatalogueEntry("materials", name, "book-outline", lambda scale: dict(table))


def _clump_entry(name: str, kind: str, icon: str) -> CatalogueEntry:
    return CatalogueEntry("clumps", name, icon, lambda scale: clump_palette.table_of(kind))


def _simple_probe(kind: str, icon: str) -> CatalogueEntry:
    return CatalogueEntry("probes", kind.replace("-", " "), icon, lambda scale: {"kind": kind})


# By kind, the probes that have a name, an icon or a table of their own.
_PROBE_ENTRIES = {
    "flow": CatalogueEntry("probes", "flow", "gauge", _flow),
    "wall-map": CatalogueEntry("probes", "wall map", "texture", process_probes.wall_map),
    "field": CatalogueEntry("probes", "field", "weather-windy", process_probes.field),
    "power": CatalogueEntry("probes", "power and torque", "engine-outline", process_probes.power),
    "mass": _simple_probe("mass", "weight-kilogram"),
    "residence": CatalogueEntry(
        "probes", "residence time", "timer-sand", lambda scale: {"kind": "residence"}
    ),
    "passing": CatalogueEntry(
        "probes", "sizes passing", "grid-large", lambda s: process_probes.passing(s, _flow(s))
    ),
    "flow-pattern": CatalogueEntry(
        "probes", "mass or funnel flow", "filter-outline", process_probes.flow_pattern
    ),
    "energy-balance": _simple_probe("energy-balance", "scale-balance"),
    "energy": _simple_probe("energy", "flash-outline"),
    "height": _simple_probe("height", "arrow-expand-vertical"),
    "repose": CatalogueEntry("probes", "angle of repose", "angle-acute", _repose),
    "load": CatalogueEntry("probes", "force on a wall", "scale", _load),
    "profile": _simple_probe("profile", "chart-line-variant"),
    "histogram": _simple_probe("histogram", "chart-bar"),
    "mixing": _simple_probe("mixing", "blender-outline"),
    "alignment": _simple_probe("alignment", "reorder-horizontal"),
    "grain": _simple_probe("grain", "map-marker-path"),
    "forces": _simple_probe("forces", "graph-outline"),
    "coordination": _simple_probe("coordination", "hexagon-multiple-outline"),
    "packing": _simple_probe("packing", "dots-hexagon"),
    "surface": _simple_probe("surface", "arrow-collapse-up"),
    "sizes": _simple_probe("sizes", "circle-multiple-outline"),
    "positions": _simple_probe("positions", "chart-histogram"),
    "speeds": _simple_probe("speeds", "chart-bell-curve"),
    "temperature": _simple_probe("temperature", "thermometer"),
    "pressure": _simple_probe("pressure", "gauge-full"),
    "collisions": _simple_probe("collisions", "flare"),
    "clustering": _simple_probe("clustering", "scatter-plot-outline"),
    "scale-height": _simple_probe("scale-height", "layers-triple-outline"),
    "medians": _simple_probe("medians", "format-vertical-align-center"),
    "percentiles": _simple_probe("percentiles", "percent-outline"),
    "escape": _simple_probe("escape", "rocket-launch-outline"),
    "front": _simple_probe("front", "waves"),
    "largest-body": _simple_probe("largest-body", "meteor"),
    "angular-momentum": _simple_probe("angular-momentum", "orbit"),
    "bonds": _simple_probe("bonds", "link-variant-off"),
    "fragments": _simple_probe("fragments", "puzzle-outline"),
    "yield-line": CatalogueEntry("probes", "yield line", "chart-line", process_probes.yield_line),
    "slip-angle": CatalogueEntry("probes", "slip angle", "angle-acute", process_probes.slip_angle),
    "strength": CatalogueEntry("probes", "strength", "arrow-collapse-vertical", _strength),
}


def probe_entries() -> list[CatalogueEntry]:
    """The probes of `_PROBE_ENTRIES`, and then any other kind that the engine has registered."""
    others = [kind for kind in INSTRUMENTS if kind not in (*_PROBE_ENTRIES, *_UNLISTED_PROBES)]
    return [
        *_PROBE_ENTRIES.values(),
        *(_simple_probe(kind, _DEFAULT_PROBE_ICON) for kind in others),
    ]


_Y_AXIS = [0, 1, 0]
CATALOGUE: dict[str, list[CatalogueEntry]] = {
    "Part": [
        CatalogueEntry("parts", "hopper", "filter-outline", _hopper),
        CatalogueEntry(
            "parts", "open box", "tray", _vessel("open-box", 0.4, width=1, depth=1, height=0.4)
        ),
        CatalogueEntry("parts", "drum", "rotate-right", _drum),
        CatalogueEntry("parts", "chute", "slope-downhill", _chute),
        CatalogueEntry("parts", "conveyor", "transfer-right", machines.conveyor),
        CatalogueEntry("parts", "shaker", "vibrate", _shaker),
        CatalogueEntry("parts", "piston", "arrow-collapse-down", _piston),
        CatalogueEntry("parts", "peg board", "dots-triangle", _peg_board),
    ],
    "Machine": [
        CatalogueEntry("parts", "screen", "grid-large", machines.screen),
        CatalogueEntry("parts", "wedge hopper", "filter-variant", _flat_sided_hopper("wedge", 0.5)),
        CatalogueEntry("parts", "pyramid hopper", "filter", _flat_sided_hopper("pyramid", 1)),
        CatalogueEntry("parts", "screw feeder", "screw-machine-flat-top", machines.screw_feeder),
        CatalogueEntry("parts", "paddle mixer", "fan", machines.paddle_mixer),
        CatalogueEntry("parts", "rotary valve", "pump", machines.rotary_valve),
        CatalogueEntry("parts", "wheel", "ship-wheel", machines.wheel),
    ],
    "Wall": [
        CatalogueEntry("walls", "plane", "grid", _wall("plane", 0)),
        CatalogueEntry(
            "walls", "rectangle", "rectangle-outline", _wall("rectangle", 0, size=(1, 1))
        ),
        CatalogueEntry("walls", "disk", "ellipse-outline", _wall("disk", 0, radius=0.5)),
        CatalogueEntry(
            "walls", "cylinder", "cylinder", _wall("cylinder", 0.6, _Y_AXIS, radius=0.3, length=0.6)
        ),
        CatalogueEntry(
            "walls", "cone", "cone", _wall("cone", 0.5, radius=0.15, top_radius=0.5, length=0.5)
        ),
        CatalogueEntry("walls", "box", "cube-outline", _wall("box", 0.7, size=(0.7, 0.7, 0.7))),
        CatalogueEntry("walls", "sphere", "sphere", _wall("sphere", 0.6, radius=0.3)),
        CatalogueEntry(
            "walls", "ring", "circle-outline", _wall("cylinder", 0, radius=0.3, length=0)
        ),
        CatalogueEntry("walls", "rod", "minus", _wall("cylinder", 0, _Y_AXIS, radius=0, length=1)),
    ],
    "Grains": [
        CatalogueEntry("packings", "dense packing", "dots-hexagon", _packing("dense")),
        CatalogueEntry("packings", "random packing", "scatter-plot", _packing("random", 0.35)),
        CatalogueEntry(
            "packings", "lattice", "dots-grid", _packing("lattice", lattice="hexagonal")
        ),
        CatalogueEntry("packings", "one grain", "circle-medium", _one_grain),
        CatalogueEntry("packings", "deposited bed", "tray-arrow-down", _packing("deposited", 0.5)),
        CatalogueEntry("packings", "jammed packing", "hexagon-multiple", _packing("jammed")),
        CatalogueEntry("packings", "lining", "dots-circle", _lining),
        CatalogueEntry("sources", "source", "shower-head", _source),
    ],
    "Shape": [_clump_entry(*entry) for entry in clump_palette.ENTRIES],
    "Probe": probe_entries(),
    "Material": [
        CatalogueEntry(
            "materials", "my material", "texture-box", lambda scale: dict(_DEFAULT_MATERIAL)
        ),
        *(material_entry(name, {"preset": name}) for name in library()),
    ],
}


def changes_to_add_grains(scene: Scene, path: str, table: dict[str, Any]) -> Changes:
    """Add a packing or a source, of the material of the scene's grains or else of new beads."""
    materials = [group.material for group in scene.groups().values()] + list(scene.materials)
    if materials:
        return {path: table | {"material": materials[0]}}
    return {path: table | {"material": "beads"}, "materials.beads": _DEFAULT_MATERIAL}


def changes_to_add(scene: Scene, entry: CatalogueEntry, selected: Sequence[str] = ()) -> Changes:
    """Add an entry's object. The first key of the result is its path.

    A probe of a wall takes the first that is among the `selected` paths.
    """
    path = f"{entry.section}.{unique_name(scene, entry.section, entry.name)}"
    table = entry.make_table(scale_of_scene(scene))
    walls = [name for section, name in map(split_path, selected) if section in ("walls", "parts")]
    if walls and "wall" in table:
        table["wall"] = walls[0]
    if entry.section in ("packings", "sources"):
        return changes_to_add_grains(scene, path, table)
    if entry.section == "clumps":
        return {path: table} | clump_palette.changes_to_use(scene, split_path(path)[1], selected)
    return {path: table}


def changes_to_add_at(scene: Scene, entry: CatalogueEntry, point: np.ndarray) -> Changes:
    """Add an entry's object, with the centre of its handles at a point."""
    changes = changes_to_add(scene, entry)
    path = next(iter(changes))
    trial = scene.changed(with_domain_grown(scene, changes))
    shift = point - centre_of(trial, path)
    if scene.dimensions == 2:
        shift[1] = 0.0
    return changes | changes_to_transform(trial, path, shift, np.eye(3), np.zeros(3))
