"""Instruments, time, comparison and the classroom, through the real window."""

import csv
import subprocess
import sys

import imageio_ffmpeg
import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QImage
from PyQt6.QtWidgets import QLabel

import grainlab
from grainlab.scene.loading import experiments
from tests.app.gui_helpers import (
    RIGHT,
    TIMEOUT_MS,
    choose,
    choose_file,
    click,
    click_row,
    current_time,
    drag,
    hover,
    inspector_editor,
    open_scene,
    pixels,
    press,
    refocus,
    run_until,
    scroll,
    type_into,
    wait_for_message,
    wait_until_idle,
    workers,
)
from tests.scenes import FLOOR, box, listed, scattered, scene

KNOB = {"path": "materials.m.friction", "min": 0, "max": 1}


def rain(**keys):
    grains = scattered(120, 0.005, box([-0.05, -0.05, 0], [0.05, 0.05, 0.1]))
    vessel = {"box": {"kind": "open-box", "width": 0.11, "depth": 0.11, "height": 0.1}}
    probes = {"height": {"kind": "height", "interval": 0.01}}
    keys = {"parts": vessel, "probes": probes, "knobs": {"friction": KNOB}} | keys
    return scene(grains, None, {"friction": 0.3, "restitution": 0.5}, soft={"overlap": 0.3}, **keys)


def paused_at(qtbot, window, time):
    window.session.seek(time)
    qtbot.waitUntil(lambda: window.session.frame.seek_time == time)
    return window.session.frame.grains["position"]


def pick(menu, text):
    next(action for action in menu.actions() if action.text().startswith(text)).trigger()
    menu.close()


def answer(window, **texts):
    from grainlab_app.panels.widgets.input_dialog import InputDialog

    dialog = next(d for d in window.findChildren(InputDialog) if d.isVisible())
    for caption, line in dialog.line_edits.items():
        line.setText(texts.get(caption.split()[0], line.text()))
    dialog.accept()
    return dialog


def test_scrub_back_replay_and_branch(qtbot, window):
    open_scene(qtbot, window, rain())
    run_until(qtbot, window, 0.1)
    window.lesson.knobs["friction"].slider.setValue(90)
    run_until(qtbot, window, current_time(window) + 0.3)
    press(window, "Space")
    end = wait_until_idle(qtbot, window)
    last = window.session.frame.grains["position"]
    slider = window.scrubber.slider
    drag(
        slider,
        (slider.width() - 5, slider.height() / 2),
        (8 + (slider.width() - 16) * 0.05 / end, slider.height() / 2),
        between=lambda: qtbot.wait(30),
    )
    assert 0 < wait_until_idle(qtbot, window) < 0.1
    assert "before your last change" in wait_for_message(qtbot, window)
    assert window.session.running.scene.materials["m"].friction == 0.3
    assert window.session.traces["height"].rows[-1, 0] <= current_time(window)
    assert np.array_equal(paused_at(qtbot, window, end), last)

    press(window, "PgUp")
    earlier = wait_until_idle(qtbot, window)
    click(window.toolbar.button("cd"))
    qtbot.waitUntil(lambda: window.session.running.scene.method == "cd")
    wait_until_idle(qtbot, window)
    assert window.session.frame.span == (0, earlier)
    assert earlier == pytest.approx(0.95 * end, abs=2e-3)


def test_record_then_play_the_file_and_branch_from_it(qtbot, window, tmp_path):
    open_scene(qtbot, window, rain(), playing=False)
    click(window.scrubber.buttons[0])
    choose_file(window, tmp_path / "lesson")
    qtbot.waitUntil(lambda: window.session.recording is not None)
    press(window, "Space")
    run_until(qtbot, window, 0.4)
    press(window, "R")
    assert "Recorded" in wait_for_message(qtbot, window)
    with grainlab.open_run(tmp_path / "lesson.vtkhdf") as run:
        assert np.diff(run.times[:-1]) == pytest.approx(0.04, abs=1e-3)
        frames = list(run.frames)

    window.file_actions.open(str(tmp_path / "lesson.vtkhdf"))
    qtbot.waitUntil(lambda: current_time(window) == 0)
    press(window, ".")
    assert wait_until_idle(qtbot, window) == frames[1].time
    assert np.array_equal(paused_at(qtbot, window, 0.2), frames[5].position)
    assert "recorded" in window.status_label.text()
    window.lesson.knobs["friction"].slider.setValue(100)
    qtbot.waitUntil(lambda: window.session.frame.span[1] == frames[5].time)
    wait_until_idle(qtbot, window)
    assert np.array_equal(window.session.frame.grains["position"], frames[5].position)
    assert window.session.running.scene.materials["m"].friction == 1


