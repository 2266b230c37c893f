"""Imports through the window, and exports through it and the command line."""

import csv
import subprocess
import sys

import numpy as np
import pytest

import grainlab
from grainlab.readers.meshes import stl_bytes
from tests.app.gui_helpers import (
    choose_file,
    click,
    open_scene,
    press,
    refocus,
    wait_for_message,
    wait_until_idle,
)
from tests.meshes import meshed_box
from tests.scenes import busy, recorded


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    path = tmp_path_factory.mktemp("exports") / "run.vtkhdf"
    data = busy(100).changed({"duration": 0.08}).to_dict()
    data["packings"] = {"=A1": data["packings"]["grains"]}
    data["probes"]["=cmd"] = {"kind": "height"}
    return path, recorded(grainlab.Scene.from_dict(data), path)


def export(run, name, *options):
    from grainlab_app.cli.commands import app

    app(
        ["export", str(run[0]), "-o", str(path := run[0].with_name(name)), *options],
        standalone_mode=False,
    )
    return path


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize("ending", ["xyz", "dump", "data", "csv"])
def test_grains_read_back_exactly(run, ending):
    with grainlab.open_run(run[0]) as saved:
        frames = list(saved.frames)
    whole = export(run, f"all.{ending}")
    one = export(run, f"one.{ending}", "--time", "41 ms")
    cases = [(whole, None, frames[-1]), (one, None, frames[2])]
    for path, index, frame in cases + [(whole, 1, frames[1])] * (ending in ("xyz", "dump")):
        read = grainlab.read_grains(path, frame=index)
        for key in ("position", "radius", "velocity", "spin"):
            assert np.array_equal(getattr(read, key), getattr(frame, key))


def test_tables_keep_names_as_text(run):
    assert rows_of(export(run, "grains.csv"))[0]["group"] == "'=A1"
    probes = rows_of(export(run, "probes.csv", "--what", "probes"))
    heights = [float(row["'=cmd: mean height (m)"]) for row in probes]
    assert heights == list(run[1].probes["=cmd"].value)
    contacts = rows_of(export(run, "contacts.csv", "--what", "contacts"))
    assert [float(row["force z (N)"]) for row in contacts] == list(run[1].contacts.force[:, 2])
    assert {row["wall"] for row in contacts} >= {"", "drum"}
    assert rows_of(export(run, "early.csv", "--what", "contacts", "--frame", "2")) != contacts


def test_vtk_reads_the_moving_walls(run):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersCore import vtkMassProperties
    from vtkmodules.vtkIOGeometry import vtkSTLReader
    from vtkmodules.vtkIOHDF import vtkHDFReader

    def area(data):
        (measure := vtkMassProperties()).SetInputData(data)
        return measure.GetSurfaceArea()

    (reader := vtkHDFReader()).SetFileName(str(export(run, "walls.vtkhdf")))
    areas = []
    for time in (0.0, 0.02, 0.04, 0.08):
        reader.UpdateTimeStep(time + 1e-4)
        data = reader.GetOutput()
        floor = vtk_to_numpy(data.GetPointData().GetArray("wall")) == 0
        heights = vtk_to_numpy(data.GetPoints().GetData())[floor, 2]
        assert heights == pytest.approx(1e-3 * np.sin(2 * np.pi * 30 * time), abs=1e-5)
        areas.append(area(data))
    assert areas[0] - areas[-1] == pytest.approx(0.01**2, rel=1e-6)  # the paddle has gone
    (stl := vtkSTLReader()).SetFileName(str(export(run, "walls.stl")))
    stl.Update()
    assert area(stl.GetOutput()) == pytest.approx(areas[-1], rel=1e-5)


@pytest.mark.parametrize(
    ("output", "words"),
    [("run.vtkhdf", "would destroy"), ("a.doc", "end it in"), ("no/a.xyz", "cannot write")],
)
def test_a_bad_export_is_refused(run, output, words):
    command = [sys.executable, "-m", "grainlab_app", "export", "run.vtkhdf", "-o", output]
    said = subprocess.run(command, cwd=run[0].parent, capture_output=True, text=True)
    assert (said.returncode, words in said.stderr, "Traceback" in said.stderr) == (2, True, False)


def dialog_for(qtbot, window, command, path):
    from grainlab_app.panels.objects.import_dialog import ImportDialog

    window.commands.actions[command].trigger()
    choose_file(window, path)
    dialog = next(d for d in window.findChildren(ImportDialog) if d.isVisible())
    qtbot.waitUntil(lambda: dialog.text_label.text() != "Reading…")
    return dialog


def reply(qtbot, dialog, key, text):
    dialog.editors[key].setCurrentText(text)
    dialog.editors[key].activated.emit(0)
    qtbot.waitUntil(lambda: dialog.text_label.text() != "Reading…")


