"""Packings from other programs, from spreadsheets, and from run files."""

import io
import os
import re
from pathlib import Path

import numpy as np

from grainlab.errors import FileError, naming
from grainlab.readers import lammps, mercurydpm
from grainlab.readers.columns import Columns, GrainFile, grains_from, meaning, pick_frame
from grainlab.readers.simulation_box import Box
from grainlab.readers.source import at_line, contents, decompressed, length_unit, lines_of, numbers
from grainlab.readers.tables import Row, heading, read_table

HDF5 = b"\x89HDF\r\n\x1a\n"
_NAME_THEM = 'set `columns`, like "x y z radius" or "id x y z diameter"'
_OTHER_WIDTH = "has a different number of values than its header has names; check its columns."


def _xyz(lines: list[str], frame: int | None) -> Columns:
    starts = []
    at = 0
    while at < len(lines):
        if word := lines[at].strip():
            if not word.isdecimal() or len(word) > 12:
                raise at_line(at + 1, "a frame must start with its number of grains; correct that")
            starts.append(at)
            at += int(word) + 1
        at += 1
    index, remarks = pick_frame(len(starts), frame)
    start = starts[index]
    count = int(lines[starts[index]])
    rows = [(k + 1, lines[k].split()) for k in range(start + 2, min(start + 2 + count, len(lines)))]
    if (whole := sum(bool(words) for _, words in rows)) < count or start + 1 == len(lines):
        cause = f"it says {count:,} grains, and {whole:,} rows follow"
        raise at_line(start + 1, f"{cause}; the file is cut short, so write it again")
    declared = re.search(r'properties\s*=\s*"?([^\s"]+)', lines[start + 1], re.I)
    parts = (declared[1] if declared else "species:S:1:pos:R:3").split(":")
    names = []
    for name, width in zip(parts[::3], parts[2::3], strict=False):
        if not width.isdecimal() or len(width) > 3:
            raise at_line(start + 2, "its Properties are not name:type:count; correct them")
        names += [name + axis for axis in "xyz"] if width == "3" else [name] * int(width)
    found = {key: k for k, name in enumerate(names) if (key := meaning(name))}
    values = dict(zip(found, numbers(rows, list(found.values()) or [0]).T, strict=False))
    lines_read = [line for line, _ in rows]
    box = _xyz_box(lines[start + 1], start + 2)
    wider = [line for line, words in rows if declared and len(words) != len(names)]
    warnings = tuple(f"Line {line} {_OTHER_WIDTH}" for line in wider[:1])
    return Columns(values, lines_read, "extended XYZ", {}, remarks, warnings, box)


def _xyz_box(comment: str, line: int) -> Box | None:
    def stated(key: str, count: int) -> np.ndarray:
        found = re.search(rf'\b{key}\s*=\s*"([^"]*)"', comment, re.IGNORECASE)
        words = found[1].split() if found else []
        return np.asarray(
            numbers([(line, words)], list(range(count)))[0] if len(words) == count else [0] * count
        )

    edges = stated("lattice", 9).reshape(3, 3)
    return Box(stated("origin", 3), edges) if edges.any() else None


def _header(rows: list[Row]) -> tuple[int, list[tuple[str, str]]] | None:
    """The index of the row that names x and another axis, and each column's name and unit."""
    for index, row in enumerate(rows[:200]):
        cells = row.cells[row.cells[0] in ("#", "#format") :]
        cells = cells[0].split("_") if row.cells[0] == "#format" and cells else cells
        names = [heading(cell) for cell in cells]
        if len({meaning(name) for name, _ in names} & set("xyz")) > 1:
            return index, names
    return None


