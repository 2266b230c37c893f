"""The named objects of a scene, and the edits that the outliner makes to them.

An object is known by its path, such as "walls.gate". Each edit is returned as changes.
"""

import itertools
import re
from collections.abc import Callable, Iterable
from typing import Any

from grainlab.errors import SceneError
from grainlab.scene import toml_text
from grainlab.scene.changes import SECTIONS, plain
from grainlab.scene.document import Scene
from grainlab.scene.lookup import locate
from grainlab.schema.materials import library
from grainlab.schema.packings import FromFile
from grainlab.schema.settings import flattened

Changes = dict[str, Any]
# Sections whose objects may not share a name.
_SHARED_NAMESPACE = {
    "walls": "parts",
    "parts": "walls",
    "packings": "sources",
    "sources": "packings",
}
_WITH_MATERIAL = ("walls", "parts", "packings", "sources")


def split_path(path: str) -> tuple[str, str]:
    section, _, name = path.partition(".")
    return section, name


def all_paths(scene: Scene) -> list[str]:
    return [f"{section}.{name}" for section in SECTIONS for name in getattr(scene, section)]


def model_at(scene: Scene, path: str) -> Any:
    """The object at a path, or None."""
    section, name = split_path(path)
    return getattr(scene, section).get(name) if section in SECTIONS else None


def table_at(scene: Scene, path: str) -> dict[str, Any]:
    """A copy of an object as it is written."""
    section, name = split_path(path)
    return dict(plain(scene.written.data[section][name]))


def _taken_names(scene: Scene, section: str) -> set[str]:
    return {*getattr(scene, section), *getattr(scene, _SHARED_NAMESPACE.get(section, section))}


def unique_name(scene: Scene, section: str, wanted: str, reserved: Iterable[str] = ()) -> str:
    """`wanted`, or it with the first number that makes it unique."""
    taken = _taken_names(scene, section) | set(reserved)
    stem = re.sub(r" \d+$", "", wanted)
    names = itertools.chain([wanted], (f"{stem} {n}" for n in itertools.count(2)))
    return next(name for name in names if name not in taken)


def _changes_to(scene: Scene, data: dict[str, Any]) -> Changes:
    """The changes that turn the scene into `data`: whole top-level keys, to keep their order."""
    old = scene.written.data
    return {key: data.get(key) or None for key in old | data if old.get(key) != data.get(key)}


def _redirect_paths(data: dict[str, Any], redirect: Callable[[str], str | None]) -> None:
    """Rewrite the paths that events, variants, studies, knobs and the view hold. None drops one."""

    def redirected(changes: dict[str, Any]) -> dict[str, Any]:
        moved = [(redirect(path), value) for path, value in flattened(changes).items()]
        return {path: value for path, value in moved if path}

    if "timeline" in data:
        events = [event | {"set": redirected(event["set"])} for event in data["timeline"]]
        data["timeline"] = [event for event in events if event["set"]]
    for name, changes in data.get("variants", {}).items():
        data["variants"][name] = redirected(changes)
    for study in data.get("studies", {}).values():
        study |= {key: redirected(study[key]) for key in ("set", "vary") if key in study}
        if "cases" in study:
            study["cases"] = [redirected(case) for case in study["cases"]]
    for name, knob in list(data.get("knobs", {}).items()):
        if "path" in knob:
            knob["path"] = redirect(knob["path"])
        else:
            knob["choices"] = {text: redirected(each) for text, each in knob["choices"].items()}
        if not (knob.get("path") or any(knob.get("choices", {}).values())):
            del data["knobs"][name]
    if hidden := data.get("view", {}).get("hidden"):
        data["view"]["hidden"] = [path for path in map(redirect, hidden) if path]


def _clump_holders(data: dict[str, Any]) -> list[dict[str, Any]]:
    """The tables that may name a clump."""
    groups = [table for key in ("packings", "sources") for table in data.get(key, {}).values()]
    parts = [part for t in groups for key in ("mix", "blend") for part in t.get(key, {}).values()]
    return groups + parts


