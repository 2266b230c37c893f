"""Reading the options that several commands share."""

import re
import sys
import tomllib
from pathlib import Path
from typing import Any

from grainlab.errors import GrainlabError
from grainlab.scene.document import Scene
from grainlab.scene.loading import is_run_file, load_scene
from grainlab.scene.overrides import in_words, overriding_settings
from grainlab.units.conversion import shown, to_si


def parse_setting(setting: str) -> tuple[str, Any]:
    """PATH=VALUE. The value is TOML if it can be, and else text. An empty one removes the key."""
    path, equals, value = (part.strip() for part in setting.partition("="))
    if not equals:
        cure = 'write it like --set "materials.glass.friction=0.5"'
        raise GrainlabError(f"--set {shown(setting)} has no value; {cure}")
    try:
        return path, tomllib.loads(f"value = {value}")["value"] if value else None
    except ValueError, RecursionError:
        return path, {"true": True, "false": False}.get(value.lower(), value)


def parse_table(option: str, settings: list[str] | None, example: str) -> dict[str, Any]:
    """The keys and values that an option has been given."""
    pairs = parse_pairs(option, settings, example)
    return dict(parse_setting(f"{key}={value}") for key, value in pairs.items())


def scene_from(
    source: str, variant: str | None, settings: list[str] | None, **keys: str | None
) -> Scene:
    """The scene, then its variant, then each --set, then the options that name a key."""
    scene = load_scene(source)
    if variant is not None:
        scene = scene.variant(variant)
    changes = dict(parse_setting(setting) for setting in settings or ())
    return scene.changed(changes | {key: value for key, value in keys.items() if value is not None})


def scene_or_run(
    source: str,
    variant: str | None,
    settings: list[str] | None,
    method: str | None,
    quality: str | None = None,
) -> Scene | Path:
    if not is_run_file(source):
        scene = scene_from(source, variant, settings, method=method, quality=quality)
        note_overridden_quality(scene, quality)
        return scene
    if variant or settings or method or quality:
        cure = "leave out --set, --variant, --method and --quality"
        raise GrainlabError(f"a run cannot be changed; {cure}")
    return Path(source).resolve()


def note_overridden_quality(scene: Scene, quality: str | None) -> None:
    """Say so if --quality was given, and does less than it seems to."""
    if quality is None:
        return
    if scene.method == "btr":
        print("note: BTR is exact, and ignores --quality", file=sys.stderr)
    elif paths := overriding_settings(scene):
        cure = " ".join(f"--set {path}=" for path in paths)
        cause = f"--quality is overridden by the scene's {in_words(paths)}"
        print(f"note: {cause}; to let it choose, add {cure}", file=sys.stderr)


def time_from(option: str, text: str | None) -> float | None:
    """The value of an option, in seconds."""
    try:
        if text is not None and to_si(text, "s") < 0:
            raise ValueError("cannot be negative")
    except ValueError as error:
        raise GrainlabError(f"{option}: {error}") from None
    return None if text is None else to_si(text, "s")


def interval_from(text: str | None) -> float | None:
    """The value of --frame-interval, in seconds."""
    interval = time_from("--frame-interval", text)
    if interval == 0:
        raise GrainlabError("--frame-interval: must be more than 0")
    return interval


def size_from(text: str) -> tuple[int, int]:
    """The value of --size."""
    sides = re.fullmatch(r"\s*(\d{1,6})\s*[xX×,]\s*(\d{1,6})\s*", text)
    if not sides:
        raise GrainlabError(
            f"--size {shown(text)} is not a width and a height; write it like 1280x720"
        )
    return int(sides[1]), int(sides[2])


def unused_name(stem: str) -> Path:
    """A run file's name in this folder that nothing has yet."""
    path = Path(f"{stem}.vtkhdf")
    number = 1
    while path.exists():
        number += 1
        path = Path(f"{stem}-{number}.vtkhdf")
    return path


def parse_pairs(option: str, texts: list[str] | None, example: str) -> dict[str, str]:
    """The options that are written NAME=TEXT."""
    found = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or name in found:
            raise GrainlabError(f'{option} {text}: give each once, like "{example}"')
        found[name] = value
    return found


def check_parallelism(is_lammps: bool, threads: int | None, ranks: int | None) -> None:
    if is_lammps and threads is not None:
        raise GrainlabError("--threads is for Grainlab's own engine; give LAMMPS --ranks")
    if not is_lammps and ranks is not None:
        raise GrainlabError("--ranks is for a run with --engine lammps; use --threads here")
