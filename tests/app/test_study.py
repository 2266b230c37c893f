"""Sweeps from the Study panel and from the command line."""

import signal
import subprocess
import sys

import pytest
from PyQt6.QtCore import QPointF

import grainlab
from grainlab_app.model.studies.comparison_scenes import with_unit
from tests.app.gui_helpers import (
    choose_file,
    click,
    open_scene,
    press,
    type_into,
    workers,
)
from tests.sweeps import SPEED, throw

SWEEP = [sys.executable, "-m", "grainlab_app", "sweep", "throw.toml"]


def panel_for(qtbot, window, values):
    open_scene(qtbot, window, throw(), playing=False)
    press(window, "Ctrl+T")
    qtbot.waitExposed(panel := window.study_windows.study)
    setting, line = panel.form.rows[0]
    setting.setCurrentText(SPEED)
    type_into(line, values)
    return panel


def test_a_study_is_run_kept_and_saved_and_a_click_opens_its_run(qtbot, window, tmp_path):
    panel = panel_for(qtbot, window, "1..3 kg:3")
    click(panel.start_button)
    qtbot.waitUntil(lambda: "kg" in panel.status_label.text())
    type_into(panel.form.rows[0][1], "1..3 m/s:3")
    click(panel.start_button)
    qtbot.waitUntil(lambda: panel.status_label.text().startswith("3 of 3 runs."))
    qtbot.waitUntil(lambda: panel.start_button.text() == "Start")
    click(panel.save_button)
    choose_file(window, tmp_path / "throws.h5")
    qtbot.waitUntil((tmp_path / "throws.png").exists)

    graph = panel.view.plot_widget
    x, y = panel.view.points[0].getData()
    assert list(x) == [1, 2, 3]
    point = graph.mapFromScene(graph.getViewBox().mapViewToScene(QPointF(x[1], y[1])))
    click(graph.viewport(), (point.x(), point.y()))
    qtbot.waitUntil(lambda: window.controller.scene.title == "Throw, case 1")
    assert window.controller.scene.packings["ball"].velocities[0][2] == 2

    window.file_actions.open(str(tmp_path / "throws.h5"))
    qtbot.waitUntil(lambda: window.study_windows.study is not panel)
    assert window.study_windows.study.view.table.model().rowCount() == 3
    assert window.study_windows.study.form.table()["vary"] == {SPEED: "1..3 m/s:3"}


def test_cancelling_ends_the_workers_and_the_scene_can_hold_the_study(qtbot, window):
    panel = panel_for(qtbot, window, "1, 2")
    before = len(workers())
    type_into(panel.form.duration_edit, "1 day")
    click(panel.start_button)
    qtbot.waitUntil(lambda: len(workers()) > before)
    click(panel.start_button)
    qtbot.waitUntil(lambda: "0 of 2 runs. Start goes on" in panel.status_label.text())
    assert len(workers()) == before
    click(panel.keep_button)
    (study,) = grainlab.Scene.from_toml(window.controller.scene.to_toml()).studies.values()
    assert (study.vary, study.set) == ({SPEED: "1, 2 m/s"}, {"duration": "1 day"})


def test_the_command_is_interrupted_and_goes_on(tmp_path):
    throw().save(tmp_path / "throw.toml")
    command = [*SWEEP, "--vary", "duration=0.3 s, 1 day", "--measure=ball.z.max", "--workers=1"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "1 of 2 runs" in line)
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 130
    command[command.index("--vary") + 1] = "duration=0.3 s, 0.05 s"
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "holds 1 of the runs already" in done.stderr
    heights = grainlab.open_study(tmp_path / "throw-sweep.h5").columns["ball.z.max"]
    assert heights == pytest.approx([1 / 19.62, 0.05 - 9.81 * 0.05**2 / 2], rel=5e-3)
    assert (tmp_path / "throw-sweep.png").stat().st_size > 1000


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("40, 50", "40, 50 mm"),
        ("4..8:3", "4..8 mm:3"),
        ("4,5; 6", "4,5; 6 mm"),
        ("4, 5 cm", "4, 5 cm"),
    ],
)
def test_bare_numbers_take_the_unit_that_the_inspector_shows(typed, meant):
    built = grainlab.Scene.from_dict({"parts": {"it": {"kind": "hopper", "opening": 0.02}}})
    assert with_unit(built, "parts.it.opening", typed) == meant
    assert with_unit(built, "seed", typed) == typed


def test_the_panel_keeps_its_results_and_shows_a_doubtful_mean(qtbot, window):
    panel = panel_for(qtbot, window, "2, 100")
    assert panel.form.rows[0][1].text() == "2, 100 m/s"
    click(panel.start_button)
    qtbot.waitUntil(lambda: "2 of 2 runs. The means of 1 " in panel.status_label.text())
    table = panel.view.table.model()
    remarks = [table.data(table.index(row, table.columnCount() - 1)) for row in (0, 1)]
    assert ("not steady" in remarks[0], remarks[1]) == (True, "")
    qtbot.waitUntil(lambda: not panel.runner.busy)
    window.commands.actions["study"].trigger()
    assert window.study_windows.study is panel
    panel.close()
    window.commands.actions["study"].trigger()
    assert window.study_windows.study.view.table.model().rowCount() == 2
