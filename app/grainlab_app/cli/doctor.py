"""Checks the machine, and names the cure for what is missing."""

import ctypes
import multiprocessing
import platform
import sys
import tomllib
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from importlib import metadata, resources
from multiprocessing.shared_memory import SharedMemory

import psutil

from grainlab.errors import GrainlabError
from grainlab_app.launch import has_display, make_application

Finding = tuple[str, str]  # "ok", "note" or "FAIL", and the words


def _versions() -> Finding:
    names = ("grainlab", "numpy", "numba", "h5py", "vispy", "PyQt6")
    found = [f"{name} {metadata.version(name)}" for name in names]
    return "ok", ", ".join([f"Python {platform.python_version()}", *found])


def _machine() -> Finding:
    from grainlab.cores import available_cores
    from grainlab.packing.build import BYTES_PER_GRAIN

    free = psutil.virtual_memory().available
    memory = (
        f"{free / 1e9:.1f} GB free, enough for {free / BYTES_PER_GRAIN / 1e6:.1f} million grains"
    )
    return "ok", f"{platform.system()} {platform.machine()}, {available_cores()} cores, {memory}"


def _cache() -> Finding:
    from grainlab.compiled.cache import cache_folder

    if (folder := cache_folder()) is None:
        return (
            "note",
            "not writable, so every start compiles; set GRAINLAB_CACHE to a folder that is",
        )
    return "ok", str(folder)


def _engine() -> Finding:
    import grainlab
    from grainlab_app.cli.headless import compiling

    with compiling():
        simulation = grainlab.Simulation(grainlab.load_scene("hopper"))
    simulation.step(1000)
    return (
        "ok",
        f"the hopper ran {simulation.steps} steps with {len(simulation.contacts):,} contacts",
    )


def _shared_memory() -> Finding:
    segment = SharedMemory(create=True, size=4096)
    segment.close()
    segment.unlink()
    return "ok", "available"


def _libraries() -> Finding:
    if sys.platform != "linux":
        return "ok", "Qt brings its own"
    listed = (resources.files("grainlab_assets") / "system.toml").read_text(encoding="utf-8")
    missing = []
    for library, package in tomllib.loads(listed)["libraries"].items():
        try:
            ctypes.CDLL(library)
        except OSError:
            missing.append(package)
    if missing:
        cure = f"on Debian and Ubuntu: sudo apt-get install {' '.join(missing)}"
        return "FAIL" if has_display() else "note", f"the window lacks some; {cure}"
    return "ok", "all that the window needs"


def _try_opengl() -> str:
    application = make_application()
    from OpenGL import GL
    from PyQt6.QtGui import QOffscreenSurface, QOpenGLContext

    context, surface = QOpenGLContext(application), QOffscreenSurface()
    context.create()
    surface.create()
    context.makeCurrent(surface)
    assert bool(GL.glDrawArraysInstanced), "OpenGL 3.3, or its instancing extension, is needed"
    return ", ".join(GL.glGetString(key).decode() for key in (GL.GL_RENDERER, GL.GL_VERSION))


def _opengl() -> Finding:
    if not has_display():
        return "note", "there is no display, so the window cannot open; `grainlab run` needs none"
    # Qt aborts the process when it cannot reach a screen, so it is tried in another one.
    cure = "Check DISPLAY, and install a graphics driver or Mesa"
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return "ok", pool.submit(_try_opengl).result(60)
        except BrokenProcessPool:
            return "FAIL", f"Qt stopped. {cure}"
        except (GrainlabError, AssertionError) as error:
            return "FAIL", f"{str(error).rstrip('.')}. {cure}"


def examine() -> bool:
    """Print a line for each check. Returns whether none failed."""
    checks = {
        "versions": _versions,
        "machine": _machine,
        "kernel cache": _cache,
        "engine": _engine,
        "shared memory": _shared_memory,
        "libraries": _libraries,
        "OpenGL": _opengl,
    }
    healthy = True
    for name, check in checks.items():
        try:
            verdict, words = check()
        except Exception as error:  # a broken install can raise anything, and this must report it
            verdict, words = "FAIL", f"{type(error).__name__}: {error}; try installing again"
        print(f"{verdict:<5}{name:<15}{words}", flush=True)
        healthy &= verdict != "FAIL"
    return healthy
