"""The switch among the methods, and the plots of their experiments."""

import numpy as np
from PyQt6.QtCore import Qt
from pytest import approx

import grainlab
from grainlab.schema.settings import METHOD_LINES
from grainlab.workers.shared_frames import GRAIN
from grainlab_app.viewport.camera import Camera
from grainlab_app.viewport.geometry.level_of_detail import MAX_DRAWN, reduce_detail
from tests.app.gui_helpers import (
    click,
    current_time,
    open_scene,
    pixels,
    press,
    run_until,
    wait_for_message,
    wait_until_idle,
)
from tests.scenes import FLOOR, cube, listed, scattered, scene


def running(qtbot, window, method):
    qtbot.waitUntil(lambda: window.session.running.scene.method == method)
    assert [m for m in METHOD_LINES if window.toolbar.button(m).isChecked()] == [method]
    assert window.run_info.method_label.text() == METHOD_LINES[method]


def test_the_toolbar_switches_a_run_and_undo_switches_it_back(qtbot, window):
    open_scene(qtbot, window, scene(scattered(50, 0.005, cube(0.03, (0, 0, 0.05))), FLOOR))
    run_until(qtbot, window, 0.05)
    for method in [*METHOD_LINES, "soft", "hard"]:
        before = current_time(window)
        click(window.toolbar.button(method))
        running(qtbot, window, method)
        run_until(qtbot, window, before + 0.03)
        assert len(window.session.frame.grains) == 50
    press(window, "Ctrl+Z")
    running(qtbot, window, "soft")
    assert current_time(window) > before


def test_the_switch_follows_the_timeline_and_can_overrule_it(qtbot, window):
    events = [{"at": 0.02, "set": {"method": "hard"}}]
    open_scene(qtbot, window, scene(listed([[0, 0, 0.1]], 0.01), FLOOR, timeline=events))
    running(qtbot, window, "hard")
    click(window.toolbar.button("soft"))
    running(qtbot, window, "soft")


def test_a_switch_that_is_refused_says_why_and_springs_back(qtbot, window):
    unstable = {"stiffness": 1e6, "time_step": 1}
    open_scene(
        qtbot, window, scene(listed([[0, 0, 0.1]], 0.01), FLOOR, method="hard", soft=unstable)
    )
    run_until(qtbot, window, 0.05)
    click(window.toolbar.button("soft"))
    assert "largest safe step" in wait_for_message(qtbot, window)
    running(qtbot, window, "hard")
    assert window.controller.scene.method == "hard"


def test_the_gas_shows_its_speeds_beside_a_dashed_maxwell_curve(qtbot, window):
    open_scene(qtbot, window, grainlab.load_scene("gas"))
    run_until(qtbot, window, 0.2)
    press(window, "Space")
    wait_until_idle(qtbot, window)
    bars, theory = window.plots.chart_graphs["speeds"].curves.values()
    assert bars.getData()[1].sum() > 3980
    assert np.abs(bars.getData()[1] - theory.getData()[1]).max() < 80
    assert theory.opts["pen"].style() == Qt.PenStyle.CustomDashLine
    assert window.plots.horizontalScrollBar().maximum() == 0


def test_force_chains_are_drawn_and_can_be_turned_off(qtbot, window):
    def chains():
        red, green, blue = np.moveaxis(pixels(window)[..., :3].astype(int), -1, 0)
        return ((red > 150) & (green < 0.55 * red) & (blue < 40)).sum()

    open_scene(qtbot, window, grainlab.load_scene("force-chains"))
    run_until(qtbot, window, 0.1)  # five samples of the solver
    press(window, "Space")
    wait_until_idle(qtbot, window)
    assert chains() > 5000
    assert len(window.plots.time_graphs["solver"].curves["residual"].getData()[0]) > 3
    click(window.toolbar.button("soft"))
    running(qtbot, window, "soft")
    assert "solver" not in window.plots.time_graphs
    press(window, "N")
    qtbot.waitUntil(lambda: window.session.frame.bars is None)
    assert chains() < 500


def test_slow_mode_traces_the_path_of_one_grain(qtbot, window):
    open_scene(qtbot, window, grainlab.load_scene("heap"))
    run_until(qtbot, window, 0.3)
    assert "no inertia and no forces" in window.run_info.method_label.text()
    press(window, "W")
    qtbot.waitUntil(lambda: window.session.frame.path is not None)
    frame = window.session.frame
    assert frame.path[-1] == approx(frame.grains["position"][-1])
    assert np.diff(frame.path[:, 2]).max() < 1e-12
    assert window.viewport.trail.progress < 1
    qtbot.waitUntil(lambda: current_time(window) > frame.time)
    assert len(window.session.frame.grains) == len(frame.grains) + 24


def test_a_huge_heap_is_drawn_as_a_sample_until_one_zooms_in():
    grains = np.zeros(600 * 600, GRAIN)
    grains["id"] = np.arange(len(grains))
    grains["radius"] = 0.5
    grains["position"] = np.mgrid[:600, :1, :600].reshape(3, -1).T
    camera = Camera()
    colors = np.zeros((len(grains), 3))
    camera.azimuth = camera.elevation = 0.0
    camera.perspective = False
    camera.size = (800, 600)
    camera.fit(grains["position"])
    sample = reduce_detail(grains, colors, camera, True)[0]
    assert len(sample) == approx(MAX_DRAWN, rel=0.01)
    assert (sample["radius"] ** 2).sum() > (grains["radius"] ** 2).sum()
    camera.zoom(20, (400, 300))
    near = reduce_detail(grains, colors, camera, True)[0]
    x, y = camera.project(grains["position"]).T
    assert set(near["id"]) >= set(grains["id"][(x > 0) & (x < 800) & (y > 0) & (y < 600)])
    assert (near["radius"] == 0.5).all()
