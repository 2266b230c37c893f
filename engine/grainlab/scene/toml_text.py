"""A scene as TOML text: parsing, and writing without losing comments or order."""

import gzip
import json
import re
import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from grainlab.errors import GrainlabError, SceneError
from grainlab.scene.changes import SECTIONS
from grainlab.system import atomic_write

LARGEST_FILE = 64 * 2**20

# Looks up a table of tomlkit's. One that is split over several places of a file must be looked up
# again after each deletion, which leaves its proxy with stale indices.
Lookup = Callable[[], Any]


def parse(source: str) -> dict[str, Any]:
    """The tables of a TOML text."""
    try:
        return tomllib.loads(source)
    except RecursionError:
        raise SceneError("", "its brackets nest too deeply to be a scene") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        lines = source.split("\n")
        line = (lines[int(place[1]) - 1] if place else source.rstrip().split("\n")[-1]).strip()
        cure = "correct it"
        if re.search(r"=\s*[^\W\d]", line) or re.search(r"[=\[,]\s*-?[\d.]+\s*[^\W\d]", line):
            cure = 'text, and a number with a unit, need quotes, like "3 mm"'
        if "\N{NO-BREAK SPACE}" in line:
            cure = "replace its no-break spaces, as a web page leaves them, with plain ones"
        cause = f"not valid TOML: {error}"
        raise SceneError("", f"{cause}. The line reads `{line[:80]}`; {cure}") from None


def rewritten(source: str, data: dict[str, Any]) -> str:
    """`source` edited as little as possible to hold `data`."""
    import tomlkit

    document = tomlkit.parse(source)
    _merge(lambda: document, parse(source), data, ())
    edited = tomlkit.dumps(document)
    try:
        if _same(parse(edited), data):
            return edited
    except SceneError:
        pass
    # Some layouts, such as tables made of dotted keys, defeat editing. Values outrank comments.
    return rewritten("", data) if source else tomlkit.dumps(data)


def _same(a: dict[str, Any], b: dict[str, Any]) -> bool:
    """Equal, and with named objects in the same order, which sets the ids of grains."""
    return a == b and all(list(a.get(key, ())) == list(b.get(key, ())) for key in SECTIONS)


def _inner(table: Lookup, key: str | int) -> Any:
    return table()[key]


def _merge(table: Lookup, old: dict[str, Any], new: dict[str, Any], path: tuple[str, ...]) -> None:
    if len(path) == 1 and path[0] in SECTIONS:
        old = _reorder(table, old, new)
    for key in old.keys() - new.keys():
        del table()[key]
    for key, value in new.items():
        before = old.get(key)
        if isinstance(before, dict) and isinstance(value, dict):
            _merge(partial(_inner, table, key), before, value, (*path, key))
        elif (*path, key) == ("timeline",) and before and len(before) == len(value):
            events = partial(_inner, table, key)
            for index, (was, now) in enumerate(zip(before, value, strict=True)):
                _merge(partial(_inner, events, index), was, now, (key,))
        elif before != value or type(before) is not type(value):
            table()[key] = _item(value, (*path, key), type(table()).__name__ == "InlineTable")


def _reorder(table: Lookup, old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """Put named objects in their new order, under their new names. Returns what is then there."""
    kept = [key for key in old if key in new]
    renamed = len(old) == len(new) and old.keys() != new.keys()
    if kept == list(new)[: len(kept)] and not renamed:
        return old
    items = {key: table()[key] for key in old}
    gone = [key for key in old if key not in new]
    for key in old:
        del table()[key]
    placed = {}
    for key, value in new.items():
        was = key if key in old else gone.pop(0) if gone else None
        table()[key] = items[was] if was else _item(value, ("walls", key), False)
        placed[key] = old[was] if was else value
    return placed


def _item(value: Any, path: tuple[str, ...], inline: bool) -> Any:
    """A value laid out as a person would: a heading for each object, one line for its parts."""
    import tomlkit

    if isinstance(value, dict):
        inline = inline or len(path) > (2 if path[0] in (*SECTIONS, "variants", "studies") else 1)
        table = tomlkit.inline_table() if inline else tomlkit.table()
        for key, inner in value.items():
            table[key] = _item(inner, (*path, key), inline)
        return table
    if isinstance(value, list):
        if path == ("timeline",) and value:
            tables = tomlkit.aot()
            tables.extend(_item(event, path, False) for event in value)
            return tables
        if len(value) > 50 and all(isinstance(inner, float | list) for inner in value):
            return tomlkit.array(
                "[\n" + "".join(f"    {json.dumps(v, ensure_ascii=False)},\n" for v in value) + "]"
            )
        items = tomlkit.array()
        items.extend(_item(inner, path, True) for inner in value)
        return items.multiline(not inline and len(value) > 4)
    return value


def write_atomically(path: Path, content: str) -> None:
    """Replace the file at `path` whole, or leave it as it was. One named .gz is compressed."""
    raw = content.encode("utf-8")
    try:
        atomic_write.write_bytes(path, gzip.compress(raw) if path.suffix.lower() == ".gz" else raw)
    except GrainlabError as error:
        raise SceneError("", str(error)) from None
