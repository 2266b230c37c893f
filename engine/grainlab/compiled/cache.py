"""Where compiled kernels are kept.

numba's own cache misses edits to a function in another file, and cannot write beside a
read-only install. So kernels go in the user's cache folder, under a hash of their sources.
"""

import hashlib
import os
import shutil
import time
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import platformdirs

from grainlab.registry import LAW_GROUP, installed_entries

_UNUSED_SECONDS = 7 * 24 * 3600  # after which the kernels of another version are deleted


def _sources_of(package: str) -> list[Path]:
    """Of a top-level package or module, which is not imported."""
    if (spec := find_spec(package)) is None:
        return []
    folders = spec.submodule_search_locations or ()
    paths = sorted(path for folder in folders for path in Path(folder).rglob("*.py"))
    return paths or [Path(origin) for origin in [spec.origin] if origin and spec.has_location]


def _source_hash() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        # Kernels, and the types and constants that they freeze, are in these files.
        if b"grainlab.compiled" in source or path.parent.name == "compiled":
            digest.update(source)
    for entry in installed_entries():
        if entry.group == LAW_GROUP:  # which is compiled into the contact loop
            digest.update(f"{entry.name} {entry.value}".encode())
            for path in _sources_of(entry.module.partition(".")[0]):
                digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path | None:
    """The folder for this version of the kernels, or None if it cannot be written."""
    root = Path(os.environ.get("GRAINLAB_CACHE") or platformdirs.user_cache_dir("grainlab"))
    folder = root / f"kernels-{_source_hash()}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        os.utime(folder)
        for other in root.glob("kernels-" + "[0-9a-f]" * 16):
            if time.time() - other.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(other, ignore_errors=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None
