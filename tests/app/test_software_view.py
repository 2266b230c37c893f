"""The view in software OpenGL: coarser while it is heavy and moves, and sharp at rest."""

import gc

import numpy as np
import pytest

import grainlab
from grainlab_app.viewport.gl import canvas
from grainlab_app.viewport.gl.dynamic_resolution import DynamicResolution
from tests.app.gui_helpers import open_scene, orange, pixels

GRAIN = {"packings": {"one": {"kind": "listed", "positions": [[0, 0, 1]], "radii": [0.1]}}}


def settled_scale(resolution, geometry, full_pixels):
    scales = []
    for _ in range(30):
        resolution.add_frame(geometry, full_pixels * resolution.scale**2)
        scales.append(resolution.scale)
    assert len(set(scales[10:])) == 1
    return resolution.scale


def test_the_resolution_falls_only_where_that_saves_time():
    resolution = DynamicResolution()
    assert settled_scale(resolution, 0.005, 0.012) == 1
    resolution.add_frame(0.005, 1.0)
    assert resolution.scale == 1
    assert settled_scale(resolution, 0.005, 0.035) == 0.7
    assert settled_scale(resolution, 0.005, 0.5) == 0.5
    assert settled_scale(resolution, 0.1, 0.02) == 1


def test_a_coarse_picture_is_drawn_again_at_rest(qtbot, window, monkeypatch):
    view = window.viewport
    if not view.canvas.is_software:
        pytest.skip("there is a graphics card")
    open_scene(qtbot, window, grainlab.Scene.from_dict(GRAIN), playing=False)
    view.surface.resolution.scale = 0.5
    monkeypatch.setattr(view.surface.resolution, "add_frame", lambda *_: None)
    for _ in range(2):
        view.redraw()
        view.surface.repaint()
    assert view.surface.scale == 0.5
    qtbot.waitUntil(lambda: view.surface.scale == 1)
    shown = view.surface.grab().toImage()
    assert shown == view.canvas.draw_image(1.0, shadows=True).convertToFormat(shown.format())


def test_the_widget_for_a_graphics_card_draws_the_same(qtbot, new_window, monkeypatch):
    pictures = []
    for is_software in (True, False):
        monkeypatch.setattr(canvas, "is_software", lambda answer=is_software: answer)
        window = new_window()
        open_scene(qtbot, window, grainlab.Scene.from_dict(GRAIN), playing=False)
        window.commands.actions["shadows"].setChecked(False)
        pictures.append(pixels(window))
    assert orange(pictures[0]).any()
    assert np.abs(pictures[0] - pictures[1]).mean() < 0.1


def test_no_garbage_is_collected_while_it_draws(qtbot, window, monkeypatch):
    """Collecting a closed window's canvas would take the OpenGL context from under the drawing."""
    canvas, collecting = window.viewport.canvas, []
    monkeypatch.setattr(canvas, "_paint", lambda *_, **__: collecting.append(gc.isenabled()))
    canvas.draw_image(1.0)
    canvas.picture(canvas.camera, 1.0)
    assert collecting == [False, False]
    assert gc.isenabled()
