"""Building apparatus from nothing, with real mouse and key events."""

import math

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest
from pytest import approx

import grainlab
from grainlab_app.model.building.catalogue import CATALOGUE, empty_scene
from tests.app.gui_helpers import (
    choose,
    choose_file,
    click,
    click_row,
    click_tab,
    current_time,
    drag,
    handle_position,
    hover,
    inspector_editor,
    open_scene,
    orange,
    pixels,
    press,
    run_until,
    tick,
    type_into,
    wait_for_message,
    wait_until_idle,
)
from tests.scenes import FLOOR, listed, scene

CONTROL = Qt.KeyboardModifier.ControlModifier


def grains(window):
    return window.session.frame.grains


def undoes_to_empty_redoes_saves_and_reopens(qtbot, window, path):
    built = window.controller.scene
    click(window.viewport, (5, 200))
    while window.commands.actions["undo"].isEnabled():
        press(window, "Ctrl+Z")
    assert window.controller.scene == empty_scene(3)
    assert list(window.outliner.rows) == [""]
    while window.commands.actions["redo"].isEnabled():
        press(window, "Ctrl+Shift+Z")
    assert window.controller.scene == built

    press(window, "Ctrl+S")
    choose_file(window, path)
    assert not window.isWindowModified()
    press(window, "Ctrl+N")
    assert window.controller.scene == empty_scene(3)
    press(window, "Ctrl+O")
    choose_file(window, path)
    qtbot.waitUntil(lambda: window.controller.scene == built)
    assert window.controller.scene.to_dict() == built.to_dict()
    wait_until_idle(qtbot, window)
    assert np.array_equal(grains(window)["position"], grainlab.Simulation(built).grains.position)


def test_a_flowing_hopper_from_nothing(qtbot, window, tmp_path):
    press(window, "Ctrl+N")
    click(window.object_palette.buttons["hopper"])
    type_into(inspector_editor(window, "opening").line_edit, "7,5 cm")
    click(window.inspector.fill_button)
    wait_until_idle(qtbot, window)
    count = len(grains(window))
    assert window.inspector.packing_stats.text_label.text().startswith(f"{count:,} grains · ")
    assert "should take roughly" in window.run_info.summary_label.text()
    below = slice(int(window.viewport.camera.project([0, 0, -0.02])[1]), None)
    assert orange(pixels(window)).sum() > 10_000
    assert not orange(pixels(window)[below]).any()

    click_tab(window.panel_layout.bottom_tabs, window.timeline)
    click(window.timeline.add_button)
    QTest.qWait(20)
    type_into(window.timeline.rows[0].time.line_edit, "50 ms")
    click(window.toolbar.button("play"))
    run_until(qtbot, window, 0.45)
    assert window.controller.scene.timeline[0].set == {"parts.hopper.gate_open": True}
    assert orange(pixels(window)[below]).sum() > 500
    assert len(grains(window)) < count
    undoes_to_empty_redoes_saves_and_reopens(qtbot, window, tmp_path / "hopper.toml")


def test_a_shut_hopper_offers_its_gate_and_a_failed_fill_leaves_nothing(qtbot, window):
    press(window, "Ctrl+N")
    window.object_palette.entries["cylinder"].trigger()
    type_into(inspector_editor(window, "axis").quantities[0].line_edit, "9")
    wait_until_idle(qtbot, window)
    click(window.inspector.fill_button)
    assert "do not stand all around" in (said := wait_for_message(qtbot, window))
    assert said.startswith("Could not fill: ")
    assert "packings" not in said
    assert not window.controller.scene.packings
    press(window, "Ctrl+Z")
    press(window, "Ctrl+Z")
    for name in ("hopper", "fill"):
        click(window.object_palette.buttons[name])
    press(window, "Space")
    assert "gate is closed" in wait_for_message(qtbot, window)
    window.object_palette.entries["flow"].trigger()
    assert "gate is closed" in wait_for_message(qtbot, window)
    qtbot.wait(20)
    click(window.banner.message.action_button)
    run_until(qtbot, window, 0.1)
    qtbot.waitUntil(lambda: grains(window)["position"][:, 2].min() < -0.02)


