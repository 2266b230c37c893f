"""A scene whose walls are in several places of its file can be edited and saved."""

import itertools

import pytest

import grainlab
from grainlab_app.model.editing.document import Document
from grainlab_app.model.editing.objects import changes_to_rename

NAMES = "abc"
TEXT = "# A remark\ntitle = 'Split'\n" + "".join(
    f"\n[walls.{name}]\nshape = 'plane'\n\n[materials.of_{name}]\ndensity = 1000\n"
    for name in NAMES
)


def saved_after(changes, folder):
    (path := folder / "split.toml").write_text(TEXT)
    document = Document()
    document.open(grainlab.load_scene(path), path)
    document.edit("edit", changes(document.scene))
    document.save(path)
    assert "# A remark" in path.read_text()
    return list(grainlab.load_scene(path).walls)


@pytest.mark.parametrize("old", NAMES)
def test_renaming(old, tmp_path):
    walls = saved_after(lambda scene: changes_to_rename(scene, f"walls.{old}", "z"), tmp_path)
    assert walls == list(NAMES.replace(old, "z"))


@pytest.mark.parametrize("gone", list(itertools.combinations(NAMES, 2)), ids="".join)
def test_deleting(gone, tmp_path):
    walls = saved_after(lambda _: {f"walls.{name}": None for name in gone}, tmp_path)
    assert walls == [name for name in NAMES if name not in gone]
