"""Finding a scene by path or by the name of a shipped experiment."""

import os
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from grainlab.errors import FileError, SceneError
from grainlab.readers.grains import is_hdf5
from grainlab.readers.source import decoded, decompressed
from grainlab.scene import toml_text
from grainlab.scene.document import Scene
from grainlab.scene.toml_text import LARGEST_FILE
from grainlab.schema.attachments import AttachmentStore
from grainlab.schema.fields import nearest


def experiments() -> dict[str, Traversable]:
    """The shipped experiments' files, by name."""
    folder = resources.files("grainlab_assets") / "experiments"
    files = sorted(folder.iterdir(), key=lambda file: file.name)
    return {file.name.removesuffix(".toml"): file for file in files if file.name.endswith(".toml")}


def is_run_file(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is an HDF5 file, and so a run and not a scene."""
    return is_hdf5(path)


def _relinked(value: Any, moved: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _relinked(inner, moved) for key, inner in value.items()}
    if isinstance(value, list):
        return [_relinked(inner, moved) for inner in value]
    return moved.get(value, value) if isinstance(value, str) else value


def load_scene(source: str | os.PathLike[str], moved: dict[str, str] | None = None) -> Scene:
    """Read a scene file, or the shipped experiment of that name.

    `moved` gives new paths for files that it uses.
    """
    name = os.fspath(source)
    shipped = experiments()
    if is_run_file(name):
        raise SceneError("", f"{name} is a run, not a scene; use `grainlab resume` or `open_run`")
    try:
        if name in shipped and not Path(name).is_file():
            return Scene.from_toml(shipped[name].read_text(encoding="utf-8"))
        with Path(name).open("rb") as file:
            raw = file.read(LARGEST_FILE + 1)
    except FileNotFoundError:
        cure = "check the path" if Path(name).suffix else nearest(name, shipped)
        if cure.endswith("..."):
            cure = "`grainlab experiments` lists them"
        raise SceneError("", f'there is no file or experiment "{name}"; {cure}') from None
    except OSError as error:
        raise SceneError("", f"cannot read {name}: {error.strerror}; name a scene file") from None
    if len(raw) > LARGEST_FILE:
        cause = f"{name} is larger than a scene may be, {LARGEST_FILE >> 20} MB"
        raise SceneError("", f"{cause}; list fewer grains")
    try:
        content, encoding = decoded(decompressed(raw, LARGEST_FILE))
    except FileError as error:
        raise SceneError("", f"{name}: {error}") from None
    if "\0" in content:
        raise SceneError("", f"{name} is not a text file, and so not a scene; name a .toml file")
    if not content.strip():
        raise SceneError("", f"{name} is empty; start from a copy of a shipped experiment")
    data = _relinked(toml_text.parse(content), moved) if moved else toml_text.parse(content)
    scene = Scene.read(
        data, None, AttachmentStore(Path(name).resolve().parent)
    ).with_timeline_checked()
    scene.written.text = content
    scene.written.guessed_encoding = "" if encoding.startswith("utf") else encoding
    return scene
