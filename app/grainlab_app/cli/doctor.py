"""`grainlab doctor`: checks the machine, and says how to fix what is missing."""

import ctypes
import multiprocessing
import platform
import sys
import tomllib
from importlib import metadata, resources
from multiprocessing.connection import Connection
from multiprocessing.shared_memory import SharedMemory

from grainlab.errors import GrainlabError
from grainlab_app.launch import has_display, make_application
from grainlab_app.log import log_path

Finding = tuple[str, str]  # "ok", "note" or "FAIL", and a message
_DRAW_TIMEOUT_SECONDS = 120


def _versions() -> Finding:
    names = ("grainlab", "numpy", "numba", "h5py", "vispy", "PyQt6")
    found = [f"{name} {metadata.version(name)}" for name in names]
    return "ok", ", ".join([f"Python {platform.python_version()}", *found])


def _machine() -> Finding:
    from grainlab.packing.build import BYTES_PER_GRAIN
    from grainlab.system.limits import available_cores, available_memory

    free = available_memory()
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


def _step_reader() -> Finding:
    from grainlab.readers.cad import extra

    if extra.is_installed():
        return "ok", f"read by cascadio {metadata.version('cascadio')}"
    return "note", f"{extra.NEEDED}; {extra.how_to_install()}"


def _draw_a_grain() -> str:
    """Draw with the view's own canvas, and look at the picture. Returns the name of the driver."""
    application = make_application()
    import numpy as np
    from vispy import gloo

    from grainlab.workers.shared_frames import GRAIN
    from grainlab_app.viewport.camera import Camera
    from grainlab_app.viewport.gl.canvas import Canvas

    canvas = Canvas(Camera())
    canvas.grains = np.zeros(1, GRAIN)
    canvas.colors = np.array([[1, 0, 0]], np.float32)
    canvas.grains["radius"] = 0.5
    canvas.grains["orientation"] = (0, 0, 0, 1)
    picture = canvas.picture(Camera(size=(32, 32)), 1.0).astype(int)
    is_red = picture[..., 0] > picture[..., 1] + 20
    driver = ", ".join(map(gloo.gl.glGetParameter, (gloo.gl.GL_RENDERER, gloo.gl.GL_VERSION)))
    if not 0.1 < is_red.mean() < 0.3:  # a disk half as wide as the picture covers π/16 of it
        raise GrainlabError(f"{driver} did not draw a grain")
    return f"drew a grain with {driver}, on {application.platformName()}"


def _report_drawing(pipe: Connection) -> None:
    try:
        pipe.send(("ok", _draw_a_grain()))
    except Exception as error:  # a driver's faults reach Python as many types
        pipe.send(("FAIL", str(error).strip().partition("\n")[0].partition(";")[0]))


def _extensions() -> Finding:
    """The engine has been loaded by now, and has tried each."""
    from grainlab.registry import PROBLEMS, installed_entries

    if PROBLEMS:
        return "note", " ".join(PROBLEMS.values())
    return "ok", ", ".join(entry.name for entry in installed_entries()) or "none installed"


def _opengl() -> Finding:
    """Qt aborts when it cannot reach a screen, and a driver can hang, so another process tries."""
    if not has_display():
        return "note", "there is no display, so the window cannot open; `grainlab run` needs none"
    context = multiprocessing.get_context("spawn")
    parent_end, child_end = context.Pipe()
    process = context.Process(target=_report_drawing, args=(child_end,))
    process.start()
    child_end.close()
    try:
        verdict, message = (
            parent_end.recv()
            if parent_end.poll(_DRAW_TIMEOUT_SECONDS)
            else ("FAIL", "Qt did not answer")
        )
    except EOFError:
        verdict = "FAIL"
        message = "Qt stopped"
    finally:
        process.kill()
        process.join()
    cure = "Check DISPLAY, and install a graphics driver or Mesa"
    return verdict, message if verdict == "ok" else f"{message.rstrip('.')}. {cure}"


def run_checks() -> bool:
    """Print a line for each check. Returns whether none failed."""
    checks = {
        "versions": _versions,
        "machine": _machine,
        "kernel cache": _cache,
        "engine": _engine,
        "shared memory": _shared_memory,
        "libraries": _libraries,
        "STEP files": _step_reader,
        "extensions": _extensions,
        "OpenGL": _opengl,
        "window's log": lambda: ("ok", str(log_path())),
    }
    healthy = True
    for name, check in checks.items():
        try:
            verdict, message = check()
        except Exception as error:  # a broken install can raise anything, and this must report it
            verdict = "FAIL"
            message = f"{type(error).__name__}: {error}; try installing again"
        print(f"{verdict:<5}{name:<15}{message}", flush=True)
        healthy &= verdict != "FAIL"
    return healthy
