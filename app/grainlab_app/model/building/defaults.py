"""Default values, for when a table changes its kind or is switched on."""

import itertools
from typing import Any

import numpy as np

from grainlab.scene.document import Scene, written_as_asked, written_at
from grainlab.scene.lookup import locate
from grainlab.schema.attachments import Attached
from grainlab.schema.base_part import BasePart
from grainlab.schema.clumps import BaseClump
from grainlab.schema.extent import content_bounds
from grainlab.schema.fields import Model
from grainlab.schema.packings import BasePacking, Dense, Deposited, Lattice, Lining, Listed, Random
from grainlab.schema.sizes import IN_RADII, Distribution, Sized
from grainlab.schema.walls import BaseWall
from grainlab_app.model.building import clump_palette
from grainlab_app.model.building.scene_scale import scale_of_scene
from grainlab_app.model.formatting import format_length, format_lengths

_PLATE_DENSITY = 5  # kg/m³; times a square plate's side⁵, the inertia of one that is 2 % as thick
_FLYBY = {"periapsis": "9000 km", "at": "1 h"}
_SAMPLE_FILES = {
    "mesh": {"path": "shipped:hourglass.stl", "unit": "mm"},
    "file": {"path": "shipped:pyramid.csv"},
    "sieve": {"path": "shipped:gravel.csv"},
}


def default_table(scene: Scene, key: str) -> dict[str, Any]:
    """A table for an optional key that was left out."""
    scale = scale_of_scene(scene)
    size = scale.size
    grain = scale.grain_radius
    low, high = content_bounds(scene)
    tables: dict[str, dict[str, Any]] = {
        "domain": {"min": format_lengths(low - size), "max": format_lengths(high + size)},
        "region": {"min": format_lengths(low), "max": format_lengths(high)},
        "knocks": {"speed": float(f"{size:.1g}"), "duration": "20 ms", "interval": "0.5 s"},
        "hinge": {"inertia": float(f"{_PLATE_DENSITY * size**5:.1g}")},
        "fluid": {"preset": "air"},
        "planet": {"radius": "6371 km", "orbit": _FLYBY},
        "orbit": _FLYBY,
        "spin_up": {"acceleration": "1e-8 rad/s^2"},
        "liquid": {"moisture": 0.01},
        "slice": {"origin": format_lengths((low + high) / 2)},
        "blast": {
            "origin": format_lengths((low + high) / 2),
            "mass": float(f"{1e5 * grain**3:.1g}"),
            "speed": float(f"{20 * size**0.5:.1g}"),
        },
    }
    tables["diameter"] = scale.size_distribution()
    tables["radius"] = scale.size_distribution(grain / 2)
    return tables.get(key, {})


def with_new_component(scene: Scene, path: str) -> dict[str, Any]:
    """The blend at `path` with one more component. A new blend has two."""
    blend = dict(written_at(scene, path) or {})
    shares = [component.share for component in locate(scene, path)[0].values()]
    component: dict[str, Any] = {"share": float(f"{np.mean(shares or [50]):.3g}")}
    if not locate(scene, path.rpartition(".")[0])[0].has_sizes:
        component["diameter"] = scale_of_scene(scene).size_distribution()
    names = (f"component {n}" for n in itertools.count(1) if f"component {n}" not in blend)
    return blend | dict.fromkeys(itertools.islice(names, 1 if blend else 2), component)


def with_new_shape(scene: Scene, path: str) -> dict[str, Any]:
    """The mix at `path` with one more shape. A new mix has two."""
    mix = dict(written_at(scene, path) or {})
    own = locate(scene, path.rpartition(".")[0])[0].clump
    used = [part.get("clump") for part in mix.values()]
    unused = [name for name in dict.fromkeys([own, *scene.clumps, None]) if name not in used]
    names = (f"shape {n}" for n in itertools.count(1) if f"shape {n}" not in mix)
    for clump in [*unused, None, None][: 1 if mix else 2]:
        mix[next(names)] = {"share": 1} | ({"clump": clump} if clump else {})
    return mix


