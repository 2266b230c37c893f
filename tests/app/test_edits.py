"""Seeded random sequences of edits, without a window."""

import contextlib

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import grainlab
from grainlab import Scene, SceneError
from grainlab.scene.changes import difference
from grainlab.scene.lookup import locate, marker, models_in
from grainlab.schema.fields import ChosenBy
from grainlab_app.model.building import catalogue, defaults, placement, scene_scale, vessel_fill
from grainlab_app.model.editing import objects, timeline_events
from grainlab_app.model.editing.document import Document

ENTRIES = [entry for entries in catalogue.CATALOGUE.values() for entry in entries]


def conversions(scene, path):
    """Every change of kind that the inspector offers for an object."""
    for at in (path, f"{path}.region", f"{path}.radius", f"{path}.diameter"):
        with contextlib.suppress(SceneError):
            field = locate(scene, at)[1]
            if chosen_by := marker(field, ChosenBy):
                for kind in models_in(field):
                    choice = kind.model_fields[chosen_by.tag].default
                    yield {at: defaults.convert_table(scene, at, chosen_by.tag, choice, kind)}


def random_edit(scene, rng):
    def one(items):
        return items[rng.integers(len(items))] if items else {}

    paths = objects.all_paths(scene)
    if not paths or rng.random() < 0.25:
        return catalogue.changes_to_add(scene, one(ENTRIES))
    path = one(paths)
    some = [p for p in paths if rng.random() < 0.2]
    turn = Rotation.from_rotvec([0, rng.normal(), 0]).as_matrix()
    events = timeline_events.events_of(scene)
    timed = one(one(list(timeline_events.timed_paths(scene).values())))
    edits = [
        lambda: vessel_fill.changes_to_fill(scene, [path]),
        lambda: objects.changes_to_rename(scene, path, one(["a", "ü 2", '"x"', "glass", "a=b"])),
        lambda: objects.changes_to_delete(scene, [path]),
        lambda: placement.offset_from_originals(
            scene, objects.changes_to_paste(scene, objects.copy_as_toml(scene, [path, *some]))
        ),
        lambda: objects.changes_to_toggle_hidden(scene, some),
        lambda: objects.changes_to_toggle_enabled(scene, some),
        lambda: placement.changes_to_transform(
            scene, path, rng.normal(size=3) * (1, 0, 1), turn, np.zeros(3)
        ),
        lambda: one(
            [d.changes(d.value * rng.uniform(0.5, 1)) for d in placement.dimensions_of(scene, path)]
        ),
        lambda: one(list(conversions(scene, path))),
        lambda: timeline_events.changes_to_set_events(
            [*events, timeline_events.TimelineEvent(rng.random(), timed, locate(scene, timed)[0])]
        ),
        lambda: {"gravity": one(["moon", [1, 0, -2], None])},
    ]
    return one(edits)()


@pytest.mark.parametrize("seed", range(24))
def test_any_sequence_of_edits_undoes_and_redoes_exactly(seed, qapp):
    rng = np.random.default_rng(seed)
    document = Document()
    document.open(
        [catalogue.empty_scene(2), catalogue.empty_scene(3), grainlab.load_scene("hopper")][
            seed % 3
        ]
    )
    history = [document.scene]
    for tries in range(200):
        if tries >= 40 and len(history) > 10:
            break
        before = document.scene
        if len(history) > 1 and rng.random() < 0.15:
            document.undo()
            history.pop()
        else:
            with contextlib.suppress(SceneError):
                document.edit(
                    "edit", scene_scale.with_domain_grown(before, random_edit(before, rng))
                )
            if document.scene is not before:
                history.append(document.scene)
        assert document.scene is history[-1]
        # What is sent to a running simulation leads to the same scene, forward and back.
        assert (
            before.changed(difference(before.written.data, document.scene.written.data))
            == document.scene
        )

    assert len(history) > 10
    texts = [scene.to_toml() for scene in history]
    reread = Scene.from_toml(texts[-1])
    assert (reread, objects.all_paths(reread)) == (history[-1], objects.all_paths(history[-1]))
    for text in texts[-2::-1]:
        document.undo()
        assert document.scene.to_toml() == text
    assert (document.undo_label, document.unsaved) == ("", False)
    for text in texts[1:]:
        document.redo()
        assert document.scene.to_toml() == text


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.name)
def test_every_change_of_kind_gives_a_valid_scene(entry, dimensions):
    scene = catalogue.empty_scene(dimensions).changed({"parts.bin": {"kind": "hopper"}})
    scene = scene.changed(catalogue.changes_to_add(scene, entry))
    path = f"{entry.section}.{entry.name}"
    for changes in conversions(scene, path):
        if entry.section != "sources" or "vessel" not in str(changes):
            changed = scene.changed(changes)
            assert objects.all_paths(changed) == objects.all_paths(scene)