def test_a_turning_drum_from_nothing(qtbot, window, tmp_path):
    press(window, "Ctrl+N")
    click(window.object_palette.buttons["drum"])
    press(window, "1")
    start = handle_position(window, "Diameter")
    drag(window.viewport, start, start - (0.02 / window.viewport.camera.pixel_size, 0))
    type_into(inspector_editor(window, "motion.spin").line_edit, "40 rpm")
    type_into(inspector_editor(window, "lifters").line_edit, "4")
    click(window.object_palette.buttons["fill"])
    drum = window.controller.scene.parts["drum"]
    assert (drum.diameter, drum.lifters, drum.motion.spin) == approx((0.16, 4, 40 * math.tau / 60))
    wait_until_idle(qtbot, window)
    count = len(grains(window))
    click(window.toolbar.button("play"))
    run_until(qtbot, window, 0.4)
    x, _, z = grains(window)["position"].T
    assert (len(x), np.hypot(x, z).max() < 0.08) == (count, True)
    assert x.mean() < -0.01  # carried up the side that rises
    undoes_to_empty_redoes_saves_and_reopens(qtbot, window, tmp_path / "drum.toml")


def test_drawing_pouring_grabbing_and_keeping_the_result_in_2d(qtbot, window):
    press(window, "Ctrl+Shift+N")
    view = window.viewport
    at = window.viewport.camera.project
    press(window, "D")
    drag(view, at([-0.101, 0, 0.049]), at([0.001, 0, -0.101]))
    drag(view, at([0.003, 0, -0.098]), at([0.099, 0, 0.051]))
    left, right = window.controller.scene.walls.values()
    assert (left.origin, right.origin) == (
        approx((-0.05, 0, -0.025)),
        approx((0.05, 0, -0.025), abs=1e-6),
    )
    assert left.size[0] == approx(math.hypot(0.1, 0.15), rel=1e-5)

    def run_for(seconds):
        run_until(qtbot, window, current_time(window) + seconds)

    wait_until_idle(qtbot, window)
    press(window, "P")
    drag(view, at([-0.02, 0, 0.05]), at([0.02, 0, 0.05]), between=lambda: run_for(0.25))
    run_for(1.5)
    x, _, z = grains(window)["position"].T
    assert len(x) > 20
    assert np.all(np.abs(x) < (z + 0.1) * 2 / 3)

    press(window, "G")
    top = grains(window)[np.argmax(z)]
    drag(view, at(top["position"]), at([0, 0, 0.15]), between=lambda: run_for(0.15))
    assert grains(window)["position"][grains(window)["id"] == top["id"]][0, 2] > 0.1
    run_for(1.5)
    press(window, "Space")
    wait_until_idle(qtbot, window)
    lying = grains(window)["position"]
    window.commands.actions["from_here"].trigger()
    assert wait_until_idle(qtbot, window) == 0
    assert grains(window)["position"] == approx(lying, abs=1e-8)


def two_plates(qtbot, window):
    plate = {"shape": "rectangle", "size": [0.1, 0.1], "axis": [0, 1, 0]}
    open_scene(
        qtbot,
        window,
        scene(walls={"a": plate | {"origin": [-0.1, 0, 0]}, "b": plate | {"origin": [0.1, 0, 0]}}),
        False,
    )
    press(window, "1")
    return window.viewport, window.viewport.camera.project


def test_hover_click_and_multi_select(qtbot, window):
    view, at = two_plates(qtbot, window)
    plain = pixels(window)
    hover(view, at([0.12, 0, 0.02]))
    qtbot.waitUntil(lambda: window.controller.selection.hovered == "walls.b")
    changed = np.nonzero((pixels(window) != plain).any(axis=2))[1]
    assert changed.min() > view.width() / 2
    click(view, at([-0.12, 0, -0.02]))
    click(view, at([0.12, 0, -0.02]), modifiers=CONTROL)
    assert window.controller.selection.paths == ["walls.a", "walls.b"]
    assert len(window.outliner.selectedItems()) == 2
    type_into(inspector_editor(window, "size").quantities[0].line_edit, "80")
    assert [wall.size[0] for wall in window.controller.scene.walls.values()] == [0.08, 0.08]
    click(view, at([0, 0, -0.04]))
    assert window.inspector.title_label.text() == "Scene"