def test_closing_finishes_a_recording(qtbot, window, tmp_path):
    open_scene(qtbot, window, rain())
    window.session.record(tmp_path / "run.vtkhdf", 0.05)
    run_until(qtbot, window, 0.3)
    window.shut_down()
    assert grainlab.Simulation.load(tmp_path / "run.vtkhdf").time >= 0.3


def test_instruments_are_placed_with_the_mouse_and_exported(qtbot, window, tmp_path):
    open_scene(qtbot, window, flat_bed(), playing=False)
    view = window.viewport
    at = window.viewport.camera.project
    tool = window.edit_actions.tools["probe"]
    press(window, "I")
    drag(
        view,
        at([0.02, 0, 0.02]),
        at([0.08, 0, 0.06]),
        modifiers=Qt.KeyboardModifier.ControlModifier,
    )
    pick(tool.menu, "Packing fraction")
    click(view, at([0.005, 0, 0.005]))
    pick(tool.menu, "Grain 0")
    drag(view, at([0.01, 0, 0.05]), at([0.09, 0, 0.05]))
    assert [action.text() for action in tool.menu.actions()] == [
        "Flow across",
        "Sizes passing",
        "Angle of repose",
    ]
    pick(tool.menu, "Flow")
    assert window.controller.scene.probes["Flow across"].axis == (0, 0, -1)
    wait_until_idle(qtbot, window)
    assert window.session.traces["Packing fraction"].rows[0, 1] == pytest.approx(
        np.pi / 4, rel=0.02
    )

    paused_at(qtbot, window, 0.5)
    graph = window.plots.time_graphs["Grain 0"]
    window.plots.ensureWidgetVisible(graph)
    hover(graph.plot_widget, (graph.plot_widget.width() * 0.6, 20))
    qtbot.waitUntil(lambda: " s: " in graph.readout.text())
    whole = graph.plot_widget.viewRange()[0]
    scroll(graph.plot_widget.viewport(), (100, 20), 3)
    assert np.ptp(graph.plot_widget.viewRange()[0]) < 0.7 * np.ptp(whole)
    for kind, ending in (("Save as CSV", "csv"), ("Save as a picture", "png")):
        pick(graph.menu, kind)
        choose_file(window, tmp_path / "grain")
        qtbot.waitUntil((tmp_path / f"grain.{ending}").exists)
    rows = list(csv.DictReader((tmp_path / "grain.csv").read_text("utf-8-sig").splitlines()))
    assert float(rows[-1]["x (m)"]) == pytest.approx(0.005)
    assert QImage(str(tmp_path / "grain.png")).width() == 1600


def flat_bed():
    points = [[0.005 + 0.01 * x, 0, 0.005 + 0.01 * z] for x in range(10) for z in range(8)]
    return scene(listed(points, 0.005), FLOOR, dimensions=2, gravity=0)


def test_seeing_inside(qtbot, window):
    from grainlab.schema.grain_quantities import COLORS

    open_scene(qtbot, window, rain(), playing=False)
    paused_at(qtbot, window, 0.05)
    canvas = window.viewport.canvas
    plain = pixels(window)
    press(window, "A")
    assert (pixels(window) != plain).any(axis=2).sum() > 1000
    press(window, "X")
    assert 40 < len(canvas.grains) < 80
    assert (canvas.grains["position"][:, 1] >= 0).all()
    choose(window.slice_control.side_combo, "top")
    window.slice_control.slider.setValue(50)
    assert 0.02 < canvas.grains["position"][:, 2].max() <= 0.025
    for color in COLORS:
        window.toolbar.color_combo.setCurrentText(color)
        qtbot.waitUntil(lambda: window.session.frame.quantity == color)  # noqa: B023
        assert np.isfinite(canvas.colors).all()
    window.commands.actions["keep_view"].trigger()
    kept = window.controller.scene.view
    assert (kept.arrows, kept.color, kept.slice.axis) == (True, "fragment", (0, 0, 1))


