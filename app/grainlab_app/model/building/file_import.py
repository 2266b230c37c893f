"""Importing meshes, grains and sieve analyses: a preview of the file, and the edit that adds it."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from grainlab.errors import FileError, GrainlabError
from grainlab.readers.cad.extra import MissingExtraError
from grainlab.readers.columns import GrainFile
from grainlab.readers.grains import read_grains
from grainlab.readers.sieves import SieveFile, holds_sizes, parse_sieve
from grainlab.readers.source import LENGTHS, UPRIGHT, contents
from grainlab.scene.document import Scene
from grainlab.schema.sizes import Sieve
from grainlab.units.conversion import pretty, to_si
from grainlab_app.model.building.catalogue import changes_to_add_grains
from grainlab_app.model.building.import_preview import (
    MAX_PREVIEW_ITEMS,
    ImportPreview,
    Options,
    describe_extent,
)
from grainlab_app.model.building.mesh_import import GROUPINGS, PLACEMENTS, preview_mesh
from grainlab_app.model.building.scene_scale import scale_of_scene
from grainlab_app.model.editing.objects import Changes, model_at, unique_name
from grainlab_app.model.formatting import format_length

_SIEVE_PACKING_COUNT = 1500  # grains in the packing that is made for a sieve analysis
_MAX_SNIFFED_BYTES = 2**20  # a dropped file is examined on the window's thread
_OWN_SUFFIXES = (".toml", ".grainlab", ".vtkhdf", ".h5", ".hdf5")


def _length_option(options: Options, key: str) -> float | None:
    try:
        return to_si(options[key], "m") if key in options else None
    except ValueError as error:
        raise FileError(str(error), key) from None


def _plain_remarks(file: GrainFile | SieveFile) -> str:
    return " ".join(remark for remark in file.remarks if remark not in file.warnings)


def _preview_grains(path: Path, options: Options) -> ImportPreview:
    frame = options.get("frame")
    if frame is not None and not frame.removeprefix("-").isdecimal():
        raise FileError("a frame is a whole number, counted from 0", "frame")
    if frame is not None:
        options = options | {"frame": int(frame)}
    reader_options = {key: value for key, value in options.items() if key != "up"}
    reader_options["radius"] = _length_option(options, "radius")
    grains = read_grains(path, **reader_options)
    up = options.get("up", grains.up)
    points = grains.position @ np.array(UPRIGHT[up], float)
    sizes = " to ".join(
        pretty(float(r), "m") for r in np.unique([grains.radius.min(), grains.radius.max()])
    )
    text = (
        f"{grains.format}, {len(grains):,} grains of radius {sizes}.\n{describe_extent(points)}\n"
    )
    stride = len(grains) // MAX_PREVIEW_ITEMS + 1
    disks = np.column_stack([points[:, ::2], grains.radius])[::stride]
    text += _plain_remarks(grains)
    preview = ImportPreview(
        text, ready=True, warnings=grains.warnings, disks=disks, suggested={"up": up}
    )
    preview.table = {"kind": "file"} | options
    if up != "z":
        preview.table["up"] = up
    if grains.warnings:
        preview.offered = ("columns",)
    if not (grains.marked or "unit" in options):
        preview.ready = False
        preview.question = "unit"
        preview.text += " Confirm or change that under Unit."
    return preview


def _preview_sieve(path: Path, options: Options) -> ImportPreview:
    """The preview's lines are the cumulative size curve."""
    parser_options = {
        key: value for key, value in options.items() if key not in ("min", "max", "scale")
    }
    file = parse_sieve(contents(path), **parser_options)
    table = {"distribution": "sieve"} | options
    sizes = _sizes_of(table | {"path": str(path)})
    low, high = sizes.limits()
    mean_volume = 4 / 3 * np.pi * sizes.moment(3, 3)
    median = float(np.interp(0.5, file.finer, file.radii))
    text = f"{len(file.radii)} sizes. By {file.basis}, the median diameter is "
    text += f"{pretty(2 * median, 'm')}, and the median radius {pretty(median, 'm')}.\n"
    text += f"Grains will have radii from {pretty(low, 'm')} to {pretty(high, 'm')}. "
    text += f"Each cm³ of solid takes {float(f'{1e-6 / mean_volume:.2g}'):,.12g} of them.\n"
    text += "The curve is the share that is finer, against the logarithm of size.\n"
    text += _plain_remarks(file)
    if high > 10 * low:
        text += "\nSo wide a spread runs slowly. Min leaves out the fines. Scale enlarges all."
    log_size = np.log(file.radii / file.radii[0])
    curve = np.column_stack([1.6 * log_size / log_size[-1], file.finer])
    lines = np.stack([curve[:-1], curve[1:]], axis=1)
    preview = ImportPreview(text, ready=True, warnings=file.warnings, lines=lines, table=table)
    preview.choices = {"sample": list(file.samples)}
    if len(file.samples) > 1:
        preview.offered += ("sample",)
    if any("`edge`" in warning for warning in file.warnings):
        preview.offered += ("edge",)
    return preview


def _sizes_of(table: Options) -> Sieve:
    """The size distribution of a table, validated by putting it in a scratch scene."""
    source = {"rate": 0, "radius": table, "region": {"min": [0] * 3, "max": [0] * 3}}
    sizes = Scene.from_dict({"sources": {"it": source}}).sources["it"].sizes
    assert isinstance(sizes, Sieve)
    return sizes


