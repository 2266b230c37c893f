"""The wheel, away from the checkout, and what an installed Grainlab does to its machine."""

import configparser
import os
import runpy
import shlex
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# As on a server: without the `.pth` file that leads to the checkout, and without Qt or OpenGL.
HEADLESS = """
import sys
sys.modules.update(dict.fromkeys(["PyQt6", "OpenGL", "vispy", "pyqtgraph"]))
import grainlab
from grainlab_app.cli import main
assert "unpacked" in grainlab.__file__
main()
"""


def test_the_wheel_holds_every_file_and_runs_without_qt(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "unpacked")
    for folder in ("engine", "app", "assets"):
        files = [p for p in (ROOT / folder).rglob("*.*") if "__pycache__" not in p.parts]
        assert files
        assert [p for p in files if not (site / p.relative_to(ROOT / folder)).exists()] == []
    assert (site / "grainlab_manual/tutorial.md").exists()
    assert "grainlab_app.cli:main" in next(site.glob("*/entry_points.txt")).read_text()

    assert "Version 3, 29 June 2007" in next(site.glob("*/licenses/LICENSE")).read_text()
    assert next(site.glob("*/licenses/NOTICE.md")).read_text() == (ROOT / "NOTICE.md").read_text()

    path = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    environment = {k: v for k, v in os.environ.items() if "DISPLAY" not in k} | {"PYTHONPATH": path}
    command = [sys.executable, "-S", "-c", HEADLESS, "run", "hourglass", "--duration=10 ms"]
    command.append("--method=hard")  # it compiles afresh here, and hard spheres take half as long
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "hourglass.vtkhdf").exists()


def test_a_bundle_gets_the_licence_of_each_thing_in_it(tmp_path):
    from PyQt6 import QtCore

    qt = next(Path(QtCore.__file__).parent.rglob("*Qt6Core*"))
    collect = runpy.run_path(ROOT / "packaging/licences.py")["collect"]
    collect([QtCore.__file__, str(qt), None], tmp_path)

    def text(folder):
        return "".join(
            path.read_text("utf-8") for path in (tmp_path / "licences" / folder).iterdir()
        )

    assert (tmp_path / "LICENSE").read_bytes() == (ROOT / "LICENSE").read_bytes()
    assert "GNU LESSER GENERAL PUBLIC LICENSE" in text("PyQt6-Qt6")
    assert "--enable-gpl" in text("ffmpeg")
    index = (tmp_path / "licences/INDEX.txt").read_text("utf-8").splitlines()
    assert {"ffmpeg", "PyQt6", "PyQt6-Qt6", "Python"} <= {line.split()[0] for line in index}
    assert not (tmp_path / "licences/pytest").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="desktop entries are for Linux")
def test_the_desktop_entry_starts_this_program_wherever_it_is(tmp_path, monkeypatch):
    from grainlab_app.cli.register_command import register

    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.setattr(sys, "executable", program := '/opt/Übung "2"/my python')
    register()
    entries = configparser.ConfigParser(interpolation=None)
    entries.read(tmp_path / "applications/grainlab.desktop", "utf-8")
    entry = entries["Desktop Entry"]
    assert shlex.split(entry["Exec"].replace("\\\\", "\\")) == [program, "-m", "grainlab_app", "%f"]
    assert (tmp_path / f"icons/hicolor/scalable/apps/{entry['Icon']}.svg").exists()
    for kind in entry["MimeType"].strip(";").split(";"):
        assert kind in (tmp_path / "mime/packages/grainlab.xml").read_text()


def test_precompiling_loads_every_kernel_that_the_experiments_need():
    script = """
import gc, grainlab
from numba.core.dispatcher import Dispatcher
from grainlab.workers.precompile import start_precompiling, precompile

def loaded():
    kernels = [each for each in gc.get_objects() if type(each) in Dispatcher.__subclasses__()]
    return {(each.__name__, len(each.signatures)) for each in kernels if each.signatures}

precompile()
assert start_precompiling() is None
before = loaded()
for name in ("hopper", "gas", "arch", "heap", "hourglass", "impact"):
    grainlab.Simulation(grainlab.load_scene(name), 1).step(2)
assert before and loaded() == before, loaded() - before
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
