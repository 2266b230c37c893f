"""Wall maps and fields in the window."""

import numpy as np
import pytest
from pytest import approx

from grainlab_app.model.building import catalogue
from tests.app.gui_helpers import (
    choose,
    click,
    click_row,
    drag,
    hover,
    open_scene,
    pixels,
    press,
    run_until,
    wait_for_message,
)
from tests.scenes import listed, scene

R = 0.01
PLATE = {"shape": "rectangle", "size": [0.4, 0.2]}


def sliding(**keys):
    """A ball that slides along a plate, and off its end."""
    ball = listed([[-0.19, 0.005, R]], R, [[1, 0, 0]], rotation=False)
    other = PLATE | {"origin": [0, 0.25, 0]}
    walls = {"other": other, "plate": PLATE}
    return scene(ball, walls, {"friction": 0.05}, view={"elevation": "60 deg"}, **keys)


def drawn(qtbot, window, name):
    qtbot.waitUntil(lambda: name in (window.session.frame.maps or {}))
    return window.session.frame.maps[name]


@pytest.fixture
def mapped(qtbot, window):
    probes = {"map": {"kind": "wall-map", "wall": "plate", "cell_size": 0.04}}
    domain = {"min": [-0.3, -1, -0.1], "max": [0.3, 1, 1]}
    open_scene(qtbot, window, sliding(probes=probes, domain=domain))
    run_until(qtbot, window, 0.8)
    return window


def test_a_map_is_added_to_the_selected_wall(qtbot, window):
    open_scene(qtbot, window, sliding())
    assert not window.map_control.isVisible()
    click_row(window, "walls.plate")
    window.object_palette.entries["wall map"].trigger()
    assert drawn(qtbot, window, "wall map").surface.walls == ("plate",)
    assert window.map_control.isVisible()


def test_it_is_painted_and_read_out_under_the_pointer_and_nowhere_else(qtbot, mapped):
    view = mapped.viewport
    worn, bare = view.camera.project([[0.02, 0.02, 0], [0.02, -0.06, 0]]).astype(int)
    picture = pixels(mapped)
    assert np.abs(picture[worn[1], worn[0]] - picture[bare[1], bare[0]]).max() > 60
    assert [legend.title for legend in view.render_state.maps.legends] == ["Pressure"]

    hover(view, worn)
    qtbot.waitUntil(lambda: "Friction work" in view.map_readout)
    view.camera.target = np.add(view.camera.target, (0, 0.1, 0))
    view.redraw()
    assert not view.map_readout


def test_the_control_chooses_the_quantity_and_restarts_the_sums(qtbot, mapped):
    control = mapped.map_control
    choose(control.key_combo, "Friction work")
    qtbot.waitUntil(lambda: drawn(qtbot, mapped, "map").key == "friction-work")
    assert drawn(qtbot, mapped, "map").surface.friction_work.any()
    click(control.restart_button)
    qtbot.waitUntil(lambda: not drawn(qtbot, mapped, "map").surface.friction_work.any())
    assert mapped.controller.scene.probes["map"].start == 0
    choose(control.key_combo, "Wear")
    assert "wear coefficient" in wait_for_message(qtbot, mapped)


def test_a_drag_of_the_probe_tool_plots_along_that_line(qtbot, mapped):
    view = mapped.viewport
    tool = mapped.edit_actions.tools["probe"]
    mapped.commands.actions["probe"].trigger()
    drag(view, *view.camera.project([[-0.1, 0.02, 0], [0.1, 0.02, 0]]))
    first = tool.menu.actions()[0]
    assert first.text() == "Plot map along this line"
    first.trigger()
    tool.menu.close()
    probe = mapped.controller.scene.probes["map"]
    assert probe.line_start == approx((-0.1, 0.02, 0), abs=1e-3)
    assert probe.line_end == approx((0.1, 0.02, 0), abs=1e-3)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_every_probe_of_a_process_can_be_added_to_a_running_hopper(qtbot, window, dimensions):
    press(window, "Ctrl+N" if dimensions == 3 else "Ctrl+Shift+N")
    click(window.object_palette.buttons["hopper"])
    click(window.inspector.fill_button)
    names = [entry.name for entry in catalogue.CATALOGUE["Probe"][1:9]]
    for name in names:
        window.object_palette.entries[name].trigger()
    click(window.toolbar.button("play"))
    run_until(qtbot, window, 0.4)
    assert set(names) <= window.session.running.scene.probes.keys()
    assert drawn(qtbot, window, "wall map").surface.pressure.any()
    assert np.nanmax(drawn(qtbot, window, "field").surface.packing_fraction) > 0.3