def _redirect_names(data: dict[str, Any], section: str, names: dict[str, str]) -> None:
    """Rewrite the references to renamed objects of a section."""

    def tables(*sections: str) -> list[dict[str, Any]]:
        return [table for each in sections for table in data.get(each, {}).values()]

    def redirect_values(changes_tables: list[dict[str, Any]], key: str) -> None:
        for changes in changes_tables:
            for path, value in changes.items():
                if path.endswith(f".{key}") and isinstance(value, str):
                    changes[path] = names.get(value, value)

    events_and_variants = [event["set"] for event in data.get("timeline", ())] + tables("variants")
    if section == "materials":
        holders = tables(*_WITH_MATERIAL)
        holders += [part for table in tables("sources") for part in table.get("blend", {}).values()]
        key = "material"
        if "glass" in names:  # it is the material of grains that name none
            for table in tables("packings", "sources"):
                table.setdefault("material", "glass")
        for pair in tables("pairs"):
            pair["materials"] = [names.get(name, name) for name in pair["materials"]]
        redirect_values(events_and_variants, key)
    elif section == "clumps":
        holders = _clump_holders(data)
        key = "clump"
        choices = [each for knob in tables("knobs") for each in knob.get("choices", {}).values()]
        redirect_values(events_and_variants + choices, key)
    elif section in ("packings", "sources"):
        holders = tables("probes")
        key = "group"
        for table in (table for table in tables("walls", "parts") if "acts_on" in table):
            table["acts_on"] = [names.get(name, name) for name in table["acts_on"]]
    elif section in ("walls", "parts"):
        holders = [table.get("region", {}) for table in tables("packings")]
        key = "walls"
        for table in tables("packings"):
            if "stuck_to" in table:
                table["stuck_to"] = names.get(table["stuck_to"], table["stuck_to"])
        references = [(table, "wall") for table in tables("probes")]
        references += [
            (table.get("motion", {}), "carried_by") for table in tables("walls", "parts")
        ]
        references += [(table, "outlet") for table in tables("sources")]
        references.append((data.get("view", {}), "follow"))
        for table, field in references:
            if field in table:
                owner, dot, piece = table[field].partition(".")
                table[field] = names.get(owner, owner) + dot + piece
    else:
        return
    for table in (holder for holder in holders if key in holder):
        value = table[key]
        table[key] = (
            names.get(value, value) if isinstance(value, str) else [names.get(v, v) for v in value]
        )


def _is_within(path: str, owner: str) -> bool:
    return path == owner or path.startswith(f"{owner}.")


def changes_to_rename(scene: Scene, path: str, new: str) -> Changes:
    """Give an object another name, everywhere that it is mentioned."""
    section, old = split_path(path)
    data = plain(scene.written.data)
    new = new.strip()
    if new == old:
        return {}
    if new in _taken_names(scene, section):
        raise SceneError("", f'there is already something called "{new}"; choose another name')
    if not new or "." in new:
        raise SceneError("", "a name cannot be empty or have a full stop; choose another")
    data[section] = {new if name == old else name: table for name, table in data[section].items()}
    _redirect_paths(
        data, lambda p: f"{section}.{new}{p[len(path) :]}" if _is_within(p, path) else p
    )
    _redirect_names(data, section, {old: new})
    return _changes_to(scene, data)


def changes_to_delete(scene: Scene, paths: list[str]) -> Changes:
    """Remove objects, with the fillings, events and knobs that depend on them."""
    data = plain(scene.written.data)
    removed = set(paths)
    vessels = {name for section, name in map(split_path, paths) if section in ("walls", "parts")}
    for name, packing in data.get("packings", {}).items():
        if packing.get("stuck_to") in vessels:
            removed.add(f"packings.{name}")
        if walls := packing.get("region", {}).get("walls"):
            packing["region"]["walls"] = [wall for wall in walls if wall not in vessels]
            if not packing["region"]["walls"]:
                removed.add(f"packings.{name}")
    for name, probe in data.get("probes", {}).items():
        if split_path(probe.get("wall", ""))[0] in vessels:
            removed.add(f"probes.{name}")
    for name, source in data.get("sources", {}).items():
        outlet = split_path(source.get("outlet", ""))[0]
        if outlet in vessels and f"sources.{name}" not in removed:
            raise SceneError("", f'"{name}" recycles from "{outlet}"; give it another outlet first')
    if split_path(scene.view.follow or "")[0] in vessels:
        del data["view"]["follow"]
    for name, pair in scene.pairs.items():
        if any(f"materials.{material}" in removed for material in pair.materials):
            removed.add(f"pairs.{name}")
    for section, name in map(split_path, removed):
        del data[section][name]

    for table in _clump_holders(data):  # its grains become spheres
        if f"clumps.{table.get('clump')}" in removed:
            del table["clump"]
            table.pop("forms", None)
    for probe in data.get("probes", {}).values():
        if {f"{section}.{probe.get('group')}" for section in ("packings", "sources")} & removed:
            del probe["group"]
    groups = {
        name for section, name in map(split_path, removed) if section in ("packings", "sources")
    }
    for table in (*data.get("walls", {}).values(), *data.get("parts", {}).values()):
        if split_path(table.get("motion", {}).get("carried_by", ""))[0] in vessels:
            del table["motion"]["carried_by"]
        if "acts_on" in table:
            table["acts_on"] = [name for name in table["acts_on"] if name not in groups]
    for section in _WITH_MATERIAL:
        for name, table in data.get(section, {}).items():
            material = table.get("material")
            if f"materials.{material}" in removed and material not in library():
                cause = f'"{name}" is made of "{material}"; give it another material first'
                raise SceneError("", cause)
    _redirect_paths(data, lambda p: None if any(_is_within(p, owner) for owner in removed) else p)
    return _changes_to(scene, data)


