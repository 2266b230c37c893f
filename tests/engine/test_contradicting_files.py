"""Files whose words about themselves are wrong or missing, and files that are compressed."""

import gzip
import re

import numpy as np
import pytest

import grainlab
from grainlab import FileError, SceneError
from grainlab.readers.grains import parse_grains
from grainlab.readers.meshes import parse_mesh, stl_bytes
from tests.engine.test_readers import OBJ, PLY, TABLES
from tests.meshes import ascii_stl, meshed_box
from tests.released_runs import FIXTURES
from tests.scenes import FLOOR, simulate

FAULTS = FIXTURES / "faults"
BOX = "0 10 xlo xhi\n0 10 ylo yhi\n0 10 zlo zhi\n"


def read(text, **options):
    return parse_grains(text.encode(), "grains", **options)


def data(atoms, style="", box=BOX):
    return f"title\n{len(atoms)} atoms\n{box}\nAtoms {style}\n\n" + "\n".join(atoms)


def dump(bounds, names, *rows):
    head = f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{len(rows)}\nITEM: BOX BOUNDS {bounds}\n"
    return f"{head}ITEM: ATOMS {names}\n" + "\n".join(rows)


@pytest.mark.parametrize(
    ("name", "count", "first", "diameter"),
    [
        ("skewed-box.dump", 1, [5.6, 2, 5], 0.2),
        ("packed.dump.gz", 1, [1, 2, 3], None),
        ("hybrid.data", 2, [1, 2, 3], 0.1),
        ("untitled.data", 2, [1, 2, 3], 1),
        ("stale-extent.xlsx", 100, None, None),
    ],
)
def test_packings_that_were_misread_or_refused(name, count, first, diameter):
    grains = grainlab.read_grains(FAULTS / name)
    assert len(grains) == count
    assert first is None or grains.position[0] == pytest.approx(first)
    assert diameter is None or 2 * grains.radius == pytest.approx([diameter] * count)
    assert bool(grains.warnings) == (name == "hybrid.data")


@pytest.mark.parametrize("seed", range(5))
def test_scaled_places_in_a_tilted_box(seed):
    """The bounds are those of the upright box around the eight corners."""
    rng = np.random.default_rng(seed)
    origin, sides, (xy, xz, yz) = rng.normal(size=3), rng.uniform(2, 4, 3), rng.uniform(-1, 1, 3)
    edges = np.diag(sides) + np.array([[0, 0, 0], [xy, 0, 0], [xz, yz, 0]])
    corners = origin + np.indices((2, 2, 2)).reshape(3, -1).T @ edges
    tilted = np.column_stack([corners.min(axis=0), corners.max(axis=0), [xy, xz, yz]])
    fractions = rng.random((4, 3))
    rows = [" ".join(map(str, [*each, 0.01])) for each in fractions]
    for kind, table in (("xy xz yz", tilted), ("abc origin", np.column_stack([edges, origin]))):
        bounds = f"{kind} pp pp pp\n" + "\n".join(" ".join(map(str, row)) for row in table)
        grains = read(dump(bounds, "xs ys zs radius", *rows))
        assert grains.position == pytest.approx(origin + fractions @ edges)
        assert grains.warnings == ()


@pytest.mark.parametrize(
    ("row", "style", "options"),
    [
        ("1 1 0.1 2500 1 2 3", "", {}),
        ("1 1 0.1 2500 1 2 3 0 -1 0", "# granular", {}),
        ("1 1 1 2 3 0.1 2500", "# hybrid", {}),
        ("1 1 1 2 3 0.1 2500 0 0 0", "# hybrid", {}),
        ("1 7 1 0.1 2500 1 2 3", "# bpm/sphere", {}),
        ("1 1 1 2 3", "# atomic", {"radius": 0.05}),
        ("1 1 2 3 0.05", "# mine", {"columns": "id x y z radius"}),
        ("1 1 1 2 3 0.1 2500", "", {"columns": "id type x y z diameter density"}),
    ],
)
def test_atom_styles(row, style, options):
    grains = read(data([row], style), **options)
    assert [*grains.position[0], grains.radius[0]] == pytest.approx([1, 2, 3, 0.05])
    assert grains.warnings == ()


