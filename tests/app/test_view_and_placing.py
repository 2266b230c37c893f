"""Shadows, the framing of the view, and putting new parts where the pointer is."""

import numpy as np
import pytest
from PyQt6.QtCore import QPoint
from PyQt6.QtGui import QImage

import grainlab
from grainlab_app.model.building import catalogue
from grainlab_app.model.building.placement import centre_of
from grainlab_app.model.building.scene_scale import with_domain_grown
from grainlab_app.viewport.camera import Camera
from grainlab_app.viewport.framing import fit_clear_of_overlays
from grainlab_app.viewport.overlays.legend_axes import SCALE_BAR_CORNER
from tests.app.gui_helpers import (
    RIGHT,
    click,
    drag,
    inspector_editor,
    open_scene,
    press,
    scroll,
    type_into,
)


def brightness(image, camera, point):
    return image.convertToFormat(QImage.Format.Format_Grayscale8).pixelColor(
        QPoint(*map(round, camera.project(point)))
    ).red()  # fmt: skip


def test_a_grain_in_a_hollow_is_darker_and_a_floor_takes_a_shadow(qtbot, window):
    ring = [[2 + 1.5 * np.cos(a), 1.5 * np.sin(a), 2] for a in np.arange(6) * np.pi / 3]
    grains = {"kind": "listed", "positions": [[-4, 0, 0.7], [2, 0, 0.7], *ring], "radii": [0.7] * 8}
    floor = {"shape": "rectangle", "size": [16, 10]}
    scene = grainlab.Scene.from_dict({"packings": {"it": grains}, "walls": {"floor": floor}})
    open_scene(qtbot, window, scene, playing=False)
    for name in ("light", "grid", "top"):
        window.commands.actions[name].trigger()
    window.commands.actions["light"].setChecked(True)
    view = window.viewport
    plain, shaded = (view.canvas.draw_image(1.0, shadows) for shadows in (False, True))
    picture = view.picture(view.width(), view.height())

    def gain(point, image=shaded):
        return brightness(image, view.camera, point) / brightness(plain, view.camera, point)

    assert gain([2, 0, 1.4]) < 0.9 * gain([-4, 0, 1.4])
    assert gain([2, 0, 1.4], picture) == pytest.approx(gain([2, 0, 1.4]), abs=0.05)
    assert gain([-3.55, -0.7, 0]) < 0.95  # the light comes from the top left
    assert gain([-7, 4, 0]) == 1


def test_a_software_view_has_shadows_at_rest_unless_they_are_turned_off(qtbot, window):
    open_scene(qtbot, window, grainlab.load_scene("hopper"), playing=False)
    view = window.viewport
    if not view.canvas.is_software:
        pytest.skip("a graphics card always draws them")
    shaded = view.canvas.draw_image(1.0, shadows=True)
    qtbot.waitUntil(lambda: view.surface._image == view.canvas.draw_image(1.0, shadows=True))
    window.commands.actions["shadows"].setChecked(False)
    qtbot.waitUntil(lambda: view.surface._image == view.canvas.draw_image(1.0))
    assert view.surface._image != shaded


@pytest.mark.parametrize("seed", range(20))
def test_a_fitted_view_holds_the_apparatus_clear_of_the_legend_and_the_scale_bar(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(-1, 1, (30, 3)) * 10 ** rng.uniform(-1, 1, 3)
    size = tuple(rng.uniform((600, 400), (1400, 900)))
    camera = Camera(azimuth=rng.uniform(0, 6), elevation=rng.uniform(0, 1), size=size)
    fit_clear_of_overlays(camera, points, (170, 70), 1.0)
    pixels = camera.project(points)
    assert ((pixels > 0) & (pixels < size)).all()
    assert not (pixels < (170, 70)).all(axis=1).any()
    assert not (pixels > np.subtract(size, SCALE_BAR_CORNER)).all(axis=1).any()
    assert (np.ptp(pixels, axis=0) / size).max() > 0.5


def is_all_in_view(view):
    pixels = view.camera.project(view.render_state.document_geometry.fit_points())
    return ((pixels > 0) & (pixels < view.camera.size)).all()


def test_the_view_follows_a_part_that_is_made_ten_times_larger(window):
    view = window.viewport
    press(window, "Ctrl+N")
    click(window.object_palette.buttons["open box"])
    scroll(view, (300, 200), 2)
    zoomed = view.camera.half_height
    type_into(inspector_editor(window, "width").line_edit, "22 cm")
    assert view.camera.half_height == zoomed
    type_into(inspector_editor(window, "width").line_edit, "2 m")
    assert is_all_in_view(view)
    press(window, "Ctrl+Z")
    window.commands.actions["undo"].trigger()
    assert view.camera.half_height < 2 * zoomed


def test_a_part_is_dropped_or_added_where_the_pointer_is(window):
    view = window.viewport
    press(window, "Ctrl+N")
    click(window.object_palette.buttons["hopper"])

    def pixel_of(path):
        return view.camera.project(centre_of(window.controller.scene, path))

    button = window.object_palette.buttons["drum"]
    end = button.mapFromGlobal(view.mapToGlobal(QPoint(120, 200)))
    drag(button, (20, 20), (end.x(), end.y()))
    assert pixel_of("parts.drum") == pytest.approx((120, 200), abs=12)
    drag(button, (20, 20), (20, 400))  # which ends outside the view
    assert list(window.controller.scene.parts) == ["hopper", "drum"]

    click(view, (650, 100), RIGHT)
    assert window.placing.menu.menuAction().isVisible()
    window.edit_actions.context_menu.close()
    walls = window.placing.menu.actions()[2].menu()
    next(action for action in walls.actions() if action.text() == "Disk").trigger()
    assert pixel_of("walls.disk") == pytest.approx((650, 100), abs=12)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_every_object_that_has_a_place_can_be_added_at_a_point(dimensions):
    scene = catalogue.empty_scene(dimensions)
    for group in ("Part", "Machine", "Wall", "Grains"):
        for entry in (entry for entry in catalogue.CATALOGUE[group] if entry.name != "lining"):
            changes = catalogue.changes_to_add_at(scene, entry, np.array([3.0, 0, 1]))
            added = scene.changed(with_domain_grown(scene, changes))
            assert centre_of(added, next(iter(changes))) == pytest.approx([3, 0, 1], abs=1e-3)