def test_the_camera_follows_a_wall(qtbot, window):
    open_scene(
        qtbot, window, rain().changed({"parts.box.motion.velocity": [0, 0, 1]}), playing=False
    )
    click_row(window, "parts.box")
    press(window, "Shift+F")
    start = window.viewport.camera.target
    paused_at(qtbot, window, 0.5)
    assert window.viewport.camera.target - start == pytest.approx([0, 0, 0.5], abs=1e-3)
    press(window, "Del")
    assert window.controller.scene.view.follow is None


def test_a_packing_is_sintered_in_the_editor(qtbot, window):
    open_scene(qtbot, window, flat_bed(), playing=False)
    click_row(window, "packings.grains")
    qtbot.wait(50)
    click(window.inspector.sinter_button)
    qtbot.waitUntil(lambda: len(window.viewport.canvas.bond_bars) == 9 * 8 + 10 * 7)
    paused_at(qtbot, window, 0.01)
    click(window.toolbar.button("hard"))
    qtbot.waitUntil(lambda: "held still" in window.run_info.warnings_label.text())
    click(window.toolbar.button("soft"))
    window.commands.actions["from_here"].trigger()
    wait_until_idle(qtbot, window)
    assert len(window.viewport.canvas.bond_bars) == 9 * 8 + 10 * 7


def test_a_teacher_writes_a_lesson_with_knobs_and_shares_it(qtbot, window, tmp_path):
    open_scene(qtbot, window, rain(knobs={}), playing=False)
    for path, key in (("materials.m", "restitution"), ("parts.box", "enabled")):
        click_row(window, path)
        inspector_editor(window, key)
        window.inspector.form.rows[key].caption.customContextMenuRequested.emit(window.pos())
        pick(window.inspector.knob_menu, "Make a knob")
        refocus(window)
    assert window.panel_layout.side_tabs.currentWidget() is window.lesson
    window.lesson.knobs["restitution"].slider.setValue(25)
    window.lesson.knobs["enabled"].editor.check_box.click()
    click(window.lesson.edit_button)
    type_into(window.lesson.title_editor.line_edit, "<h1>Rain")
    text = 'Watch: <img src="file:///x.png">\n\n<a href="x">y</a>'
    window.lesson.text_editor.text_edit.setFocus()
    window.lesson.text_editor.text_edit.setPlainText(text)
    click(window.lesson.edit_button)
    labels = window.lesson.findChildren(QLabel)
    assert {label.textFormat() for label in labels} == {Qt.TextFormat.PlainText}
    assert {"<h1>Rain", "Watch", '<a href="x">y</a>'} <= {label.text() for label in labels}
    press(window, "Ctrl+S")
    choose_file(window, tmp_path / "rain")
    shared = grainlab.load_scene(tmp_path / "rain.toml")
    assert (shared.description, list(shared.knobs)) == (text, ["restitution", "enabled"])
    assert (shared.materials["m"].restitution, shared.parts["box"].enabled) == (0.25, False)


@pytest.mark.parametrize("name", ["hopper", "brazil-nut", "asteroid-quake", "gas"])
def test_any_field_becomes_a_knob_whose_ends_can_be_read(name):
    from grainlab_app.model.editing.knobs import changes_to_add_knob, knob_paths
    from grainlab_app.model.editing.timeline_events import timed_paths

    plain = grainlab.load_scene(name).changed({"knobs": None})
    for path in [p for paths in timed_paths(plain).values() for p in paths]:
        for each in knob_paths(plain, path):
            assert len(plain.changed(changes_to_add_knob(plain, each)).knobs) == 1