def test_handles_move_turn_and_resize_with_snapping_in_one_step_each(qtbot, window):
    view, at = two_plates(qtbot, window)
    before = window.controller.scene
    pixel = view.camera.pixel_size
    click(view, at([0.12, 0, -0.02]))
    assert view.camera.snap_step == 0.005
    drag(
        view,
        start := handle_position(window, "Move along x"),
        start + np.array([-0.031 / pixel, 17]),
    )
    assert window.controller.scene.walls["b"].origin == (0.07, 0, 0)
    drag(view, start := handle_position(window, "Size"), start + np.array([0.0205 / pixel, 0]))
    assert window.controller.scene.walls["b"].size == (0.14, 0.1)

    centre = handle_position(window, "Move")
    start = handle_position(window, "Turn about y")
    cos = math.cos(math.radians(29))
    sin = math.sin(math.radians(29))
    drag(view, start, centre + 2 * (start - centre) @ np.array([[cos, sin], [-sin, cos]]))
    assert window.controller.scene.walls["b"].frame()[0] == approx([math.sqrt(0.75), 0, -0.5])
    for _ in range(3):
        press(window, "Ctrl+Z")
    assert window.controller.scene == before

    press(window, "S")
    drag(view, start := handle_position(window, "Move along z"), start - (0, 0.012 / pixel))
    assert window.controller.scene.walls["b"].origin[2] == approx(0.012, abs=pixel)


def test_a_drag_shows_its_dimension_and_escape_gives_it_up(qtbot, window):
    view, at = two_plates(qtbot, window)
    before = window.controller.scene
    top = window.windowHandle()
    click(view, at([0.12, 0, -0.02]))
    x, y = handle_position(window, "Size").astype(int)
    point = view.mapTo(window, view.rect().topLeft() + type(view.pos())(x, y))
    QTest.mousePress(top, Qt.MouseButton.LeftButton, pos=point)
    hover(view, (x - 0.01 / view.camera.pixel_size, y))
    assert window.edit_actions.tools["select"].tag[1] == "Size 80 mm"
    press(window, "Esc")
    QTest.mouseRelease(top, Qt.MouseButton.LeftButton, pos=point)
    assert window.controller.scene == before
    assert not window.commands.actions["redo"].isEnabled()


def test_the_ruler_and_the_standard_views(qtbot, window):
    view, at = two_plates(qtbot, window)
    press(window, "4")
    assert view.camera.perspective
    press(window, "M")
    drag(view, at([-0.15, 0, 0.05]) + 3, at([0.15, 0, 0.05]) - 3)
    assert window.edit_actions.tools["ruler"].readout == "300 mm   0.0°"
    for key, back in (("1", [0, -1, 0]), ("2", [1, 0, 0]), ("3", [0, 0, 1])):
        press(window, key)
        assert (view.camera.basis()[2], view.camera.perspective) == (approx(back), False)


