"""The window names fields as the inspector does, and leads from a name to its field."""

import re

import pytest
from PyQt6.QtTest import QTest

import grainlab
from grainlab.scene.lookup import locate
from grainlab_app.model.field_labels import field_label, first_path_in, measure_label, with_labels
from grainlab_app.model.studies.comparison_scenes import variable_paths
from tests.app.gui_helpers import (
    click,
    inspector_editor,
    open_scene,
    press,
    type_into,
)

GRAINS = {"kind": "random", "radius": 0.005, "count": 5}
BUILT = {
    "parts": {"my_bin": {"kind": "hopper", "opening": 0.02}},
    "walls": {"<b>silo": {"shape": "revolved", "points": [[1, 0], [1, 1]]}},
    "packings": {"sand": GRAINS | {"region": {"min": [0, 0, 2], "max": [0.1, 0.1, 2.1]}}},
}
SCENE = grainlab.Scene.from_dict(BUILT)


@pytest.mark.parametrize(
    ("path", "text"),
    [
        ("gravity", "Gravity"),
        ("cd.max_iterations", "CD › Max iterations"),
        ("parts.my_bin", "my_bin"),
        ("parts.my_bin.motion.velocity.z", "my_bin › Motion › Velocity › z"),
        ("walls.<b>silo.points.1.1", "<b>silo › Points › 2 › Height"),
    ],
)
def test_a_field_is_named_by_its_object_and_its_captions(path, text):
    assert field_label(SCENE, path) == text


@pytest.mark.parametrize(
    ("message", "shown", "path"),
    [
        ("parts.my_bin: it jams", "my_bin: it jams", "parts.my_bin"),
        ("gravity: its y is ignored", "Gravity: its y is ignored", "gravity"),
        ("Raise soft.stiffness.", "Raise Soft › Stiffness.", "soft.stiffness"),
        ("as coarse_graining is given", "as Coarse graining is given", None),
        ("walls: one is held", "Walls: one is held", None),
        ("my_bin is in time_step.csv, soft.stl and a/coarse_graining", None, None),
        ("gravity pulls; parts.my_bin2 is gone", None, None),
    ],
)
def test_a_message_gets_labels_and_a_users_own_words_stay(message, shown, path):
    assert with_labels(SCENE, message) == (shown or message)
    assert first_path_in(SCENE, message) == path


@pytest.mark.parametrize("name", ["hopper", "transfer-chute", "spin-up", "brazilian-disk"])
def test_no_two_fields_of_an_object_share_a_label(name):
    scene = grainlab.load_scene(name)
    paths = variable_paths(scene)
    labels = {(path.partition(".")[0], field_label(scene, path)) for path in paths}
    assert len(labels) == len(paths)
    assert not [text for _, text in labels if re.search(r"[a-z]\.[a-z]", text)]


def test_a_measure_is_named_by_its_probe_and_its_column():
    scene = SCENE.changed({"probes.h": {"kind": "height", "label": "Level"}})
    assert measure_label(scene, "h.max") == "Level: mean height, greatest"
    assert measure_label(scene, "removed") == "Grains removed"


def test_a_click_on_a_warning_goes_to_its_field(qtbot, window):
    open_scene(qtbot, window, SCENE.changed({"walls.<b>silo.motion.amplitude": 0.01}), False)
    warnings = window.run_info.warnings_label
    qtbot.waitUntil(warnings.isVisible)
    assert "&lt;b&gt;silo › Motion" in warnings.text()
    assert "parts." not in warnings.text()
    QTest.qWait(50)
    click(warnings, (15, 8))
    assert window.controller.selection.paths == ["walls.<b>silo"]
    assert window.inspector.form.sections["motion"].isAncestorOf(window.focusWidget())


def choose_for_opening(window, text):
    window.controller.selection.set(["parts.my_bin"])
    inspector_editor(window, "opening")
    window.inspector.form.offer_knob("opening")
    menu = window.inspector.knob_menu
    (action,) = [action for action in menu.actions() if action.text().startswith(text)]
    menu.close()
    action.trigger()


def test_a_fields_menu_offers_to_compare_it(qtbot, window):
    open_scene(qtbot, window, SCENE, playing=False)
    choose_for_opening(window, "Compare")
    comparison = window.study_windows.comparison
    assert comparison.path_combo.currentText() == "my_bin › Opening"
    assert comparison.focusWidget().selectedText() == "20 mm, 10 mm"


def test_a_new_scenes_study_measures_what_the_window_plots(qtbot, window):
    open_scene(qtbot, window, SCENE, playing=False)
    choose_for_opening(window, "Study")
    study = window.study_windows.study
    qtbot.waitExposed(study)
    listed = [study.form.measure_list.item(k).text() for k in range(len(study.form.measure_list))]
    assert "Mean height: mean height, at the end" in listed
    assert not [text for text in listed if "Solver" in text]
    type_into(study.form.duration_edit, "50 ms")
    click(study.start_button)
    qtbot.waitUntil(lambda: "2 of 2 runs." in study.status_label.text())
    assert study.view.x_combo.currentText() == "my_bin › Opening"
    assert (study.runner.results.columns["Energy.mean"] > 0).all()

    click(study.keep_button)
    (kept,) = window.controller.scene.studies.values()
    assert locate(window.controller.scene.changed(kept.set), "probes.Energy.kind")[0] == "energy"


def test_a_study_that_is_too_short_is_refused_in_the_inspectors_words(qtbot, window):
    slow = SCENE.changed({"probes.level": {"kind": "height", "interval": 1}, "duration": 0.5})
    open_scene(qtbot, window, slow, playing=False)
    press(window, "Ctrl+T")
    qtbot.waitExposed(study := window.study_windows.study)
    study.form.begin_new_study("parts.my_bin.opening")
    click(study.start_button)
    qtbot.waitUntil(lambda: "level › Interval: at 1 s" in study.status_label.text())