def test_the_gallery_and_presenting_by_keyboard(qtbot, window):
    from grainlab_app.panels.lessons.gallery_dialog import GalleryDialog

    press(window, "Ctrl+G")
    gallery = window.findChild(GalleryDialog)
    assert set(gallery.cards) == set(experiments())
    assert not any(card.icon().pixmap(64).isNull() for card in gallery.cards.values())
    gallery.cards["brazil-nut"].setFocus()
    qtbot.keyClick(gallery.cards["brazil-nut"], Qt.Key.Key_Return)
    refocus(window)
    run_until(qtbot, window, 0.1)
    choose(window.lesson.knobs["world"].editor.combo, "Itokawa")
    qtbot.waitUntil(lambda: window.session.speed > 50)
    assert window.controller.scene.gravity == (0, 0, -1e-4)

    press(window, "F11")
    qtbot.waitUntil(lambda: len(window.plots.time_graphs) == 1)
    assert not any(w.isVisible() for w in (window.toolbar, window.outliner))
    assert window.lesson.first_paragraph.isVisible()
    assert window.lesson.other_paragraphs.isVisible()
    assert window.lesson.knobs["speed"].isVisible()
    refocus(window)
    window.session.play(True)
    press(window, "Space")
    assert not window.session.playing
    turned = window.viewport.camera.azimuth
    qtbot.keyClick(window.viewport, Qt.Key.Key_Left)
    assert window.viewport.camera.azimuth > turned
    press(window, "Esc")
    assert window.toolbar.isVisible()
    refocus(window)
    press(window, "Tab")
    window.lesson.edit_button.setFocus(Qt.FocusReason.TabFocusReason)
    press(window, "Space")
    assert (window.lesson.edit_button.isChecked(), window.session.playing) == (True, False)
    press(window, "F6")
    assert window.outliner.hasFocus()


def test_compared_runs_share_a_clock_and_a_camera(qtbot, window):
    open_scene(qtbot, window, rain())
    press(window, "Ctrl+B")
    comparison = window.study_windows.comparison
    comparison.path_combo.setCurrentText("materials.m.restitution")
    for values, cause in (("0.1", "two to four"), ("0.1, 7", "m › Restitution")):
        comparison.values_edit.setText(values)
        click(comparison.compare_button)
        assert cause in comparison.error_label.text()
    comparison.values_edit.setText("0.1, 0.9")
    click(comparison.compare_button)
    assert len(workers()) == 3
    qtbot.waitUntil(lambda: comparison.runs.time > 0.25)
    click(comparison.play_button)
    with qtbot.waitSignal(comparison.runs.round_finished, timeout=TIMEOUT_MS):
        comparison.runs.seek(0.22)
    first, second = comparison.views.values()
    assert [v.render_state.frame.time for v in (first, second)] == pytest.approx(
        [0.22] * 2, abs=1e-3
    )
    drag(first, (50, 50), (120, 90), RIGHT)
    assert np.array_equal(first.camera.target, second.camera.target)
    dead, lively = (
        curve.getData()[1] for curve in comparison.plots.time_graphs["height"].curves.values()
    )
    assert lively[-1] > 1.2 * dead[-1]
    comparison.close()
    assert len(workers()) == 1


def falling_ball():
    return scene(listed([[0, 0, 0.1]], 0.005, [[0, 0, -0.1]]), FLOOR, dimensions=2, gravity=0)


