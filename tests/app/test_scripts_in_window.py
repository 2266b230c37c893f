"""From the window to a script, and to a cluster and back."""

import pytest
from PyQt6.QtWidgets import QApplication

import grainlab
from tests.app.gui_helpers import choose_file, open_scene, wait_for_message
from tests.scenes import FLOOR, listed, scene

BALL = scene(listed([[0, 0, 0.1]], [0.01]), FLOOR, duration=0.02, title='<b>"Ball"')


def test_copy_as_python_gives_a_script_that_rebuilds_the_scene(qtbot, window):
    open_scene(qtbot, window, BALL, playing=False)
    window.commands.actions["copy_python"].trigger()
    names = {"__name__": "__main__"}
    exec(QApplication.clipboard().text(), names)
    assert names["scene"] == window.controller.scene
    assert names["sim"].time == pytest.approx(0.02)


def test_a_folder_for_a_cluster_is_written_and_opens_once_it_has_run(qtbot, window, tmp_path):
    pytest.importorskip("lammps", reason="it has no wheel for Windows")
    folder = tmp_path / "ball.lammps"
    open_scene(qtbot, window, BALL, playing=False)
    window.commands.actions["lammps"].trigger()
    choose_file(window, folder)
    qtbot.waitUntil(lambda: "job.slurm" in wait_for_message(qtbot, window))
    grainlab.resume_lammps(folder, ranks=1).unlink()
    window.file_actions.open(str(folder / "in.lammps"))

    def spans_the_run():
        frame = window.session.frame
        return frame is not None and frame.span[1] == pytest.approx(0.02)

    qtbot.waitUntil(spans_the_run)
    assert (folder / "run.vtkhdf").exists()
