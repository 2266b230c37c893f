"""An installed package adds a contact law, a body force and a probe."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import grainlab

ROOT = Path(__file__).parents[2]
RUN = """
import pathlib, sys
from tests import extension_checks
for check in sys.argv[2:]:
    getattr(extension_checks, check)(pathlib.Path(sys.argv[1]))
"""
FORCE = "drag = grainlab_example.stokes_drag:StokesDrag"
PROBE = "top-speed = grainlab_example.top_speed:TopSpeed"


@pytest.fixture
def installed(tmp_path):
    """The file of entry points, of the example package in a folder of its own."""
    source = shutil.copytree(ROOT / "examples/grainlab-example", tmp_path / "source")
    options = ["-q", "--no-deps", "--no-build-isolation", "--no-index", "--target"]
    command = [sys.executable, "-m", "pip", "install", *options, tmp_path / "site", source]
    subprocess.run(command, check=True, capture_output=True)
    return next(tmp_path.glob("site/*.dist-info/entry_points.txt"))


def check(installed, *checks):
    site = installed.parents[1]
    done = subprocess.run(
        [sys.executable, "-c", RUN, site.parent, *checks],
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


def test_a_contact_law_and_what_the_window_offers(installed):
    check(installed, "in_the_window", "contact_law")


def test_a_body_force_and_a_probe_also_beside_broken_extensions(installed):
    """Without the law, which would have every kernel compiled again."""
    broken_forces = f"{FORCE.replace('drag =', 'walls =')}\nlost = no_such_module:Force"
    installed.write_text(
        f"[grainlab.forces]\n{FORCE}\n{broken_forces}\n"
        f"[grainlab.probes]\n{PROBE}\n{PROBE.replace('top-speed', 'slow')}\n"
    )
    check(installed, "body_force", "probe", "in_a_study", "beside_broken_ones")


@pytest.mark.parametrize(
    "data",
    [
        {"drag": {}},
        {"soft": {"law": "grainlab_example.cone:Cone"}},
        {"probes": {"p": {"kind": "os:system"}}},
    ],
)
def test_a_scene_cannot_name_what_is_not_installed(data):
    with pytest.raises(grainlab.SceneError):
        grainlab.Scene.from_dict(data)
    assert "grainlab_example" not in sys.modules
