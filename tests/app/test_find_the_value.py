"""Finding a value, in the window and from the command line."""

from pytest import approx

from tests.app.gui_helpers import TIMEOUT_MS, choose, click, click_row, open_scene, type_into
from tests.app.test_cli import cli
from tests.scenes import G, listed, scene


def lifted():
    """A ball on a floor that rises for 0.2 s."""
    floor = {"shape": "plane", "motion": {"velocity": [0, 0, 0.2]}}
    probes = {"height": {"kind": "height", "interval": 0.01, "label": "<b>Height"}}
    ball = listed([[0, 0, 0.01]], 0.01)
    return scene(ball, floor, {"restitution": 0}, probes=probes, duration=0.2, method="cd",
                 gravity=10 * G)  # fmt: skip


def test_a_right_click_on_a_number_finds_its_value_and_applies_it(qtbot, window):
    open_scene(qtbot, window, lifted(), playing=False)
    click_row(window, "walls.wall")
    window.inspector.form.offer_knob("motion.velocity")
    window.inspector.knob_menu.actions()[-1].trigger()
    window.inspector.knob_menu.close()
    finder = window.study_windows.optimization
    qtbot.waitExposed(finder)
    finder.activateWindow()
    qtbot.waitUntil(finder.isActiveWindow)
    form = finder.form
    assert form.fields[0][0].currentData() == "walls.wall.motion.velocity.z"
    choose(form.measure_combo, "<b>Height: mean height, mean")
    form.runs_spin.setValue(7)

    type_into(form.target_edit, "45")
    click(finder.start_button)
    assert "Give 45 a unit" in finder.status_label.text()
    type_into(form.target_edit, "45 mm")
    click(finder.start_button)
    qtbot.waitUntil(finder.apply_button.isEnabled, timeout=3 * TIMEOUT_MS)
    assert "fresh seeds" in finder.status_label.text()
    click(finder.apply_button)
    assert window.controller.scene.walls["wall"].motion.velocity[2] == approx(0.035 / 0.155, 0.01)


def test_the_command_says_when_a_target_is_out_of_reach(tmp_path):
    lifted().save(tmp_path / "lift.toml")
    vary = "walls.wall.motion.velocity.z=10..30 cm/s"
    done = cli("optimize", "lift.toml", "--vary", vary, "--target", "height=1 m", "--runs", 7,
               cwd=tmp_path)  # fmt: skip
    assert done.returncode == 3, done.stderr
    assert done.stdout.startswith("Out of reach: height. Widen the range")
    assert '--set "walls.wall.motion.velocity.z=0.3"' in done.stdout