def copy_as_toml(scene: Scene, paths: list[str]) -> str:
    """Objects as TOML, with their materials and shapes."""
    models = [model_at(scene, path) for path in paths]
    for key in ("blend", "mix"):
        models += [part for model in models for part in getattr(model, key, {}).values()]
    needed = [f"materials.{getattr(model, 'material', '')}" for model in models]
    needed += [f"clumps.{getattr(model, 'clump', '')}" for model in models]
    data: dict[str, Any] = {}
    for path in all_paths(scene):
        if path in paths or path in needed:
            data.setdefault(split_path(path)[0], {})[split_path(path)[1]] = table_at(scene, path)
    return toml_text.rewritten("", data)


def changes_to_paste(scene: Scene, source: str) -> Changes:
    """Add the objects in some TOML, under free names. Each key of the result is a new object."""
    try:
        data = {key: value for key, value in toml_text.parse(source).items() if key in SECTIONS}
        names: dict[str, dict[str, str]] = {}
        for section, tables in data.items():
            names[section] = {}
            for name, table in list(tables.items()):
                # A material or a shape that came along with an object is shared, if it is there.
                if (
                    section in ("materials", "clumps")
                    and len(data) > 1
                    and scene.written.data.get(section, {}).get(name) == table
                ):
                    del tables[name]
                else:
                    names[section][name] = unique_name(
                        scene, section, name, names[section].values()
                    )
        for section in data:
            _redirect_names(data, section, names[section])
    except SceneError, AttributeError, KeyError, TypeError:
        data = {}
    if not data:
        raise SceneError("", "the clipboard holds no object of a scene; copy one first")
    return {
        f"{section}.{new}": data[section][old]
        for section in data
        for old, new in names[section].items()
    }


def changes_to_toggle_hidden(scene: Scene, paths: list[str]) -> Changes:
    """Hide the objects, or show them if all are hidden."""
    hidden = [path for path in scene.view.hidden if path not in paths]
    if not set(paths) <= set(scene.view.hidden):
        hidden += paths
    return {"view.hidden": hidden or None}


def changes_to_toggle_bonds(scene: Scene, paths: list[str]) -> Changes:
    """Sinter the packings, or take their bonds away if all have them."""
    packings = [path for path in paths if split_path(path)[0] == "packings"]
    unbonded = [path for path in packings if model_at(scene, path).bonds is None]
    return {f"{path}.bonds": {} if unbonded else None for path in unbonded or packings}


def changes_to_toggle_enabled(scene: Scene, paths: list[str]) -> Changes:
    """Disable the objects, or enable them if all are disabled."""
    switchable = [path for path in paths if hasattr(model_at(scene, path), "enabled")]
    value = False if any(model_at(scene, path).enabled for path in switchable) else None
    return {f"{path}.enabled": value for path in switchable}


def changes_to_drop_references(scene: Scene, paths: list[str]) -> Changes:
    """Remove the knobs, the events and the other changes that set these keys."""
    data = plain(scene.written.data)
    _redirect_paths(data, lambda path: None if path in paths else path)
    return _changes_to(scene, data)


def changes_to_drop_exclusive_key(scene: Scene, path: str, key: str) -> Changes:
    """Leave out the key of an object that cannot be given together with `key`."""
    pairs = [{"count", "mass", "packing_fraction"}, {"rate", "mass_rate"}, {"radii", "diameters"}]
    model = locate(scene, path)[0] if path.endswith(".liquid") else model_at(scene, path)
    pairs.append({"radius", "diameter"} if isinstance(model, FromFile) else {"moisture", "volume"})
    pairs.append({"clump", "mix"})
    others = [other for pair in pairs if key in pair for other in pair - {key}]
    given = [other for other in others if getattr(model, other, None) not in (None, (), {})]
    return {f"{path}.{other}": None for other in given}
