"""Playback, opening, plots, and what happens when things go wrong."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QLabel
from pytest import approx

import grainlab
from grainlab_app.model.plots.traces import MAX_POINTS, Trace
from tests.app.gui_helpers import (
    TIMEOUT_MS,
    choose_file,
    click,
    current_time,
    open_scene,
    orange,
    pixels,
    press,
    run_until,
    shared_segments,
    wait_for_message,
    wait_until_idle,
    workers,
)
from tests.scenes import FLOOR, cube, listed, scene


def test_the_hopper_pours_and_obeys_the_toolbar(qtbot, window):
    window.commands.actions["grid"].setChecked(False)
    open_scene(qtbot, window, grainlab.load_scene("hopper"), playing=False)
    start = pixels(window)
    below = slice(int(window.viewport.camera.project([0, 0, 0.1])[1]), None)
    assert orange(start).sum() > 2000
    assert not orange(start[below]).any()

    click(window.toolbar.button("play"))
    run_until(qtbot, window, 0.5)
    press(window, "Space")
    paused = wait_until_idle(qtbot, window)
    assert orange(pixels(window)[below]).sum() > 500
    frame, status = window.session.frame, window.status_label.text()
    assert len(frame.grains) + frame.removed == 1560
    assert status.startswith(f"t = {paused:.3f} s  ·  {len(frame.grains):,} grains  ·  ")
    assert "paused" in status
    flow, height, energy = (
        next(iter(p.curves.values())).getData()[1] for p in window.plots.time_graphs.values()
    )
    assert flow[-1] > 0.3 * flow.max() > 0  # in g/s or kg/s, as suits the largest
    assert height[-1] < height[0]
    assert energy[-1] < energy[0]

    headless = grainlab.Simulation(grainlab.load_scene("hopper"))
    click(window.toolbar.button("step"))
    run_until(qtbot, window, paused + 0.0199)
    press(window, ",")
    run_until(qtbot, window, paused + 0.02009)
    assert wait_until_idle(qtbot, window) == approx(paused + 0.02 + headless.time_step)

    headless.advance(current_time(window))
    assert np.array_equal(window.session.frame.grains["position"], headless.grains.position)
    assert 0.3 < headless.probes["flow"].rows()[:, 1].max() < 3  # kg/s

    click(window.toolbar.button("reset"))
    qtbot.waitUntil(lambda: current_time(window) == 0)
    assert np.array_equal(pixels(window), start)


def test_speed_caps_the_pace_and_the_run_pauses_at_its_duration(qtbot, window):
    open_scene(
        qtbot, window, scene(listed([[0, 0, 0.1]], 0.01), FLOOR, duration=0.5), playing=False
    )
    for _ in range(6):
        press(window, "[")
    started = time.monotonic()
    press(window, "Space")
    run_until(qtbot, window, 0.005)
    assert current_time(window) <= 0.01 * (time.monotonic() - started) + 1e-3
    window.toolbar.speed_slider.setValue(window.toolbar.speed_slider.maximum())
    assert "duration" in wait_for_message(qtbot, window)
    assert wait_until_idle(qtbot, window) == approx(0.5)
    click(window.banner.message.action_button)
    run_until(qtbot, window, 1.0)


def test_a_knob_acts_live_and_outlasts_a_reset(qtbot, window):
    open_scene(qtbot, window, grainlab.load_scene("drum"))
    run_until(qtbot, window, 0.02)
    qtbot.keyClick(window.lesson.knobs["spin"].slider, Qt.Key.Key_End)
    qtbot.waitUntil(
        lambda: window.session.running.scene.walls["drum"].motion.spin == approx(5 * np.pi)
    )
    assert current_time(window) >= 0.02
    assert window.lesson.knobs["spin"].value_label.text() == "150 rpm"
    press(window, "Ctrl+R")
    run_until(qtbot, window, 0)
    assert window.session.running.scene.walls["drum"].motion.spin == approx(5 * np.pi)


def test_opening_a_scene_a_bad_one_and_a_run(qtbot, window, tmp_path):
    good = scene(listed([[0, 0, 0.1]], 0.01), FLOOR, title="<h1>Mine</h1>")
    good.save(tmp_path / "good.toml")
    (tmp_path / "bad.toml").write_text("gravty = 3")
    sim = grainlab.Simulation(good.changed({"title": "Saved"}))
    sim.advance(0.1)
    sim.save(tmp_path / "run.vtkhdf")

    press(window, "Ctrl+O")
    choose_file(window, tmp_path / "good.toml")
    qtbot.waitUntil(lambda: current_time(window) == 0)
    press(window, "Space")
    run_until(qtbot, window, 0.01)
    assert window.lesson.title_label.text() == "<h1>Mine</h1>"
    assert {label.textFormat() for label in window.findChildren(QLabel) if label.text()} == {
        Qt.TextFormat.PlainText
    }
    assert list(window.plots.time_graphs) == ["Energy", "Mean height"]

    window.file_actions.open(str(tmp_path / "bad.toml"))
    assert 'did you mean "gravity"' in wait_for_message(qtbot, window)
    run_until(qtbot, window, current_time(window) + 0.05)

    window.file_actions.open(str(tmp_path / "run.vtkhdf"))
    qtbot.waitUntil(
        lambda: window.lesson.title_label.text() == "Saved" and current_time(window) > 0
    )
    assert (wait_until_idle(qtbot, window), window.session.playing) == (approx(0.1), False)


def test_a_killed_worker_is_reported_and_resumes(qtbot, window):
    open_scene(qtbot, window, grainlab.load_scene("sandpile"))
    qtbot.waitUntil(lambda: (window.session.saved_at or 0) > 0)
    os.kill(window.session.worker.pid, signal.SIGKILL)
    assert "killed by signal 9" in wait_for_message(qtbot, window)
    saved = window.session.saved_at
    last = current_time(window)
    assert window.banner.message.action_button.text().startswith("Resume from")
    window.controller.edit("edit", {"materials.sand.friction": 0.7})
    click(window.banner.message.action_button)
    run_until(qtbot, window, 0)
    assert current_time(window) >= saved
    run_until(qtbot, window, last + 0.05)
    assert window.session.traces["height"].rows[0, 0] == 0
    assert window.session.running.scene.materials["sand"].friction == 0.7


def test_a_blow_up_and_a_refusal_are_explained_in_the_window(qtbot, window):
    open_scene(qtbot, window, scene(listed([[0, 0, 0.1]], 0.01), FLOOR, soft={"stiffness": 1}))
    assert "raise Soft › Stiffness" in wait_for_message(qtbot, window)
    assert not window.session.playing
    window.file_actions.show_source(
        "", grainlab.load_scene("hopper").changed({"soft.time_step": 1})
    )
    assert "largest safe step" in wait_for_message(qtbot, window)


def test_the_shared_frame_grows_with_the_grains(qtbot, window):
    tap = {"material": "m", "rate": 1e5, "count": 12_000, "radius": 1e-3, "region": cube(0.2)}
    open_scene(qtbot, window, scene(sources={"tap": tap}, gravity=0))
    qtbot.waitUntil(lambda: len(window.session.frame.grains) == 12_000)
    assert np.array_equal(window.session.frame.grains["id"], np.arange(12_000))


def test_compiling_shows_progress_and_can_be_closed_on(qtbot, window, tmp_path, monkeypatch):
    monkeypatch.setenv("GRAINLAB_CACHE", str(tmp_path))
    os.kill(window.session.worker.pid, signal.SIGKILL)
    wait_for_message(qtbot, window)
    window.file_actions.show_source("", grainlab.load_scene("hopper"))
    qtbot.waitUntil(lambda: window.banner.progress.progress_bar.value() > 20)
    assert window.banner.progress.isVisible()
    assert "Compiling" in window.banner.progress.text_label.text()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=lambda s: s.name)
def test_the_bare_command_runs_and_leaves_nothing_behind(how, tmp_path):
    (scratch := tmp_path / "tmp").mkdir()
    before = shared_segments()
    environment = os.environ | {"TMPDIR": str(scratch), "GRAINLAB_DATA": str(tmp_path / "data")}
    with psutil.Popen(
        [sys.executable, "-m", "grainlab_app"], env=environment, stderr=subprocess.PIPE
    ) as process:
        while process.poll() is None and not list(scratch.glob("*/recovery.vtkhdf")):
            time.sleep(0.1)
        time.sleep(2)
        children = process.children()
        count = len(workers(process))
        segments = shared_segments() - before
        process.send_signal(how)
        assert b"Traceback" not in process.communicate(timeout=TIMEOUT_MS / 1000)[1]
    assert count in (1, 2)  # the second compiles the other methods, if that is still to do
    assert len(segments) == 1
    alive = psutil.wait_procs(children, timeout=20)[1]
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
    assert shared_segments() <= before
    assert not list(scratch.glob("grainlab-*"))


def test_a_plot_stays_bounded_and_keeps_its_shape():
    trace = Trace()
    rng = np.random.default_rng(0)
    done = 0
    while done < 100_000:
        times = np.arange(done, done := done + rng.integers(0, 700), dtype=float)
        trace = trace.extended(np.column_stack([times, 3 * times]))
    assert MAX_POINTS / 2 <= len(trace.rows) <= MAX_POINTS
    assert trace.rows[:, 1] == approx(3 * trace.rows[:, 0])
    assert trace.rows[-1, 0] == approx(done, rel=0.002)


def test_the_window_opens_small_enough_for_a_projector(window):
    assert (window.width(), window.height()) == (1280, 720)


def test_a_slow_start_keeps_the_description_that_comes_before_its_first_frame(
    qtbot, window, monkeypatch
):
    open_scene(qtbot, window, grainlab.load_scene("cradle"), playing=False)
    monkeypatch.setattr(window.session, "seconds_starting", lambda: 10.0)
    window.status_label.clear()
    qtbot.waitUntil(lambda: bool(window.status_label.text()))
    assert "should take" in window.run_info.summary_label.text()


def test_a_start_that_takes_too_long_does_not_hold_up_the_next(qtbot, window):
    """A suspended worker is as silent as one that places grains, however fast the machine is."""
    busy_worker = window.session.worker
    psutil.Process(busy_worker.pid).suspend()
    window.controller.open(grainlab.load_scene("hopper"), None, False)
    open_scene(qtbot, window, grainlab.load_scene("cradle"), playing=False)
    assert window.session.running.scene.title == window.controller.scene.title
    assert window.session.worker is not busy_worker


@pytest.mark.parametrize("request_name", ["advance", "seek"])
def test_a_step_or_a_seek_outlasts_the_worker_that_held_it_up(
    qtbot, window, monkeypatch, request_name
):
    monkeypatch.setattr("grainlab_app.model.run.session._QUEUED_SECONDS", 0.2)
    session = window.session
    busy_worker = session.worker
    psutil.Process(busy_worker.pid).suspend()
    window.controller.open(grainlab.load_scene("hopper"), None, False)
    window.controller.open(grainlab.load_scene("cradle"), None, False)
    getattr(session, request_name)(0.01)
    qtbot.waitUntil(lambda: session.frame is not None and session.frame.time > 0.0099)
    assert session.worker is not busy_worker
    assert session.has_begun
    assert not session.playing
