"""Dotted paths, in the words that the inspector has for them."""

import re
from contextlib import suppress
from functools import cache

from grainlab.errors import GrainlabError
from grainlab.scene.changes import SECTIONS
from grainlab.scene.document import Scene
from grainlab.scene.lookup import locate, marker, models_in
from grainlab.schema.fields import Columns, Model
from grainlab.studies.measures import COUNTS, STEPS, measure_of
from grainlab_app.model.formatting import caption

_REDUCTIONS = {
    "mean": "mean",
    "std": "standard deviation",
    "slope": "rate of change",
    "last": "at the end",
    "min": "least",
    "max": "greatest",
}
_COUNT_LABELS = dict(zip(COUNTS, ("Grains left", "Grains removed"), strict=True))
_COUNT_LABELS[STEPS] = "Time steps"


def split_field(path: str) -> tuple[str, str]:
    """The path of the object that has a field, which is empty for the scene; and its key there."""
    keys = path.split(".")
    depth = 2 if keys[0] in SECTIONS and len(keys) > 1 else 0
    return ".".join(keys[:depth]), ".".join(keys[depth:])


def _key_label(scene: Scene, parent: str, key: str) -> str:
    if not key.isdigit():
        return key if key in ("x", "y", "z") else caption(key)
    is_in_row = parent.rpartition(".")[2].isdigit()
    with suppress(GrainlabError, IndexError):
        if is_in_row and (columns := marker(locate(scene, parent)[1], Columns)):
            return caption(columns.names[int(key)])
    return str(int(key) + 1)


def field_label(scene: Scene, path: str) -> str:
    """Such as "drum › Motion › Spin" for walls.drum.motion.spin."""
    parent, keys = split_field(path)
    labels = [parent.partition(".")[2]] if parent else []
    for key in filter(None, keys.split(".")):
        labels.append(_key_label(scene, parent, key))
        parent = f"{parent}.{key}".lstrip(".")
    return " › ".join(labels)


def measure_label(scene: Scene, text: str) -> str:
    """Such as "Flow: mass rate, mean" for flow.mean."""
    try:
        measure = measure_of(scene, text)
    except GrainlabError:
        return text
    if not measure.column:
        return _COUNT_LABELS[measure.probe]
    title = scene.probes[measure.probe].label or measure.probe
    return f"{title}: {measure.column}, {_REDUCTIONS[measure.reduction]}"


@cache
def _compound_keys(model: type[Model]) -> frozenset[str]:
    """The keys of several words, in a table and in all that it can hold."""
    keys = {key for key in model.model_fields if "_" in key}
    for field in model.model_fields.values():
        keys = keys.union(*map(_compound_keys, models_in(field)))
    return frozenset(keys)


def _path_pattern(scene: Scene) -> str:
    """Matches an object's path with any keys after it, or a key of the scene that stands as one."""
    objects = [f"{section}.{name}" for section in SECTIONS for name in getattr(scene, section)]
    longest_first = sorted(objects, key=len, reverse=True)
    keys = r"(?:\.[a-z0-9_]+)"
    settings = "|".join(Scene.model_fields)
    choices = [rf"{re.escape(path)}{keys}*" for path in longest_first]
    choices.append(rf"(?:{settings}){keys}+")
    choices.append(rf"^(?:{settings})(?=[:,] )")
    return rf"(?<![\w./\\-])(?:{'|'.join(choices)})(?![\w/\\-])"


def _is_in(scene: Scene, path: str) -> bool:
    try:
        locate(scene, path)
    except GrainlabError:
        return False
    return True


def first_path_in(scene: Scene, message: str) -> str | None:
    """The first field or object that a message names."""
    paths = re.findall(_path_pattern(scene), message)
    return next((path for path in paths if path not in SECTIONS and _is_in(scene, path)), None)


def with_labels(scene: Scene, message: str) -> str:
    """A message of the engine, with labels in place of its paths and keys."""

    def replace(found: re.Match[str]) -> str:
        if found["path"]:
            return field_label(scene, found[0]) if _is_in(scene, found[0]) else found[0]
        key = found[0].strip("`")
        is_name = any(key in getattr(scene, section) for section in SECTIONS)
        is_key = key in _compound_keys(Scene) or key in Scene.model_fields
        return caption(key) if is_key and not is_name else found[0]

    key = r"`\w+`|(?<![\w./\\\"-])[a-z]+(?:_[a-z]+)+(?![\w\"/\\-]|\.\w)"
    return re.sub(rf"(?P<path>{_path_pattern(scene)})|{key}", replace, message)