def test_a_style_that_is_not_named_is_told_by_its_one_density():
    grains = read(data(["1 1 1 2 3 0.1 1", "2 1 4 5 6 0.1 1"]))
    assert grains.position.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert "set `columns`" in grains.warnings[0]


def test_atoms_of_another_style_are_doubted_for_their_size():
    grains = read(data(["1 1 20 0.5 1 2 3", "2 1 20 0.5 3 2 1"]))
    assert "larger than its own box" in grains.warnings[0]


def test_image_flags_are_not_taken_for_places():
    grains = read(data(["1 1 1 2 3 0 0 0", "2 1 3 2 1 0 0 0"]), radius=0.1)
    assert grains.position.tolist() == [[1, 2, 3], [3, 2, 1]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (data(["1 1 0.1 2500 1 2 3", "2 1 0.1 2500 1 2 30"], "# sphere"), "1 of its 2 .* line 10"),
        (data(["1 1 0.1 2500 1 9 1"], "# sphere", BOX + "5 0 0 xy xz yz\n"), "outside its own box"),
        (dump("pp pp ff\n0 1\n0 1\n0 1", "x y z radius", "0.5 0.5 7 0.1"), "outside its own box"),
        ('1\nLattice="1 0 0 0 1 0 0 0 1" Properties=pos:R:3:radius:R:1\n5 0 0 0.1', "outside"),
        ("1 0 0 0 0 1 1 1\n5 0 0 0 0 0 0.1 0 0 0 0 0 0 0", "outside its own box"),
        ("1\nProperties=pos:R:3:radius:R:1\n7 5 1 1 0.1", "Line 3 has"),
        ("x,y,z,r\n1,5,2,3,1\n", "Line 2 has a different number of values"),
        ("id,x,y,z,r\n1,0,0,0,1\n1,5,0,0,1\n", "1 of its rows repeat an id"),
    ],
)
def test_a_contradiction_is_a_warning_of_the_scene(text, words, tmp_path):
    (path := tmp_path / "grains").write_text(text)
    notes = simulate({"kind": "file", "path": str(path)}).notes
    (note,) = (note for note in notes if note.startswith("packings.grains: grains: "))
    assert re.search(words, note)


def test_unwrapped_places_and_grains_at_the_edge_are_not_doubted():
    bounds = "pp pp ff\n0 1\n0 1\n0 1"
    assert read(dump(bounds, "xu y z radius", "7 1.05 0.5 0.1")).warnings == ()


MERCURY_3D = """\
0 0 0 0 0 1 1 1
1 0.1 0 0 0 1 1 1
0.1 0.2 0.3 0 0 0 0.01 0 0 0 0 0 0 0
2 0.2 0 0 0 1 1 1
0.1 0.2 0.25 1 2 3 0.01 0.7 0.8 0.9 4 5 6 0
0.5 0.5 0.5 0 0 0 0.02 0 0 0 0 0 0 1
"""
MERCURY_2D = "1 0 0 0 0.005 0.005 \n0.001 0.0025 0.07 0.08 0.0007 -0 1.5 0\n"


def test_mercurydpm():
    grains = read(MERCURY_3D)
    assert (grains.format, grains.radius.tolist()) == ("MercuryDPM data", [0.01, 0.02])
    first = [grains.position[0], grains.velocity[0], grains.spin[0]]
    assert np.ravel(first).tolist() == [0.1, 0.2, 0.25, 1, 2, 3, 4, 5, 6]
    assert read(MERCURY_3D, frame=1).position.tolist() == [[0.1, 0.2, 0.3]]
    flat = read(MERCURY_2D)
    first = [flat.position[0], flat.velocity[0], flat.spin[0]]
    assert np.ravel(first).tolist() == [0.001, 0.0025, 0, 0.07, 0.08, 0, 0, 0, -1.5]
    assert flat.up == "y"


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (MERCURY_3D.rpartition("0.5 0.5 0.5")[0], {}, "line 4: the frame says 2 grains, and 1"),
        (MERCURY_3D.replace("2 0.2", "1 0.2"), {}, "says 1 grains, and 2 rows"),
        (MERCURY_3D[:-8], {}, "line 6: it has 10 values"),
        (MERCURY_3D, {"frame": 0}, "holds no grains"),
    ],
)
def test_a_frame_of_mercurydpm_that_is_not_whole_is_refused(text, options, words):
    with pytest.raises(FileError, match=words):
        read(text, **options)


