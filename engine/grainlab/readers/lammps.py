"""Data files and text dumps of LAMMPS and LIGGGHTS."""

import re

import numpy as np

from grainlab.errors import FileError
from grainlab.readers.columns import Columns, meaning
from grainlab.readers.source import at_line, numbers

Rows = list[tuple[int, list[str]]]
_UNITS = {"si": "m", "cgs": "cm", "micro": "um", "nano": "nm"}
_SPEEDS = {"si": "m/s", "cgs": "cm/s", "micro": "m/s", "nano": "m/s"}


def pick_frame(count: int, frame: int | None) -> tuple[int, tuple[str, ...]]:
    """The index of a frame, which is the last unless one is named, and a remark on that."""
    if frame is not None and not -count <= frame < count:
        raise FileError(f"it has frames 0 to {count - 1}; set `frame` to one of those", "frame")
    index = count - 1 if frame is None else frame % count
    return index, (f"This is frame {index} of 0 to {count - 1}.",) * (count > 1)


def _check_rows(rows: Rows, promised: int, header: int, width: int) -> None:
    if len(rows) != promised:
        cause = f"the header says {promised:,} grains, and {len(rows):,} rows follow"
        raise at_line(header, f"{cause}; the file is cut short or damaged, so write it again")
    for line, words in rows:
        if len(words) != width:
            cause = f"it has {len(words)} values where the others have {width}"
            raise at_line(line, f"{cause}; the file is cut short or damaged, so write it again")


def _marks(system: str, values: dict[str, np.ndarray]) -> dict[str, str]:
    if system not in _UNITS:
        return {}
    for key in (key for key in values if key.startswith("w")):
        values[key] = values[key] * {"micro": 1e6, "nano": 1e9}.get(system, 1.0)
    lengths = {key: _UNITS[system] for key in values if key[0] not in "vwi"}
    return lengths | {key: _SPEEDS[system] for key in values if key[0] == "v"}


def _items(lines: list[str], start: int, end: int) -> dict[str, tuple[int, list[str], Rows]]:
    """For each item of a frame: its line, the words of that, and its rows."""
    items: dict[str, tuple[int, list[str], Rows]] = {}
    rows: Rows = []
    for number, words in enumerate(map(str.split, lines[start:end]), start + 1):
        if words and words[0].upper() == "ITEM:" and len(words) > 1:
            items[words[1].upper()] = number, words[2:], (rows := [])
        elif words:
            rows.append((number, words))
    return items


def dump(lines: list[str], frame: int | None) -> Columns:
    heads = {
        k: line.upper().split() for k, line in enumerate(lines) if line.lstrip()[:1] in ("I", "i")
    }
    starts = [k for k, words in heads.items() if words[:2] == ["ITEM:", "TIMESTEP"]]
    index, remarks = pick_frame(len(starts) or 1, frame)
    items = _items(lines, (starts or [0])[index], [*starts[1:], len(lines)][index])
    if "ATOMS" not in items or not items.get("NUMBER", (0, [], []))[2]:
        cure = "the file may be cut short, so set `frame` to an earlier one"
        raise at_line((starts or [0])[index] + 1, f"this frame has no atoms; {cure}", "frame")
    (_, names, rows), counted = items["ATOMS"], items["NUMBER"][2]
    _check_rows(rows, int(numbers(counted[:1], [0])[0, 0]), counted[0][0], len(names))

    names = [name.lower() for name in names]
    keys = {meaning(name): k for k, name in enumerate(names)}
    scaled = []
    for axis in "xyz":
        for kind in (k for k in ("u", "s", "su") if axis not in keys and axis + k in names):
            keys[axis] = names.index(axis + kind)
            scaled += [axis] * ("s" in kind)
    found = {key: k for key, k in keys.items() if key}
    values = dict(zip(found, numbers(rows, list(found.values()) or [0]).T, strict=False))
    for axis in scaled:
        line, words, box = items.get("BOX", (1, ["xy"], []))
        if "xy" in words or len(box) != 3:
            raise at_line(line, "scaled places need an upright box; dump x y z in their place")
        low, high = numbers(box, [0, 1])["xyz".index(axis)]
        values[axis] = low + values[axis] * (high - low)
    system = next(
        (
            lines[k + 1].strip()
            for k, words in heads.items()
            if words[1:] == ["UNITS"] and k + 1 < len(lines)
        ),
        "",
    )
    return Columns(
        values, [line for line, _ in rows], "LAMMPS dump", _marks(system, values), remarks
    )


def data(lines: list[str]) -> Columns:
    """Its atoms are rows of id, type, diameter, density, x, y and z."""
    sections: dict[str, tuple[int, str, Rows]] = {}
    rows: Rows = []
    promised = 0, 1
    for number, line in enumerate(lines[1:], 2):
        text, _, comment = line.partition("#")
        if (words := text.split()) and words[0][0].isalpha():
            sections[words[0].lower()] = number, comment.strip(), (rows := [])
        elif len(words) == 2 and words[1].lower() == "atoms" and words[0].isdecimal():
            promised = int(words[0]), number
        elif words:
            rows.append((number, words))
    if "atoms" not in sections:
        raise at_line(
            len(lines), "there is no Atoms section; the file is cut short, so write it again"
        )
    start, style, rows = sections["atoms"]
    width = len(rows[0][1]) if rows else 7
    if style not in ("", "sphere", "granular") or width not in (7, 10):
        cure = "write it with atom_style sphere or granular"
        raise at_line(start, f"these atoms have no diameter in their third column; {cure}")
    _check_rows(rows, *promised, width)
    values = dict(zip(("id", "diameter", *"xyz"), numbers(rows, [0, 2, 4, 5, 6]).T, strict=True))
    if "velocities" in sections:
        start, _, moving = sections["velocities"]
        _check_rows(moving, len(rows), start, width := len(moving[0][1]) if moving else 4)
        ids, *motion = numbers(moving, list(range(7 if width >= 7 else 4))).T
        if not np.array_equal(np.sort(ids), np.sort(values["id"])):
            raise at_line(start, "these ids are not those of the atoms; write the file again")
        order = np.argsort(ids)[np.argsort(np.argsort(values["id"]))]
        values |= {
            k: v[order] for k, v in zip(("vx", "vy", "vz", "wx", "wy", "wz"), motion, strict=False)
        }
    system = re.search(r"units = (\w+)", lines[0])
    marks = _marks(system[1] if system else "", values)
    return Columns(values, [line for line, _ in rows], "LAMMPS data", marks)
