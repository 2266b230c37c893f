"""Triangle meshes from STL, OBJ and PLY, and through `cad` from STEP, 3MF and GLB."""

import io
import os
import re
from dataclasses import replace
from typing import Any

import numpy as np

from grainlab.errors import FileError, naming
from grainlab.readers.cad import bodies
from grainlab.readers.cad.conversion import converted
from grainlab.readers.mesh_file import MeshFile, check_count
from grainlab.readers.source import at_line, contents, decompressed, lines_of, numbers

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_AGAIN = "the file may be cut short, so export it again"
_PADDING = b"\0\x1a \t\r\n"


def _stl_count(raw: bytes) -> int:
    return int.from_bytes(raw[80:84], "little")


def _are_facets(records: np.ndarray) -> bool:
    """Whether bytes are triangles, and not padding or text: a normal is no longer than 1."""
    with np.errstate(invalid="ignore"):
        sound = (np.abs(records["normal"]) < 1.01).all() and np.isfinite(records["corners"]).all()
        return bool(sound and records["corners"].any())


def _binary_stl(raw: bytes) -> MeshFile:
    """Some programs write the count before they know it, so the length has the last word."""
    count = _stl_count(raw)
    if (whole := max(len(raw) - 84, 0) // _FACET.itemsize) < count or len(raw) < 84:
        cause = f"as a binary STL it promises {count:,} triangles, and holds {whole:,}"
        raise FileError(f"{cause}; it is cut short, or is no STL, OBJ or PLY, so export it again")
    records = np.frombuffer(raw, _FACET, whole, 84)
    warnings = []
    said = f"Its header counts {count:,} triangle{'s' * (count != 1)}"
    if _are_facets(records[count:]):
        warnings.append(f"{said}, but it holds {whole:,}. All are read; check the shape.")
        count = whole
    elif rest := raw[84 + count * _FACET.itemsize :].strip(_PADDING):
        warnings.append(f"{said}, and {len(rest):,} more bytes follow, which are not read.")
    check_count(count)
    return MeshFile(records["corners"][:count], "binary STL", tuple(warnings))


def _ascii_stl(lines: list[str]) -> np.ndarray:
    corners: list[tuple[int, list[str]]] = []
    closed = 0
    last = ""
    number = 0
    for index, words in enumerate(map(str.split, lines), 1):
        if words:
            last = words[0].lower()
            number = index
            if last == "vertex":
                corners.append((number, words))
            elif last == "endloop":
                if len(corners) != 3 * (closed := closed + 1):
                    raise at_line(
                        number, "this facet does not have three vertices; export it again"
                    )
                check_count(closed)
    if not last.startswith("end") or last == "endloop" or len(corners) != 3 * closed:
        raise at_line(number, f"the file ends inside a facet; {_AGAIN}")
    if last == "endfacet":
        raise at_line(number, f"the file ends without `endsolid`; {_AGAIN}")
    return numbers(corners, [1, 2, 3]).reshape(-1, 3, 3)


def _ears(points: np.ndarray) -> list[tuple[int, int, int]]:
    """Triangles that cover a polygon, which need not be convex."""
    points = points - points[0]
    normal = np.cross(points, np.roll(points, -1, axis=0)).sum(axis=0)
    left = list(range(len(points)))
    ears = []

    def is_ear(k: int) -> bool:
        corners = points[[left[k - 2], left[k - 1], left[k]]]
        sides = np.roll(corners, -1, axis=0) - corners
        turns = np.cross(sides, points[left][:, None] - corners) @ normal
        inside = (turns >= 0).all(axis=1) & ((turns > 0).sum(axis=1) > 1)
        return bool(np.cross(sides[0], sides[1]) @ normal > 0 and not inside.any())

    while len(left) > 2:
        k = next(filter(is_ear, range(len(left))), 0)
        ears.append((left[k - 2], left[k - 1], left[k]))
        del left[k - 1]
    return ears


def _triangulated(points: np.ndarray, faces: list[list[int]]) -> np.ndarray:
    check_count(sum(len(face) - 2 for face in faces))
    found = [points[np.array([face for face in faces if len(face) == 3], int).reshape(-1, 3)]]
    quads = points[np.array([face for face in faces if len(face) == 4], int).reshape(-1, 4)]
    first, second = (
        np.cross(quads[:, k] - quads[:, 0], quads[:, k + 1] - quads[:, 0]) for k in (1, 2)
    )
    dented = (first * second).sum(axis=1) < 0  # so that the diagonal is outside
    quads[dented] = np.roll(quads[dented], 1, axis=1)
    found += [quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]]
    found += [points[face][np.array(_ears(points[face]))] for face in faces if len(face) > 4]
    return np.concatenate(found)


def _obj(lines: list[str]) -> np.ndarray:
    points: list[tuple[int, list[str]]] = []
    faces: dict[int, list[int]] = {}
    held = ""
    for number, line in enumerate(lines, 1):
        line = held + line.partition("#")[0].rstrip()
        held = ""
        if line.endswith("\\"):
            held = line[:-1] + " "
        elif (words := line.split()) and words[0].lower() == "v":
            points.append((number, words))
        elif words and words[0].lower() == "f":
            names = [word.partition("/")[0] for word in words[1:]]
            if len(names) < 3 or not all(re.fullmatch(r"-?[1-9]\d{0,9}", name) for name in names):
                raise at_line(number, f"a face needs three or more vertex numbers; {_AGAIN}")
            faces[number] = [k - 1 if k > 0 else len(points) + k for k in map(int, names)]
    for number, face in faces.items():
        if not 0 <= min(face) <= max(face) < len(points):
            raise at_line(number, f"this face names a vertex that is not there; {_AGAIN}")
    return _triangulated(numbers(points, [1, 2, 3]), list(faces.values()))