def _table(rows: list[Row], columns: str | None) -> Columns:
    header = _header(rows)
    remarks = []
    first = next((k for k, row in enumerate(rows) if row.numeric > 2 and not row.is_comment), None)
    if header is not None:
        body = rows[header[0] + 1 :]
        names = header[1]
        if (
            body
            and not body[0].numeric
            and any(length_unit(c.strip("()[]")) for c in body[0].cells)
        ):
            marks = [cell.strip("()[]").lower() for cell in body.pop(0).cells]
            names = [
                (name, mark)
                for (name, _), mark in zip(names, marks + [""] * len(names), strict=False)
            ]
    elif first is None:
        raise FileError(
            "no rows of numbers were found; save a table with columns x, y, z and radius"
        )
    elif columns is None:
        raise at_line(rows[first].line, f"no header names the columns; {_NAME_THEM}", "columns")
    else:
        body = rows[first:]
        skipped = next(k for k, cell in enumerate(body[0].cells) if cell)
        names = [("", "")] * skipped + [
            (name, "") for name in re.split(r"[\s,;]+", columns.strip())
        ]
    found: dict[str, int] = {}
    for index, (name, _) in enumerate(names):
        if (key := meaning(name)) and found.setdefault(key, index) != index:
            raise FileError(f"two columns both give {key}; rename or remove one")
    body = [row for row in body if not row.is_comment]
    if body and "id" in found and not np.isfinite(body[0].values[found["id"] :][:1]).all():
        del found["id"]
    if ignored := [name for name, _ in names if name and not meaning(name)]:
        remarks.append(f"Not used: {', '.join(ignored[:8])}.")
    values = {key: np.array([row.value(k, key) for row in body]) for key, k in found.items()}
    units = {key: names[k][1] for key, k in found.items()}
    # Decimal commas in a file of commas, or a first column without a name, shift the values.
    wider = [row.line for row in body if header and np.isfinite(row.values[len(names) :]).any()]
    warnings = tuple(f"Line {line} {_OTHER_WIDTH}" for line in wider[:1])
    return Columns(values, [row.line for row in body], "table", units, tuple(remarks), warnings)


def run_frame(path: str | os.PathLike[str], frame: int | None) -> bytes:
    """One frame of a run file, as a table."""
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            root = file["VTKHDF"]
            index = pick_frame(len(root["Steps/Values"]), frame)[0]
            start = root["Steps/PointOffsets"][index]
            rows = slice(start, start + root["NumberOfPoints"][index])
            if "shape" in root["PointData"] and root["PointData/shape"][rows].any():
                cure = "open the run and go on from its end, or export its grains as a table"
                raise FileError(f"its grains are clumps, whose shapes would be lost; {cure}")
            keys = ("Points", "PointData/radius", "PointData/velocity", "PointData/spin")
            table = np.column_stack([root[key][rows] for key in keys])
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise FileError(f"it is not a whole run file ({error}); copy it again") from None
    np.savetxt(text := io.BytesIO(), table, "%.17g", ",", header="x(m),y,z,r,vx,vy,vz,wx,wy,wz")
    return text.getvalue()


def is_hdf5(path: str | os.PathLike[str]) -> bool:
    try:
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            return file.read(len(HDF5)) == HDF5
    except OSError, ValueError:
        return False


def _columns(raw: bytes, name: str, frame: int | None, **table: str | None) -> Columns:
    if not raw.startswith((b"PK\x03\x04", b"\xd0\xcf")):
        lines = lines_of(raw)
        head = [line.strip() for line in lines[:200] if line.strip()]
        if head and head[0].upper().startswith("ITEM:"):
            return lammps.dump(lines, frame)
        has_atoms = any(line.lower().partition("#")[0].split() == ["atoms"] for line in head)
        if head and head[0].isdecimal() and not has_atoms:
            return _xyz(lines, frame)
        if lammps.is_data_file(head):
            return lammps.data(lines, table["columns"])
        if mercurydpm.is_data_file(head):
            return mercurydpm.data(lines, frame)
    yade = name.lower().removesuffix(".gz").endswith(".spheres")
    rows = read_table(raw, table["decimal"], table["sheet"])
    found = _table(rows, table["columns"] or ("x y z radius" if yade else None))
    return found._replace(format="YADE spheres") if yade else found


def parse_grains(
    raw: bytes,
    name: str,
    unit: str | None = None,
    frame: int | None = None,
    radius: float | None = None,
    columns: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> GrainFile:
    """The kind of file is told from what it holds. Only YADE's is told by its `name`."""
    found = _columns(decompressed(raw), name, frame, columns=columns, decimal=decimal, sheet=sheet)
    return grains_from(found, unit, radius)


def read_grains(
    path: str | os.PathLike[str],
    unit: str | None = None,
    *,
    frame: int | None = None,
    radius: float | None = None,
    columns: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> GrainFile:
    """The `position`, `radius`, `velocity` and `spin` of a file's grains, in SI units."""
    raw = b"" if is_hdf5(path) else contents(path)
    with naming(path):
        if is_hdf5(path):
            raw = run_frame(path, frame)
            frame = None
        return parse_grains(raw, os.fspath(path), unit, frame, radius, columns, decimal, sheet)