def test_a_bare_table_of_eight_columns_is_not_taken_for_mercurydpm():
    grains = read("1 0 0 0 1 0 0 0\n2 5 0 0 1 0 0 0\n", columns="id x y z radius vx vy vz")
    assert grains.position[:, 0].tolist() == [0, 5]


def test_meshes_that_were_misread_or_refused():
    low = grainlab.read_mesh(FAULTS / "low-count.stl")
    assert len(low.triangles) == 3
    assert "counts 1 triangle, but it holds 3" in low.warnings[0]
    assert len(grainlab.read_mesh(FAULTS / "accented-comment.ply").triangles) == 1
    notes = simulate(None, {"shape": "mesh", "path": str(FAULTS / "low-count.stl")}).notes
    assert f"walls.wall: low-count.stl: {low.warnings[0]}" in notes


@pytest.mark.parametrize(
    ("count", "tail", "warned"),
    [(0, b"", True), (11, b"\n", True), (12, b"\0" * 100, False), (12, b"made by me " * 9, True)],
)
def test_the_length_of_a_binary_stl_has_the_last_word(count, tail, warned):
    triangles = meshed_box([1, 2, 4], 0)[:12]
    raw = stl_bytes(triangles)
    mesh = parse_mesh(raw[:80] + count.to_bytes(4, "little") + raw[84:] + tail)
    assert np.array_equal(mesh.triangles, triangles)
    assert bool(mesh.warnings) == warned


def test_a_ply_with_more_faces_than_it_counts_is_refused():
    binary = (FAULTS / "accented-comment.ply").read_bytes()
    for raw in (f"{PLY}3 0 1 2\n".encode(), binary + binary[-13:]):
        with pytest.raises(FileError, match="1 faces, and more follows"):
            parse_mesh(raw)


def test_every_format_may_be_compressed(tmp_path):
    triangles = meshed_box([1, 1, 1], 0)
    for raw in (OBJ.encode(), PLY.encode(), ascii_stl(triangles).encode(), stl_bytes(triangles)):
        assert np.array_equal(parse_mesh(gzip.compress(raw)).triangles, parse_mesh(raw).triangles)
    for text in (*TABLES.values(), MERCURY_3D):
        halves = b"".join(gzip.compress(part.encode()) for part in (text[:20], text[20:]))
        assert np.array_equal(parse_grains(halves, "a.gz").position, read(text).position)
    assert len(parse_grains(gzip.compress(b"1 2 3 4\n"), "a.spheres.gz")) == 1
    built = simulate(None, FLOOR).scene
    built.save(path := tmp_path / "scene.toml.gz")
    assert gzip.decompress(path.read_bytes()).decode() == built.to_toml()
    assert grainlab.load_scene(path) == built


def test_a_compressed_file_is_held_to_the_limits(tmp_path):
    (path := tmp_path / "bomb.gz").write_bytes(gzip.compress(b" " * 2**20) * 257)
    with pytest.raises(FileError, match="limit of 256 MB"):
        grainlab.read_grains(path)
    with pytest.raises(SceneError, match="limit of 64 MB"):
        grainlab.load_scene(path)
    path.write_bytes(gzip.compress(TABLES["plain"].encode())[:-9])
    with pytest.raises(FileError, match="not a whole gzip file"):
        grainlab.read_grains(path)
