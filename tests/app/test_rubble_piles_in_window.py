"""A rubble pile in the window: the camera follows it, and its times read in hours."""

import numpy as np
from pytest import approx

import grainlab
from grainlab_app.model.display_units import format_time
from grainlab_app.model.plots.plot_data import scaled_unit
from tests.app.gui_helpers import click_row, inspector_editor, open_scene, run_until, tick

DRIFTING = {
    "gravity": 0,
    "packings": {
        "pair": {
            "kind": "listed",
            "positions": [[-10, 0, 0], [10, 0, 0]],
            "radii": [10],
            "velocity": [0.01, 0, 0],
        },
        "stray": {"kind": "listed", "positions": [[0, 0, 300]], "radii": [10]},
    },
    "planet": {"mass": 1e20, "orbit": {"periapsis": 1e8}},
    "view": {"speed": 5000},
}


def test_the_camera_follows_the_largest_body_once_gravity_is_ticked(qtbot, window):
    open_scene(qtbot, window, grainlab.Scene.from_dict(DRIFTING), playing=False)
    assert window.session.speed == 5000
    click_row(window, "")
    tick(inspector_editor(window, "self_gravity"))
    window.commands.actions["follow_body"].trigger()
    assert window.controller.scene.self_gravity
    assert window.controller.scene.view.follow_body
    window.commands.actions["play"].trigger()
    run_until(qtbot, window, 8000)
    camera = window.viewport.camera
    centre = window.session.frame.grains["position"][:2].mean(axis=0)
    assert centre[0] > 70
    assert camera.project(centre) == approx(np.divide(camera.size, 2), abs=0.05 * camera.size[1])
    window.viewport.grab()  # which paints the arrow toward the planet


def test_long_times_are_shown_in_hours():
    assert [format_time(t) for t in (0.05, 90, 52200)] == ["50 ms", "90 s", "14.5 h"]
    assert scaled_unit(15000, "s") == (1 / 3600, "h")