def convert_table(
    scene: Scene, path: str, tag: str, choice: str, kind: type[Model]
) -> dict[str, Any]:
    """The table at `path` as another kind, with what the two have in common."""
    old = locate(scene, path)[0]
    if isinstance(old, BaseClump):  # keys of one name have other meanings
        return clump_palette.table_of(choice)
    written = written_as_asked(scene, path)
    table = {}
    if isinstance(written, dict):
        table = {key: value for key, value in written.items() if key in kind.model_fields}
    if choice == "revolved" and any(x < 0 for x, _ in getattr(old, "points", ())):
        del table["points"]
    guesses = _guesses(scene, path, old)
    wall = next(iter([*scene.walls, *scene.parts]), "")
    lengths = ("reach", "diameter", "thickness", "height", "radius")
    sizes = dict.fromkeys(lengths, scale_of_scene(scene).length(0.25))
    guesses = {"wall": wall, "stuck_to": wall, "area": "100 cm^2"} | sizes | guesses
    if "path" in kind.model_fields:  # a sample, until the user names a file
        table |= _SAMPLE_FILES[choice]
    if "path" in kind.model_fields or isinstance(old, Attached):  # these mean something else there
        table = {key: v for key, v in table.items() if key not in (*IN_RADII, "min", "max")}
    for key, field in kind.model_fields.items():
        if field.is_required():
            table[key] = table.get(key) or guesses[key]
    if issubclass(kind, Sized) and not table.keys() & IN_RADII:
        table["diameter"] = guesses["grain_diameter"]
    if kind is Listed and not table.keys() & {"radii", "diameters"}:
        table["diameters"] = guesses["diameters"]
    if kind in (Random, Deposited) and not table.keys() & {"count", "mass"}:
        table["count"] = guesses["count"]
    if "size" in table:
        table["size"] = [*table["size"], table["size"][0]][: 3 if choice == "box" else 2]
    if "origin" in kind.model_fields and "origin" in guesses:
        table.setdefault("origin", guesses["origin"])
    if isinstance(old, BasePart):  # each kind of part has its own way up, and its own motion
        table = {key: table[key] for key in ("origin", "material", "enabled") if key in table}
    if kind in (Dense, Lattice, Lining):
        table.pop("count", None)
        table.pop("mass", None)
    return table | {tag: choice}


def _size_guesses(old: Distribution) -> dict[str, Any]:
    low, high = old.limits()
    mean = (low + high) / 2
    if not high > low:
        low = 0.9 * mean
        high = 1.1 * mean
    sizes = {"value": mean, "mean": mean, "median": mean, "deviation": (high - low) / 6}
    sizes |= {"min": low, "small": low, "max": high, "large": high}
    return {key: format_length(size, 3) for key, size in sizes.items()} | {"sigma": 0.1}


def _guesses(scene: Scene, path: str, old: Any) -> dict[str, Any]:
    """Values for any key that the new kind may need, of about the size of the `old` table."""
    if isinstance(old, Distribution):
        return _size_guesses(old)
    scale = scale_of_scene(scene)
    if isinstance(old, BaseWall):
        reach = float(old.reach().max()) or scale.size / 2
        sizes = {"radius": reach, "top_radius": 1.5 * reach, "length": reach, "depth": reach}
        funnel = reach * np.array([(0.25, -0.5), (1, 0.25), (1, 1)])
        return {key: format_length(size, 3) for key, size in sizes.items()} | {
            "size": [format_length(2 * reach, 3)] * 2,
            "points": [format_lengths(point) for point in funnel],
        }

    group = scene.groups().get(".".join(path.split(".")[:2]))
    low, high = group.bounds() if group else (scale.low, scale.low + scale.size)
    radius = sum(group.radius_limits()) / 2 if group else scale.grain_radius
    middle = (low + high) / 2
    half = np.maximum((high - low) / 2, 3 * radius)
    box = {"min": format_lengths(middle - half), "max": format_lengths(middle + half)}
    if isinstance(old, BasePacking):
        capacity = np.prod(half[[0, 2] if scene.dimensions == 2 else [0, 1, 2]] / radius)
        count = len(old.positions) if isinstance(old, Listed) else max(round(0.15 * capacity), 1)
        count = round(count * scale.grains_in_one)
        grain = format_length(2 * radius, 3)
        if scene.dimensions == 2:
            middle = middle * (1, 0, 1)
        single_grain = {"positions": [format_lengths(middle)], "diameters": [grain]}
        diameter = format_length(2 * radius / scene.coarse_graining, 3)
        return single_grain | {"count": count, "grain_diameter": diameter, "region": box}
    vessels = list(scene.parts)[:1] or list(scene.walls)
    cylinder = {"radius": format_length(half[0], 3), "length": format_length(2 * half[2], 3)}
    guesses: dict[str, Any] = box | cylinder | {"walls": vessels}
    if group:
        guesses["origin"] = format_lengths(middle)
    return guesses