def test_the_outliner_renames_hides_disables_copies_and_deletes(qtbot, window):
    open_scene(qtbot, window, grainlab.load_scene("hopper"), playing=False)
    click_row(window, "walls.funnel")
    press(window, "F2")
    QTest.keyClicks(window.focusWidget(), "<b>cone & co")
    press(window, "Return")
    qtbot.waitUntil(lambda: "<b>cone & co" in window.controller.scene.walls)
    assert window.controller.scene.knobs["outlet"].path == "walls.<b>cone & co.radius"

    wait_until_idle(qtbot, window)
    click_row(window, "packings.lower", 1)
    assert not orange(pixels(window)).any()
    assert len(grains(window)) == 1560
    click_row(window, "packings.upper", 2)
    wait_until_idle(qtbot, window)
    assert len(grains(window)) == 780

    click_row(window, "walls.dish")
    click_row(window, "walls.rim", modifiers=CONTROL)
    press(window, "Ctrl+D")
    assert window.controller.selection.paths == ["walls.dish 2", "walls.rim 2"]
    assert window.controller.scene.walls["dish 2"].origin[0] > 0.23
    press(window, "Ctrl+X")
    press(window, "Ctrl+V")
    press(window, "Ctrl+V")
    press(window, "Del")
    assert list(window.controller.scene.walls)[-3:] == ["rim", "dish 2", "rim 2"]
    click_row(window, "sources.refill")
    press(window, "Del")
    assert "Deleted with it: “refill”" in wait_for_message(qtbot, window)
    click_row(window, "materials.beads")
    press(window, "Del")
    assert '"lower" is made of "beads"' in wait_for_message(qtbot, window)


def test_the_inspector_explains_refusals_beside_the_field_and_changes_nothing(qtbot, window):
    open_scene(qtbot, window, grainlab.load_scene("hopper"), playing=False)
    before = window.controller.scene
    click_row(window, "packings.lower")
    for key, text, words in (
        ("diameter.min", "3 kg", "not a unit for a length"),
        ("diameter.min", "-3", "ust be positive"),
        ("diameter.min", "18", "Diameter: the smallest diameter, 18 mm, is above"),
        ("count", "5000", "grains fit in the region"),  # this one is the engine's to refuse
    ):
        type_into(inspector_editor(window, key).line_edit, text)
        error = window.inspector.form.rows[key].error
        qtbot.waitUntil(error.isVisible)
        assert words in error.text()
        assert window.controller.scene == before
        assert not window.commands.actions["undo"].isEnabled()
    wait_until_idle(qtbot, window)
    assert len(grains(window)) == 1560


def test_the_inspector_folds_dims_helps_and_converts(qtbot, window):
    open_scene(qtbot, window, scene(listed([[0, 0, 0.1]], 0.01), FLOOR), playing=False)
    click_row(window, "materials.m")
    rows = window.inspector.form.rows
    assert not rows["poisson_ratio"].editor.isVisible()
    assert rows["young_modulus"].editor.graphicsEffect() is not None
    assert "Ignored by the linear law" in rows["young_modulus"].editor.toolTip()
    assert "Rebound speed" in rows["restitution"].caption.toolTip()
    click_row(window, "")
    choose(inspector_editor(window, "soft.law").combo, "hertz")
    click_row(window, "materials.m")
    assert inspector_editor(window, "young_modulus").graphicsEffect() is None
    click_row(window, "walls.wall")
    choose(inspector_editor(window, "shape").combo, "cone")
    tick(inspector_editor(window, "motion.knocks"))
    type_into(inspector_editor(window, "motion.knocks.count").line_edit, "3")
    wall = window.controller.scene.walls["wall"]
    assert (wall.shape, wall.material, wall.motion.knocks.count) == ("cone", "m", 3)


def test_edits_apply_live_and_one_that_needs_a_restart_says_so(qtbot, window):
    ball = listed([[0, 0, 0.01]], 0.01)
    open_scene(
        qtbot, window, scene(ball, {"shape": "box", "size": [0.1] * 3, "origin": [0, 0, 0.05]})
    )
    view = window.viewport
    run_until(qtbot, window, 0.1)
    press(window, "1")
    click_row(window, "walls.wall")
    drag(
        view,
        start := handle_position(window, "Move along x"),
        start + np.array([0.07 / view.camera.pixel_size, 0]),
    )
    assert window.controller.scene.walls["wall"].origin == (0.07, 0, 0.05)
    qtbot.waitUntil(lambda: window.session.frame.poses["wall"][0, 0] == approx(0.07))
    assert 0.029 < grains(window)["position"][0, 0] < 0.111

    click_row(window, "")
    type_into(inspector_editor(window, "gravity").quantities[2].line_edit, "9")
    qtbot.waitUntil(lambda: grains(window)["position"][0, 2] > 0.085)
    click_row(window, "packings.grains")
    type_into(inspector_editor(window, "radii").line_edit, '["5 mm"]')
    assert "needs a restart" in wait_for_message(qtbot, window)
    assert (current_time(window) > 0.1, grains(window)["radius"][0]) == (True, approx(0.01))
    click(window.banner.message.action_button)
    qtbot.waitUntil(
        lambda: current_time(window) >= 0 and grains(window)["radius"][0] == approx(0.005)
    )


