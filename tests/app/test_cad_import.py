"""CAD files through the window: a wall for each body, a round body's spin, and the extra."""

import math
import sys

import numpy as np
import pytest
from PyQt6.QtCore import QMimeData, QPointF, Qt, QUrl
from PyQt6.QtGui import QDropEvent
from PyQt6.QtWidgets import QLineEdit
from pytest import approx
from scipy.spatial.transform import Rotation

from grainlab.geometry import tessellation
from grainlab.readers.cad import extra
from grainlab.readers.meshes import stl_bytes
from grainlab_app.model.building.file_import import detect_import_kind, read_preview
from grainlab_app.model.building.round_axis import round_axis
from grainlab_app.panels.objects.import_dialog import ImportDialog
from tests.app.gui_helpers import (
    click,
    inspector_editor,
    press,
    refocus,
    wait_for_message,
)
from tests.cad_files import drum_on_rollers, glb
from tests.meshes import meshed_box


@pytest.fixture
def mill(tmp_path):
    (path := tmp_path / "mill.STP").write_bytes(drum_on_rollers())
    return path


def read_dialog(qtbot, window):
    """The import dialog, once it has read its file."""

    def ready():
        shown = [each for each in window.findChildren(ImportDialog) if each.isVisible()]
        return [each for each in shown if each.text_label.text() != "Reading…"]

    qtbot.waitUntil(lambda: bool(ready()))
    return ready()[0]


def drop(qtbot, window, path):
    (data := QMimeData()).setUrls([QUrl.fromLocalFile(str(path))])
    held = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    window.dropEvent(QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, data, *held))
    return read_dialog(qtbot, window)


def pick(qtbot, window, key, text):
    editor = read_dialog(qtbot, window).editors[key]
    editor.setCurrentText(text)
    editor.activated.emit(0)
    return read_dialog(qtbot, window)


def test_a_dropped_assembly_becomes_walls_that_line_up_and_its_drum_turns(qtbot, window, mill):
    press(window, "Ctrl+N")
    dialog = drop(qtbot, window, mill)
    assert "STEP, 3 bodies" in dialog.text_label.text()
    assert not dialog.editors["unit"].isVisible()
    pick(qtbot, window, "place", "centred on the origin")
    pick(qtbot, window, "turning", "“drum <b>v1.2”").editors["spin"].setText("12")
    click(read_dialog(qtbot, window).import_button)
    refocus(window)
    names = ["drum <b>v1 2", "roller", "roller 2"]
    assert window.controller.selection.paths == [f"walls.{name}" for name in names]
    walls = [window.controller.scene.walls[name] for name in names]
    assert [wall.motion.spin for wall in walls] == approx([12 * math.tau / 60, 0, 0])
    centres = [(0, 0, 0.004), (-0.036, 0, -0.044), (0.036, 0, -0.044)]
    for wall, centre in zip(walls, centres, strict=True):
        assert wall.motion.spin_axis == (0, 1, 0)
        assert wall.motion.pivot == approx(centre, abs=7e-5)  # a facet's sag, which moves the box
        assert np.mean(wall.bounds(), axis=0) == approx(wall.motion.pivot, abs=7e-5)
    window.controller.selection.set(["walls.roller"])
    line = inspector_editor(window, "body").findChild(QLineEdit)
    assert line.text() == "roller"
    press(window, "Ctrl+Z")
    assert not set(names) & set(window.controller.scene.walls)


def test_the_window_installs_the_extra_only_when_asked(qtbot, window, mill, monkeypatch):
    installed = mill.with_name("installed")
    command = [sys.executable, "-c", "raise SystemExit('ERROR: no network')"]
    monkeypatch.setattr(extra, "is_installed", installed.exists)
    monkeypatch.setattr(extra, "install_command", lambda: command)
    scene = mill.with_name("mill.toml")
    scene.write_text('[walls.mill]\nshape = "mesh"\npath = "mill.STP"\n')
    window.file_actions.open(str(scene))
    assert "100 MB" in wait_for_message(qtbot, window)
    click(window.banner.message.action_button)
    qtbot.waitUntil(lambda: "no network" in wait_for_message(qtbot, window))

    command[2:] = ["import sys; open(sys.argv[1], 'w')", str(installed)]
    dialog = drop(qtbot, window, mill)
    assert "100 MB" in dialog.text_label.text()
    assert not (dialog.import_button.isEnabled() or installed.exists())
    click(dialog.install_button)
    dialog = read_dialog(qtbot, window)
    assert dialog.import_button.isEnabled()
    dialog.reject()

    installed.unlink()
    monkeypatch.setattr(extra, "install_command", lambda: None)  # as in the bundle
    dialog = drop(qtbot, window, mill)
    assert "3MF or STL" in dialog.text_label.text()
    assert not dialog.install_button.isVisible()
    dialog.reject()


def test_an_assembly_can_be_one_wall_and_a_spin_is_checked(mill):
    whole = read_preview("mesh", mill, {"bodies": "one wall for all"})
    assert whole.table["walls"] == {None: {"shape": "mesh", "up": "z"}}
    wrong = read_preview("mesh", mill, {"turning": "“roller”", "spin": "3 kg"})
    assert (wrong.ready, wrong.question) == (False, "spin")


def test_a_glb_in_millimetres_is_pointed_out(tmp_path):
    (path := tmp_path / "bin.glb").write_bytes(glb(meshed_box([100, 200, 80]), [{"mesh": 0}]))
    assert detect_import_kind(path) == detect_import_kind(tmp_path / "bin.3MF") == "mesh"
    assert "200 m across" in read_preview("mesh", path, {}).warnings[0]
    preview = read_preview("mesh", path, {"unit": "mm"})
    assert ("z from -100 mm" in preview.text, preview.warnings) == (True, ())


@pytest.mark.parametrize("length", [0.0, 0.5, math.sqrt(6), 20])  # √6: all moments are equal
def test_the_axis_of_a_tilted_round_body_is_found(length):
    profile = ([1, 1], [-length / 2, length / 2]) if length else ([0.5, 1], [0, 0])
    turn = Rotation.from_rotvec([0.3, -0.5, 0.2]).as_matrix()
    axis = round_axis(tessellation.turned(*profile).triangles @ turn.T + [5, 6, 7])
    assert axis.direction == approx(turn[:, 2], abs=1e-6)
    assert axis.point == approx([5, 6, 7], abs=1e-6)


def test_a_box_is_not_round_and_a_round_stl_turns_only_if_asked(tmp_path):
    assert round_axis(meshed_box([1, 1, 3])) is None
    tube = tessellation.turned([1, 1], [0, 2]).triangles
    (path := tmp_path / "tube.stl").write_bytes(stl_bytes(tube))
    assert "motion" not in read_preview("mesh", path, {}).table["walls"][None]
    wall = read_preview("mesh", path, {"turning": "the whole mesh"}).table["walls"][None]
    pivot = ["0 mm", "0 mm", "1 m"]
    assert wall["motion"] == {"spin_axis": [0, 0, 1], "pivot": pivot, "spin": "30 rpm"}
