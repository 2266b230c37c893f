"""The Probe menu follows the engine's registry of probes."""

from grainlab.probes.registry import INSTRUMENTS
from grainlab_app.model.building import catalogue, menu_groups
from tests.app.gui_helpers import press, wait_until_idle


def kinds_of(entries):
    scene = catalogue.empty_scene(3).changed({"parts.bin": {"kind": "hopper"}})
    tables = [catalogue.changes_to_add(scene, entry).popitem()[1] for entry in entries]
    return [table["kind"] for table in tables]


def test_every_registered_probe_but_the_solver_is_offered_once():
    assert sorted(kinds_of(catalogue.CATALOGUE["Probe"])) == sorted(INSTRUMENTS.keys() - {"solver"})


def test_a_newly_registered_probe_comes_last_and_moves_no_other(monkeypatch):
    before = [(entry.name, entry.icon) for entry in catalogue.probe_entries()]
    monkeypatch.setitem(INSTRUMENTS, "grain-count", INSTRUMENTS["energy"])
    *others, last = catalogue.probe_entries()
    assert [(entry.name, entry.icon) for entry in others] == before
    assert (last.name, kinds_of([last])) == ("grain count", ["grain-count"])


def test_a_probe_with_no_entry_of_its_own_is_added_from_the_menu(qtbot, new_window, monkeypatch):
    own_entries = {kind: e for kind, e in catalogue._PROBE_ENTRIES.items() if kind != "energy"}
    monkeypatch.setattr(catalogue, "_PROBE_ENTRIES", own_entries)
    monkeypatch.setitem(catalogue.CATALOGUE, "Probe", catalogue.probe_entries())
    groups = {title: dict(lines) for title, lines in menu_groups.PROBE_GROUPS.items()}
    del groups["Loads and energy"]["energy"]
    monkeypatch.setattr(menu_groups, "PROBE_GROUPS", groups)
    window = new_window()
    press(window, "Ctrl+N")
    actions = window.object_palette.buttons["Probe"].defaultAction().menu().actions()
    assert [each.text() for each in actions[: len(groups)]] == list(groups)
    (action,) = [each for each in actions[len(groups) :] if each.text() == "Energy"]
    assert not action.icon().pixmap(16).isNull()
    action.trigger()
    wait_until_idle(qtbot, window)
    assert window.session.running.scene.probes["energy"].kind == "energy"