def ball_heights(path):
    frames = imageio_ffmpeg.read_frames(str(path))
    width, height = next(frames)["size"]
    pictures = [np.frombuffer(f, np.uint8).reshape(height, width, 3).astype(int) for f in frames]
    middle = slice(width // 2 - 10, width // 2 + 10)
    return [np.nonzero(p[:, middle, 0] > p[:, middle, 2] + 50)[0].mean() for p in pictures]


def test_pictures_and_movies_from_the_window(qtbot, window, tmp_path):
    open_scene(qtbot, window, falling_ball(), playing=False)
    press(window, "Ctrl+P")
    choose_file(window, tmp_path / "still")
    assert "from 64 to 8192" in answer(window, Width="9000").error_label.text()
    answer(window, Width="2500", Height="700")
    image = QImage(str(tmp_path / "still.png"))
    assert (image.width(), image.height()) == (2500, 700)
    assert any(
        image.pixelColor(1250, y).red() > image.pixelColor(1250, y).blue() + 50 for y in range(700)
    )

    refocus(window)
    press(window, "Ctrl+M")
    choose_file(window, tmp_path / "fall.mp4")
    answer(window, Width="480", Height="320", To="0.8 s")
    qtbot.waitUntil((tmp_path / "fall.mp4").exists)
    steps = np.diff(ball_heights(tmp_path / "fall.mp4"))
    assert len(steps) == 20
    assert steps == pytest.approx(steps.mean(), abs=1)
    assert not list(tmp_path.glob(".*"))


def test_render_needs_no_display(tmp_path, monkeypatch):
    def render(*arguments):
        command = [sys.executable, "-m", "grainlab_app", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    for name in ("DISPLAY", "QT_QPA_PLATFORM", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    falling_ball().changed({"duration": 0.8}).save(tmp_path / "ball.toml")
    assert render("run", "ball.toml").returncode == 0
    made = render("render", "ball.vtkhdf", "-o", "ball.gif", "--size", "400x300", "--fps", "12")
    assert (made.returncode, made.stdout) == (0, "ball.gif: 11 frames\n")
    steps = np.diff(ball_heights(tmp_path / "ball.gif"))
    assert steps == pytest.approx(steps.mean(), abs=1.5)
    refused = render("render", "ball.toml", "-o", "ball.avi")
    assert (refused.returncode, "end it in .png" in refused.stderr) == (2, True)


def test_a_plot_reads_the_mean_of_what_is_in_view(qtbot, window):
    probes = {"ball": {"kind": "grain", "interval": 0.01}}
    open_scene(qtbot, window, scene(listed([[0, 0, 0]], 0.01), probes=probes, duration=0.4))
    run_until(qtbot, window, 0.399)
    wait_until_idle(qtbot, window)
    graph = window.plots.time_graphs["ball"]
    graph.plot_widget.setXRange(0.195, 0.305, padding=0)
    graph.mean_action.trigger()
    word, number, unit = graph.readout.text().split()
    assert (word, float(number), unit) == ("mean", pytest.approx(9.81 * 0.25, rel=0.01), "m/s")


def test_the_method_is_switched_while_presenting(qtbot, window):
    open_scene(qtbot, window, rain())
    press(window, "F11")
    qtbot.wait(100)
    click(window.scrubber.presentation_buttons["hard"])
    qtbot.waitUntil(lambda: window.session.running.scene.method == "hard")


def test_a_new_scene_shows_its_own_method_at_once_and_takes_the_keys(qtbot, window):
    open_scene(qtbot, window, rain())
    inspector_editor(window, "title").line_edit.setFocus()
    window.controller.open(rain().changed({"method": "cd"}), None, False)
    assert window.commands.actions["cd"].isChecked()
    press(window, "Space")
    assert window.session.playing


def test_end_follows_a_run_that_is_still_being_written(qtbot, window, tmp_path):
    from grainlab.files.writer import RunWriter

    sim = grainlab.Simulation(falling_ball(), 1)
    with RunWriter(tmp_path / "run.vtkhdf", sim) as writer:

        def write(frames):
            for _ in range(frames):
                sim.advance(0.01)
                writer.add_frame()
            writer.checkpoint()

        write(3)
        window.file_actions.open(str(tmp_path / "run.vtkhdf"))
        qtbot.waitUntil(lambda: window.session.frame is not None)
        paused_at(qtbot, window, window.session.frame.span[0])
        write(3)
        qtbot.waitUntil(lambda: "Ctrl+End" in window.banner.message.text_label.text())
        qtbot.waitUntil(lambda: window.session.frame.span[1] > 0.055)
        press(window, "Ctrl+End")
        run_until(qtbot, window, 0.055)
        write(3)
        run_until(qtbot, window, 0.085)
    assert current_time(window) == pytest.approx(sim.time)