def test_renaming_and_deleting_keep_the_comments_and_follow_references():
    hopper = grainlab.load_scene("hopper").changed(
        {"timeline": [{"at": 1, "set": {"walls.bin.enabled": False}}]}
    )
    renamed = hopper.changed(objects.changes_to_rename(hopper, "walls.bin", "silo"))
    renamed = renamed.changed(objects.changes_to_rename(renamed, "materials.beads", "peas"))
    assert list(renamed.walls) == ["funnel", "silo", "dish", "rim"]
    assert (renamed.timeline[0].set, renamed.packings["lower"].material) == (
        {"walls.silo.enabled": False},
        "peas",
    )
    assert "# grains that spill from the dish leave here" in renamed.to_toml()
    assert Scene.from_toml(renamed.to_toml()) == renamed
    pruned = renamed.changed(
        objects.changes_to_delete(renamed, ["walls.silo", "walls.funnel", "packings.upper"])
    )
    assert (pruned.timeline, list(pruned.knobs)) == ((), ["friction", "refill"])
    assert pruned.variant("fine").packings["lower"].count == 6240


@pytest.mark.parametrize("size", [1e-4, 50.0])
def test_parts_arrive_sized_to_the_scene(size):
    scene = Scene.from_dict({"walls": {"tank": {"shape": "sphere", "radius": size / 2}}})
    assert scene.changed(catalogue.changes_to_add(scene, ENTRIES[0])).parts[
        "hopper"
    ].width == pytest.approx(size)


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("entry", catalogue.CATALOGUE["Part"], ids=lambda entry: entry.name)
def test_every_part_can_be_filled_and_runs_without_a_warning(entry, dimensions):
    scene = catalogue.empty_scene(dimensions)
    scene = scene.changed(catalogue.changes_to_add(scene, entry))
    sim = grainlab.Simulation(scene.changed(vessel_fill.changes_to_fill(scene, [])))
    sim.advance(0.35)
    assert (len(sim.grains) > 5, sim.removed, sim.notes) == (True, 0, [])


def duplicated(scene, path):
    added = objects.changes_to_paste(scene, objects.copy_as_toml(scene, [path]))
    return scene.changed(placement.offset_from_originals(scene, added))


def test_each_duplicate_takes_the_first_free_place():
    scene = Scene.from_dict({"walls": {"ball": {"shape": "sphere", "radius": 1}}})
    for _ in range(3):
        scene = duplicated(scene, "walls.ball")
    places = [wall.origin[0] for wall in scene.walls.values()]
    assert places[1] >= 2
    assert places == pytest.approx(np.arange(4) * places[1])


def test_an_object_too_far_away_to_be_shifted_is_still_duplicated():
    far = {"shape": "sphere", "radius": 1, "origin": [1e29, 0, 0]}
    scene = Scene.from_dict({"walls": {"far": far}})
    assert len(duplicated(scene, "walls.far").walls) == 2


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("change", [{"walls.ball": None}, {"walls.ball.enabled": False}])
@pytest.mark.parametrize("others", [{}, {"floor": {"shape": "plane"}}])
def test_the_domain_stays_when_the_last_finite_object_goes(dimensions, change, others):
    walls = {"ball": {"shape": "sphere", "radius": 0.5}} | others
    domain = {"min": [-1, -1, -1], "max": [1, 1, 1]}
    scene = Scene.from_dict({"dimensions": dimensions, "walls": walls, "domain": domain})
    assert scene_scale.with_domain_grown(scene, change) == change
