"""Named bodies, and the bytes in which a scene carries them in place of their CAD file.

A checkpoint refers to triangles by number, so a run must not depend on which version of a library
triangulates its file, or on whether that library is installed. Run files hold these bytes, so they
are a released format: a signature, a line of JSON, and the corners as little-endian float64.
"""

import json
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grainlab.errors import FileError
from grainlab.readers.mesh_file import MeshFile, check_count
from grainlab.readers.source import LENGTHS

SIGNATURE = b"Grainlab bodies 1\n"
_LONGEST_NAME = 80


class Body(NamedTuple):
    name: str
    triangles: np.ndarray  # (n, 3, 3), where the assembly puts them


def assembled(
    bodies: Sequence[Body], format: str, unit: str | None, warnings: Sequence[str] = ()
) -> MeshFile:
    """Bodies of one name are numbered from the second on, in the file's order."""
    rows: dict[str, slice] = {}
    seen: Counter[str] = Counter()
    start = 0
    for body in bodies:
        stem = "".join(c if c.isprintable() else " " for c in body.name[:_LONGEST_NAME])
        stem = stem.strip() or "body"
        name = stem
        while name in rows:
            seen[stem] += 1
            name = f"{stem} {seen[stem] + 1}"
        rows[name] = slice(start, start + len(body.triangles))
        start += len(body.triangles)
    if not start:
        raise FileError("it holds no surfaces; export solids or a mesh, not curves or points")
    triangles = np.concatenate([body.triangles for body in bodies])
    return MeshFile(triangles, format, tuple(warnings), unit, rows)


def encode(mesh: MeshFile) -> bytes:
    header = {
        "format": mesh.format,
        "unit": mesh.unit,
        "warnings": mesh.warnings,
        "counts": {name: rows.stop - rows.start for name, rows in mesh.bodies.items()},
    }
    return SIGNATURE + json.dumps(header).encode() + b"\n" + mesh.triangles.astype("<f8").tobytes()


def decode(raw: bytes) -> MeshFile:
    line, _, corners = raw.removeprefix(SIGNATURE).partition(b"\n")
    try:
        header = json.loads(line)
        triangles = np.frombuffer(corners, "<f8").reshape(-1, 3, 3)
        bodies = {}
        start = 0
        for name, count in header["counts"].items():
            bodies[name] = slice(start, start + int(count))
            start += int(count)
        if start != len(triangles) or header["unit"] not in (None, *LENGTHS):
            raise ValueError
        check_count(start)
        warnings = tuple(map(str, header["warnings"]))
        return MeshFile(triangles, str(header["format"]), warnings, header["unit"], bodies)
    except ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError:
        raise FileError("its embedded triangles are damaged; import the file again") from None