def _ply_elements(raw: bytes) -> tuple[Any, int]:
    """A PLY file as plyfile reads it, and the length of what its header accounts for."""
    from plyfile import PlyData

    header, end, body = raw.partition(b"end_header")
    stream = io.BytesIO(re.sub(rb"[\x80-\xff]", b"?", header) + end + body)  # plyfile wants ASCII
    data = PlyData.read(stream, mmap=False)
    if not data.text:
        return data, stream.tell()
    lines = body.splitlines(keepends=True)[: 1 + sum(element.count for element in data.elements)]
    return data, len(header + end) + sum(map(len, lines))


def _ply(raw: bytes) -> np.ndarray:
    from plyfile import PlyElementParseError, PlyParseError

    for name, count in re.findall(rb"element (vertex|face) (\d+)", raw[:10_000]):
        check_count(int(count) // (1 if name == b"face" else 3))
    try:
        data, length = _ply_elements(raw)
        points = np.column_stack([data["vertex"][axis] for axis in "xyz"]).astype(float)
        key = next(name for name in data["face"].data.dtype.names if name.startswith("vertex_ind"))
        faces = [face.tolist() for face in data["face"][key]]
    except PlyElementParseError as error:
        raise FileError(f"{error}; {_AGAIN}") from None
    except KeyError, StopIteration:
        raise FileError("it has points but no faces; export a mesh, not a point cloud") from None
    except (PlyParseError, ValueError, MemoryError) as error:
        raise FileError(f"it is not valid PLY ({error}); export it again") from None
    if raw[length:].strip(_PADDING):
        cause = f"its header counts {len(points):,} vertices and {len(faces):,} faces"
        raise FileError(f"{cause}, and more follows them; correct the counts, or export it again")
    for index, face in enumerate(faces):
        if len(face) < 3 or not 0 <= min(face) <= max(face) < len(points):
            raise FileError(
                f"face {index} does not name three vertices of the file; export it again"
            )
    return _triangulated(points, faces)


def _as_saved(raw: bytes) -> tuple[str, Any]:
    """The format, and the bytes or the lines that its reader takes."""
    if raw.startswith(b"ply") and b"format binary" in raw[:200]:
        return "binary PLY", raw
    # A binary STL may start with "solid" too, so its length decides.
    if len(raw) == 84 + _FACET.itemsize * _stl_count(raw):
        return "binary STL", raw
    try:
        lines = lines_of(raw)
    except FileError:
        if not raw.strip():
            raise
        return "binary STL", raw
    first = next(line for line in lines if line.strip()).split()[0].lower()
    if first == "ply":
        text = "\n".join(filter(None, map(str.strip, lines))) + "\n"
        return "ASCII PLY", text.encode("ascii", "replace")
    return "ASCII STL" if first.startswith("solid") else "OBJ", lines


def as_far_as_counted(raw: bytes) -> bytes:
    """A mesh without whatever follows the triangles that its header counts."""
    kind, content = _as_saved(raw)
    if kind == "binary STL":
        return raw[: 84 + _FACET.itemsize * _stl_count(raw)]
    if kind.endswith("PLY") and content[(length := _ply_elements(content)[1]) :].strip(_PADDING):
        return bytes(content[:length])
    return raw


def _plain_mesh(raw: bytes) -> MeshFile:
    kind, content = _as_saved(raw)
    if kind == "binary STL":
        return _binary_stl(content)
    return MeshFile({"ASCII STL": _ascii_stl, "OBJ": _obj}.get(kind, _ply)(content), kind)


def mesh_as_written(raw: bytes) -> MeshFile:
    """In the file's own numbers. Its kind is told from what it holds, not from its name."""
    raw = converted(decompressed(raw))
    mesh = bodies.decode(raw) if raw.startswith(bodies.SIGNATURE) else _plain_mesh(raw)
    if not len(mesh.triangles):
        raise FileError("it holds no triangles; export a mesh as STL, OBJ, PLY, 3MF or GLB")
    for index in np.flatnonzero(~(np.abs(mesh.triangles) < 1e30).all(axis=(1, 2))):
        raise FileError(f"triangle {index + 1} has a corner that is not finite; export it again")
    return replace(mesh, triangles=mesh.triangles.astype(float))


def parse_mesh(raw: bytes, unit: str | None = None) -> MeshFile:
    """In metres."""
    mesh = mesh_as_written(raw)
    return replace(mesh, triangles=mesh.triangles * mesh.metres_per_unit(unit))


def read_mesh(path: str | os.PathLike[str], unit: str | None = None) -> MeshFile:
    """The `triangles` of a mesh or a CAD file in metres. `unit` is for a file that records none."""
    raw = contents(path)
    with naming(path):
        return parse_mesh(raw, unit)


def stl_bytes(triangles: np.ndarray) -> bytes:
    """A binary STL file."""
    records = np.zeros(len(triangles), _FACET)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    sizes = np.linalg.norm(normals, axis=1)
    records["corners"] = triangles
    records["normal"] = normals / np.where(sizes, sizes, 1)[:, None]
    records = records[sizes > 0]
    return b"Grainlab".ljust(80) + len(records).to_bytes(4, "little") + records.tobytes()