def test_the_timeline_starts_a_shaker_and_its_marker_drags(qtbot, window):
    press(window, "Ctrl+N")
    click(window.object_palette.buttons["shaker"])
    click_tab(window.panel_layout.bottom_tabs, timeline := window.timeline)
    click(timeline.add_button)
    type_into(inspector_editor(window, "motion.amplitude").line_edit, "0")
    type_into(timeline.rows[0].value.line_edit, "4")
    drag(timeline.track, (timeline.track.x_of(1), 11), (timeline.track.x_of(0.3), 11))
    (event,) = window.controller.scene.timeline
    assert (event.at, event.set) == (0.3, {"parts.shaker.motion.amplitude": "4 mm"})
    type_into(timeline.rows[0].value.line_edit, "4 s")
    assert "not a unit for a length" in timeline.error_label.text()

    wait_until_idle(qtbot, window)
    window.session.advance(0.29)
    run_until(qtbot, window, 0.28)
    assert (wait_until_idle(qtbot, window), window.session.frame.poses["shaker.floor"][0, 2]) == (
        approx(0.29),
        0,
    )
    window.session.advance(0.21 + 0.016)
    wait_until_idle(qtbot, window)
    assert window.session.frame.poses["shaker.floor"][0, 2] != 0
    click(timeline.rows[0].remove)
    assert window.controller.scene.timeline == ()


@pytest.mark.parametrize("keys", ["Ctrl+N", "Ctrl+Shift+N"], ids=["3D", "2D"])
def test_all_of_the_palette_can_be_added_inspected_and_run(qtbot, window, keys):
    press(window, keys)
    for group, entries in CATALOGUE.items():
        for entry in entries[:3] if group == "Material" else entries:  # the rest are as the third
            window.object_palette.entries[entry.name].trigger()
            assert window.controller.selection.paths == [f"{entry.section}.{entry.name}"]
            assert window.inspector.form.rows
            window.repaint()
    window.session.advance(0.002)
    assert wait_until_idle(qtbot, window) > 0
    assert not window.banner.message.isVisible()
    assert len(window.session.running.packing_stats) == 7


def test_a_feed_in_tonnes_an_hour_takes_the_place_of_a_rate_and_of_its_knob(qtbot, window):
    open_scene(qtbot, window, grainlab.load_scene("hopper"), playing=False)
    click_row(window, "sources.refill")
    type_into(inspector_editor(window, "mass_rate").line_edit, "3,6 tph")
    source = window.controller.scene.sources["refill"]
    assert (source.rate, source.mass_rate) == (None, approx(1))
    assert "refill" not in window.controller.scene.knobs
    press(window, "Ctrl+Z")
    assert "refill" in window.controller.scene.knobs


def test_grains_are_kept_from_spinning_in_the_inspector_and_from_here_on(qtbot, window):
    open_scene(
        qtbot, window, scene(listed([[0, 0, 0.01]], 0.01, [[0.5, 0, 0]]), FLOOR), playing=False
    )
    click_row(window, "packings.grains")
    tick(inspector_editor(window, "rotation"))
    window.playback_actions.reset()
    wait_until_idle(qtbot, window)
    window.session.play(True)
    run_until(qtbot, window, 0.5)
    assert grains(window)["position"][0, 0] < 0.1  # it would have rolled 0.18 m
    window.commands.actions["from_here"].trigger()
    packing = window.controller.scene.packings["grains"]
    assert (packing.rotation, packing.velocities) == (False, None)
