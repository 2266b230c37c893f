"""What a report says of a scene: its apparatus with dimensions, its grains and its materials."""

import math
from collections.abc import Iterator, Mapping
from datetime import date
from importlib import metadata
from typing import Any

from grainlab.scene import toml_text
from grainlab.scene.document import Scene
from grainlab.scene.lookup import is_used, marker, shared_base
from grainlab.scene.overrides import in_words, overriding_settings
from grainlab.schema.clumps import shapes_of
from grainlab.schema.fields import Columns, Model, Unit
from grainlab.schema.materials import Material
from grainlab.schema.settings import METHOD_LINES
from grainlab_app.model.display_units import format_quantity
from grainlab_app.model.formatting import caption, format_for_display
from grainlab_app.report.document import Block, Heading, Paragraph, Report, Table

_MOST_LISTED = 24  # entries of a list, such as the points of a drawn wall
_MOST_OBJECTS = 60  # rows of a table of the scene
_LONGEST_LINE = 400  # characters; a longer line of the scene is a file's data, or a list of grains
_LONGEST_SCENE = 20_000  # characters that are shown
_ALWAYS_SHOWN = ("density", "restitution", "friction", "rolling_friction", "young_modulus")


def _shortened(text: str) -> str:
    lines = [
        line if len(line) <= _LONGEST_LINE else f"{line[:80]} … (whole in the file)"
        for line in text.splitlines()
    ]
    shown = "\n".join(lines)
    return shown if len(shown) <= _LONGEST_SCENE else f"{shown[:_LONGEST_SCENE]}\n… (and more)"


def new_report(scene: Scene, kind: str) -> Report:
    """With its heading, and the scene that runs it again."""
    text = toml_text.rewritten(scene.written.text, {"format": 1} | scene.data_with_files(None))
    made = f"{kind} in Grainlab {metadata.version('grainlab')}, reported on {date.today()}."
    return Report(scene.title, text, _shortened(text), [Paragraph(made, "note")])


def _value_text(value: Any, unit: str | None, columns: Columns | None = None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Model):
        return f"({', '.join(_settings(value, value.model_fields_set))})"
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {_value_text(inner, unit)}" for key, inner in value.items())
    if isinstance(value, tuple):
        if len(value) > _MOST_LISTED:
            return f"{len(value):,} entries"
        if columns and value and not isinstance(value[0], tuple):
            return f"({', '.join(map(_value_text, value, columns.units, strict=False))})"
        return f"({', '.join(_value_text(part, unit, columns) for part in value)})"
    if isinstance(value, float) and unit is not None:
        return format_for_display(None, value, unit)
    return f"{value:,}" if isinstance(value, int) else str(value)


def _settings(model: Model, keys: Any) -> Iterator[str]:
    for key, field in type(model).model_fields.items():
        value = getattr(model, key)
        if key in keys and value is not None and value != () and value != {}:
            unit = marker(field, Unit)
            text = _value_text(value, unit.symbol if unit else None, marker(field, Columns))
            yield f"{caption(key).lower()} {text}"


def _object_row(name: str, model: Any, all_own_keys: bool) -> list[str]:
    """A part's dimensions count also where the scene leaves them at their defaults."""
    fields = type(model).model_fields
    keys = set(model.model_fields_set)
    if all_own_keys:
        keys |= fields.keys() - shared_base(type(model)).model_fields.keys()
    kind = getattr(model, "kind", None) or getattr(model, "shape", "source")
    settings = "; ".join(_settings(model, keys - {"kind", "shape", "material"}))
    return [name, caption(kind).lower(), model.material or "as the grain", settings]


def _objects(title: str, models: dict[str, Any], all_own_keys: bool) -> Iterator[Block]:
    if models:
        rows = [_object_row(*item, all_own_keys) for item in list(models.items())[:_MOST_OBJECTS]]
        yield Heading(title)
        yield Table(["Name", "Kind", "Material", "Dimensions and settings"], rows)
    if len(models) > _MOST_OBJECTS:
        yield Paragraph(f"The scene has {len(models) - _MOST_OBJECTS:,} more.", "note")


def _material_row(scene: Scene, name: str) -> list[str]:
    material = scene.materials.get(name) or Material(preset=name)
    keys = {*_ALWAYS_SHOWN, *material.model_fields_set} - {"preset", "source"}
    used = {key for key in keys if is_used(Material.model_fields[key], scene)}
    source = material.source or "No source is given."
    written = scene.written.data.get("materials", {}).get(name, {})
    if material.preset and (own := written.keys() - {"preset", "source"}):
        source += f" The scene sets its own {', '.join(caption(k).lower() for k in sorted(own))}."
    return [name, "; ".join(_settings(material, used)), source]


def _materials(scene: Scene) -> Iterator[Block]:
    users = [*scene.groups().values(), *scene.all_walls().values()]
    names = dict.fromkeys(user.material for user in users if user.material)
    if names:
        yield Heading("Materials")
        yield Table(["Name", "Values", "Source"], [_material_row(scene, name) for name in names])
    for pair in scene.pairs.values():
        values = "; ".join(_settings(pair, pair.model_fields_set - {"materials"}))
        yield Paragraph(f"Between {' and '.join(pair.materials)}: {values}.")
    for name, clump in scene.clumps.items():
        count = max(len(shape.spheres) for shape in shapes_of(name, clump, scene.dimensions))
        values = "; ".join(_settings(clump, type(clump).model_fields.keys() - {"spheres"}))
        yield Paragraph(f"The shape {name} has up to {count} spheres. {values}. {clump.remark()}")


def _changes_text(changes: Mapping[str, Any]) -> str:
    return "; ".join(
        f"{path} = {str(value)[:_LONGEST_LINE]}"
        for path, value in changes.items()
        if path != "files"
    )


def changes_table(changes: list[tuple[float, Mapping[str, Any]]]) -> Table:
    rows = [[format_quantity(t, "s", 4), _changes_text(each)] for t, each in changes]
    return Table(["Time", "Change"], rows[:_MOST_OBJECTS])


def description_of(scene: Scene) -> Iterator[Block]:
    """The apparatus, the grains, the materials and the timeline."""
    yield from _objects("Apparatus", scene.parts | scene.walls, all_own_keys=True)
    yield from _objects("Grains", scene.packings | scene.sources, all_own_keys=False)
    yield from _materials(scene)
    if scene.timeline:
        yield Heading("Timeline")
        yield changes_table([(event.at, event.set) for event in scene.timeline])


def method_rows(scene: Scene) -> list[list[str]]:
    """The first rows of a report's summary."""
    quality = "BTR is exact, and has none" if scene.method == "btr" else str(scene.quality)
    if scene.method != "btr" and (paths := overriding_settings(scene)):
        quality += f", overridden by {in_words(paths)}"
    elif quality == "live":
        quality += ", the coarsest: it suits flows and angles, but not single forces"
    if scene.method != "btr":
        quality += ". This report does not check that a finer one gives the same."
    rows = [
        ["Method", METHOD_LINES[scene.method]],
        ["Quality", quality],
        ["Space", f"{scene.dimensions}D, with gravity of {math.hypot(*scene.gravity):.4g} m/s²"],
    ]
    if scene.coarse_graining != 1:
        rows.append(["Coarse graining", f"grains are {scene.coarse_graining:g} times their size"])
    return rows


def warnings_of(notes: list[str]) -> Iterator[Block]:
    yield Heading("Warnings")
    yield from (Paragraph(note, "warning") for note in notes)
    if not notes:
        yield Paragraph("There are none.")
