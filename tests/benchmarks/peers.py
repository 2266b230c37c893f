"""Peers live in an environment of their own, since the product must not depend on them."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

FOLDER = Path(os.environ.get("GRAINLAB_PEERS") or Path(__file__).parents[2] / ".venv-peers")


def program(name, requirement):
    """The path of a peer's program, installed on first use."""
    if not (FOLDER / "bin" / name).exists():
        _install(requirement)
    return FOLDER / "bin" / name


def python_with(package):
    """The peers' Python, with a package that is installed on first use."""
    python = FOLDER / "bin/python"
    if not python.exists() or subprocess.run([python, "-c", f"import {package}"]).returncode:
        _install(package, "numpy")
    return python


def _install(*requirements):
    subprocess.run([sys.executable, "-m", "venv", FOLDER], check=True)
    subprocess.run([FOLDER / "bin/pip", "install", "-q", *requirements], check=True)


@contextmanager
def virtual_screen():
    """Xvfb with Mesa's software OpenGL, which is what the figures are for."""
    from pyvirtualdisplay import Display

    with Display(size=(1600, 1000), color_depth=24):
        yield
