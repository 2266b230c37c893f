"""Calibrating a material, in the window and from the command line."""

import math
import os
import tomllib

from pytest import approx

import grainlab
from grainlab.scene.user_library import save_materials
from tests.app.gui_helpers import TIMEOUT_MS, click, open_scene, type_into
from tests.app.test_cli import cli
from tests.scenes import FLOOR, listed, scene


def ball():
    return scene(listed([[0, 0, 0.01]], 0.01), FLOOR)


def test_the_window_fits_saves_and_applies_a_material(qtbot, window):
    open_scene(qtbot, window, ball(), playing=False)
    window.commands.actions["calibrate"].trigger()
    dialog = window.study_windows.calibration
    qtbot.waitExposed(dialog)
    dialog.activateWindow()
    qtbot.waitUntil(dialog.isActiveWindow)
    edits = dialog.form.edits
    type_into(dialog.form.name_edit, "<b>ore")
    type_into(edits["wall_angle"], "120")
    type_into(edits["diameter"], "8")
    click(dialog.start_button)
    assert dialog.status_label.text().startswith("Slip angle on a wall: give an angle between")
    assert edits["wall_angle"].hasFocus()

    type_into(edits["wall_angle"], "25")
    click(dialog.start_button)
    qtbot.waitUntil(dialog.apply_button.isEnabled, timeout=3 * TIMEOUT_MS)
    assert "measured 25.0°" in dialog.result_label.text()
    click(dialog.save_button)
    assert list(grainlab.user_materials()) == ["<b>ore", "<b>ore-wall"]
    click(dialog.apply_button)
    assert window.controller.scene.packings["grains"].material == "<b>ore"


def test_a_material_of_the_library_travels_with_the_scene_that_chooses_it(qtbot, window):
    save_materials({"ore": {"friction": 0.77}})
    open_scene(qtbot, window, ball(), playing=False)
    window.controller.edit("choose", {"packings.grains.material": "ore"})
    assert window.controller.scene.to_dict()["materials"]["ore"] == {"friction": 0.77}


def test_the_command_prints_a_table_for_a_scene(tmp_path, monkeypatch):
    monkeypatch.setenv("GRAINLAB_DATA", str(tmp_path / "data"))
    words = "calibrate", "--diameter", "5 mm", "--wall-angle", "30 deg", "--name", "ore"
    done = cli(*words, env=os.environ)
    assert done.returncode == 0, done.stderr
    printed = tomllib.loads(done.stdout)["materials"]
    assert printed["ore-wall"]["friction"] == approx(math.tan(math.radians(30)), abs=1e-3)
    assert printed == grainlab.user_materials()
    assert "already" in cli(*words, env=os.environ).stderr