class ImportKind(NamedTuple):
    """A kind of file that can be imported, and the options of its dialog."""

    title: str
    patterns: str
    read: Callable[[Path, Options], ImportPreview]
    options: dict[str, list[str] | None]  # each one's choices; None for text
    hidden: tuple[str, ...] = ()  # until the file raises the question


_TABLE_OPTIONS: dict[str, list[str] | None] = {"decimal": [".", ","], "sheet": []}
IMPORT_KINDS = {
    "mesh": ImportKind(
        "a mesh or a CAD file", "*.stl *.obj *.ply *.step *.stp *.3mf *.glb", preview_mesh,
        {"unit": list(LENGTHS), "up": list(UPRIGHT), "place": PLACEMENTS}
        | {"bodies": GROUPINGS, "turning": [], "spin": None},
        ("bodies", "turning", "spin"),
    ),
    "grains": ImportKind(
        "grains", "*.data *.lmp *.dump *.lammpstrj *.spheres *.xyz *.csv *.txt *.xlsx *.vtkhdf",
        _preview_grains,
        {"unit": list(LENGTHS), "up": list(UPRIGHT)}
        | {"frame": None, "radius": None, "columns": None} | _TABLE_OPTIONS,
        ("radius", "columns", *_TABLE_OPTIONS),
    ),
    "sieve": ImportKind(
        "a table of sizes", "*.csv *.txt *.tsv *.xlsx *.xle *.xld *.xls", _preview_sieve,
        {"sample": [], "unit": list(LENGTHS), "size": ["diameter", "radius"]}
        | {"amounts": ["retained", "passing", "oversize"], "basis": ["mass", "number"]}
        | {"edge": ["lower", "upper", "centre"]}
        | {"min": None, "max": None, "scale": None} | _TABLE_OPTIONS,
        ("sample", "edge", *_TABLE_OPTIONS),
    ),
}  # fmt: skip


def detect_import_kind(path: Path) -> str | None:
    """The key of `IMPORT_KINDS` for a dropped file, or None if it is to be opened instead.
    Where the suffix is ambiguous, the file's contents decide.
    """
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in _OWN_SUFFIXES:
        return None
    kinds = [name for name, kind in IMPORT_KINDS.items() if f"*{suffix}" in kind.patterns.split()]
    if len(kinds) != 1 and _is_size_table(path):
        return "sieve"
    return next(iter(kinds), None)


def _is_size_table(path: Path) -> bool:
    """Whether a file reads as a sieve analysis, and not as a list of grains."""
    try:
        if path.stat().st_size > _MAX_SNIFFED_BYTES or not holds_sizes(contents(path)):
            return False
        read_grains(path)
    except FileError as error:
        return error.question not in ("radius", "unit")
    except OSError:
        return False
    return False


def read_preview(kind: str, path: Path, options: Options) -> ImportPreview:
    """Read a file with the options chosen so far. An error becomes a preview that is not ready."""
    try:
        return IMPORT_KINDS[kind].read(path, options)
    except MissingExtraError as error:
        return ImportPreview(
            str(error), needs_extra=True, withheld=tuple(IMPORT_KINDS[kind].options)
        )
    except FileError as error:
        text = str(error).removeprefix(f"{path}: ")
        choices = {error.question: error.choices}
        return ImportPreview(text, question=error.question, also=tuple(error.also), choices=choices)
    except GrainlabError as error:
        return ImportPreview(str(error).removeprefix("sources.it.radius."))


def _as_name(text: str) -> str:
    """A dot would split the object's path."""
    return "".join(c if c.isprintable() and c != "." else " " for c in text).strip()


def _changes_to_add_walls(scene: Scene, stem: str, table: Options) -> Changes:
    """Each is named after its body, or else after the file."""
    walls: Options = {}
    for body, wall in table["walls"].items():
        name = unique_name(scene, "walls", _as_name(body or "") or stem, reserved=walls)
        walls[name] = wall | {"path": table["path"]}
    return {f"walls.{name}": wall for name, wall in walls.items()}


def changes_to_import(
    scene: Scene, kind: str, path: Path, table: Options, selected: list[str]
) -> Changes:
    """A sieve analysis goes to the selected packings and sources, or else to a new packing."""
    folder = scene.written.attachments.folder
    path = path.resolve()
    beside_scene = scene.written.text and path.is_relative_to(folder)
    table = table | {"path": path.relative_to(folder).as_posix() if beside_scene else str(path)}
    stem = _as_name(Path(path.name.removesuffix(".gz")).stem) or kind
    if kind == "mesh":
        return _changes_to_add_walls(scene, stem, table)
    new_path = f"packings.{unique_name(scene, 'packings', stem)}"
    if kind == "sieve":
        chosen = [
            each
            for each in selected
            if hasattr(model_at(scene, each), "region") and not each.startswith("probes")
        ]
        if chosen:
            return {f"{each}.radius": table for each in chosen}
        sizes = _sizes_of(table | {"path": str(path)})
        dimensions = scene.dimensions
        volume = 12 * _SIEVE_PACKING_COUNT * sizes.moment(dimensions, dimensions)
        side = max(volume ** (1 / dimensions), 5 * sizes.limits()[1])
        region = scale_of_scene(scene).free_box(to_si(format_length(side, 2), "m"))
        table = {"kind": "random", "count": _SIEVE_PACKING_COUNT, "radius": table, "region": region}
    return changes_to_add_grains(scene, new_path, table)
