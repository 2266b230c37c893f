"""MercuryDPM's `.data` files.

Each frame is a line with the number of grains, the time and the two corners of the box, and then
a row for each grain.
"""

import re

import numpy as np

from grainlab.readers.columns import Columns, pick_frame
from grainlab.readers.simulation_box import Box
from grainlab.readers.source import at_line, numbers

# By the number of dimensions. The columns that are left out are angles, and then the species.
_HEADER_WIDTH = {2: 6, 3: 8}
_ROW_WIDTH = {2: 8, 3: 14}
_COLUMNS = {
    2: {"x": 0, "y": 1, "vx": 2, "vy": 3, "radius": 4, "wz": 6},
    3: {
        "x": 0,
        "y": 1,
        "z": 2,
        "vx": 3,
        "vy": 4,
        "vz": 5,
        "radius": 6,
        "wx": 10,
        "wy": 11,
        "wz": 12,
    },
}


def _dimensions(header: list[str]) -> int | None:
    """Of a frame that starts with these words, or None if they start none."""
    if not all(re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", word) for word in header):
        return None
    widths = (d for d, width in _HEADER_WIDTH.items() if len(header) == width)
    return next(widths, None) if header and re.fullmatch(r"\d{1,12}", header[0]) else None


def is_data_file(head: list[str]) -> bool:
    """From its first lines that are not blank. A run that inserts its grains starts with none."""
    if not head or (dimensions := _dimensions(head[0].split())) is None:
        return False
    rows = [line.split() for line in head]
    first = next((k for k, words in enumerate(rows) if words[0] != "0"), len(rows))
    if any(len(words) != _HEADER_WIDTH[dimensions] for words in rows[: first + 1]):
        return False
    if first + 1 < len(rows):
        return len(rows[first + 1]) >= _ROW_WIDTH[dimensions]
    return first > 1 and len({tuple(words[2:]) for words in rows}) == 1  # all have one box


def data(lines: list[str], frame: int | None) -> Columns:
    """One frame. A 2D file lies in the plane z = 0, and counts its spins clockwise."""
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    dimensions = _dimensions(filled[0][1].split()) or 3
    width = _HEADER_WIDTH[dimensions]
    starts = [k for k, (_, line) in enumerate(filled) if len(line.split(None, width)) == width]
    index, remarks = pick_frame(len(starts), frame)
    end = [*starts[1:], len(filled)][index]
    header, *rows = ((number, line.split()) for number, line in filled[starts[index] : end])
    count, _, *corners = numbers([header], list(range(width)))[0]
    if count != len(rows):
        cause = f"the frame says {count:,.0f} grains, and {len(rows):,} rows follow"
        cure = "the file is cut short or damaged, so set `frame` to an earlier one"
        raise at_line(header[0], f"{cause}; {cure}", "frame")

    columns = _COLUMNS[dimensions]
    table = numbers(rows, [*columns.values(), _ROW_WIDTH[dimensions] - 1])
    values = dict(zip(columns, table.T, strict=False))
    low, high = np.zeros((2, 3))
    low[:dimensions], high[:dimensions] = np.reshape(corners, (2, dimensions))
    if dimensions == 2:
        values |= {"z": np.zeros(len(rows)), "wz": -values["wz"]}
        remarks += ('It is 2D, in its plane z = 0, and stands upright with `up` set to "y".',)
    lines_read = [number for number, _ in rows]
    up = "y" if dimensions == 2 else "z"
    box = Box.upright(low, high)
    return Columns(values, lines_read, "MercuryDPM data", {}, remarks, box=box, up=up)