def test_a_designer_imports_a_vessel_and_a_sieve_curve_and_exports(qtbot, window, tmp_path):
    (tmp_path / "bin v1.2.stl").write_bytes(stl_bytes(meshed_box([100, 200, 80])))
    (tmp_path / "sand.csv").write_text("8;0\n10;40\n12;100\n")
    press(window, "Ctrl+N")
    dialog = dialog_for(qtbot, window, "import_mesh", tmp_path / "bin v1.2.stl")
    assert (dialog.editors["unit"].currentText(), "z from -40 mm" in dialog.text_label.text()) == (
        "mm",
        True,
    )
    reply(qtbot, dialog, "up", "y")
    assert "z from -100 mm" in dialog.text_label.text()
    click(dialog.import_button)
    refocus(window)
    assert window.controller.selection.paths == ["walls.bin v1 2"]
    press(window, "Ctrl+F")

    dialog = dialog_for(qtbot, window, "import_sieve", tmp_path / "sand.csv")
    for key, text in {"unit": "mm", "size": "diameter", "basis": "mass"}.items():
        assert (dialog.import_button.isEnabled(), dialog.preview_widget.preview.question) == (
            False,
            key,
        )
        reply(qtbot, dialog, key, text)
    click(dialog.import_button)
    refocus(window)
    wait_until_idle(qtbot, window)
    grains = window.session.frame.grains
    assert (grains["radius"].min(), grains["radius"].max()) == pytest.approx(
        (0.004, 0.006), rel=0.01
    )
    assert np.abs(grains["position"]).max(axis=0) == pytest.approx([0.046, 0.036, 0.096], abs=1e-3)

    next(
        a for a in window.commands.menus["export"].actions() if "LAMMPS data" in a.text()
    ).trigger()
    choose_file(window, tmp_path / "bed")
    qtbot.waitUntil((tmp_path / "bed.data").exists)
    dialog = dialog_for(qtbot, window, "import_grains", tmp_path / "bed.data")
    assert f"LAMMPS data, {len(grains):,} grains" in dialog.text_label.text()
    assert dialog.import_button.isEnabled()
    dialog.reject()
    refocus(window)

    press(window, "Ctrl+S")
    choose_file(window, tmp_path / "design")
    (tmp_path / "bin v1.2.stl").rename(tmp_path / "moved.stl")
    window.file_actions.open(str(tmp_path / "design.toml"))
    qtbot.waitUntil(lambda: "it is not at" in wait_for_message(qtbot, window))
    click(window.banner.message.action_button)
    choose_file(window, tmp_path / "moved.stl")
    qtbot.waitUntil(lambda: window.controller.scene.walls["bin v1 2"].path.endswith("moved.stl"))
    assert window.controller.document.unsaved
    window.commands.actions["save_portable"].trigger()
    choose_file(window, tmp_path / "whole")
    for name in ("moved.stl", "sand.csv"):
        (tmp_path / name).unlink()
    assert len(grainlab.Simulation(grainlab.load_scene(tmp_path / "whole.toml")).grains) == len(
        grains
    )


def test_a_mesh_is_added_while_it_runs(qtbot, window, tmp_path):
    (tmp_path / "a.stl").write_bytes(stl_bytes(meshed_box([0.3] * 3)))
    open_scene(qtbot, window, busy(50))
    click(dialog_for(qtbot, window, "import_mesh", tmp_path / "a.stl").import_button)
    qtbot.waitUntil(lambda: "a" in window.session.frame.poses)


def test_all_that_a_table_does_not_say_is_asked_at_once(qtbot, window, tmp_path):
    (path := tmp_path / "bare.csv").write_text("Size,Amount\n1,20\n2,30\n4,50\n")
    press(window, "Ctrl+N")
    dialog = dialog_for(qtbot, window, "import_sieve", path)
    keys = ("unit", "size", "basis", "amounts")
    assert [dialog.editors[key].currentText() for key in keys] == ["choose…"] * 4
    assert all(f"set {key.capitalize()}" in dialog.text_label.text() for key in keys)
    dialog.reject()
    refocus(window)


def test_a_doubt_about_a_table_is_shown_with_the_field_that_settles_it(qtbot, window, tmp_path):
    (path := tmp_path / "laser.csv").write_text("Diameter (mm),Volume (%)\n1,20\n2,80\n4,0\n")
    press(window, "Ctrl+N")
    dialog = dialog_for(qtbot, window, "import_sieve", path)
    assert (dialog.warnings_label.isVisible(), dialog.editors["edge"].isVisible()) == (True, True)
    reply(qtbot, dialog, "edge", "centre")
    assert (dialog.warnings_label.isVisible(), dialog.import_button.isEnabled()) == (False, True)
    dialog.reject()
    refocus(window)
