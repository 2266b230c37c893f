"""Frames in the VTKHDF layout, as temporal PolyData with a vertex for each grain."""

import h5py
import numpy as np

from grainlab.files.layout import POINT_DATA, append, growing
from grainlab.grains import Grains

_CELL_KINDS = ("Vertices", "Lines", "Polygons", "Strips")  # VTK needs all four
_ROWS = 1024


def start_frames(file: h5py.File) -> None:
    """Make the groups and datasets for a run with no frames yet."""
    root = file.create_group("VTKHDF")
    root.attrs["Version"] = (2, 0)
    root.attrs["Type"] = np.bytes_("PolyData")
    growing(root, "NumberOfPoints", "i8", ())
    growing(root, "Points", "f8", (3,), rows=_ROWS)
    for kind in _CELL_KINDS:
        for name in ("NumberOfCells", "NumberOfConnectivityIds"):
            growing(root, f"{kind}/{name}", "i8", ())
        for name in ("Offsets", "Connectivity"):
            growing(root, f"{kind}/{name}", "i8", (), rows=_ROWS, compression=1, shuffle=True)
    # VTK 9 misplaces the cells of a later frame whose cell offset is 0, as it would be after
    # empty frames. One unused entry keeps every offset above 0.
    append(root["Vertices/Offsets"], [0])
    for name, (dtype, shape) in POINT_DATA.items():
        growing(root, f"PointData/{name}", dtype, shape, rows=_ROWS)
        growing(root, f"Steps/PointDataOffsets/{name}", "i8", ())

    steps = root["Steps"]
    steps.attrs["NSteps"] = 0
    growing(steps, "Values", "f8", ())
    for name in ("PartOffsets", "NumberOfParts", "PointOffsets"):
        growing(steps, name, "i8", ())
    for name in ("CellOffsets", "ConnectivityIdOffsets"):
        growing(steps, name, "i8", (len(_CELL_KINDS),))


def add_frame(file: h5py.File, time: float, grains: Grains) -> None:
    """Append one frame."""
    root, count = file["VTKHDF"], len(grains)
    steps = root["Steps"]
    append(root["NumberOfPoints"], [count])
    start = append(root["Points"], grains.position)
    for name in POINT_DATA:
        append(root["PointData"][name], getattr(grains, name))
        append(steps["PointDataOffsets"][name], [start])
    for kind in _CELL_KINDS:
        cells = count if kind == "Vertices" else 0
        append(root[kind]["NumberOfCells"], [cells])
        append(root[kind]["NumberOfConnectivityIds"], [cells])
        append(root[kind]["Offsets"], np.arange(cells + 1))
        append(root[kind]["Connectivity"], np.arange(cells))

    frame = append(steps["Values"], [time])
    append(steps["PartOffsets"], [frame])
    append(steps["NumberOfParts"], [1])
    append(steps["PointOffsets"], [start])
    append(steps["CellOffsets"], [[start + 1, 0, 0, 0]])
    append(steps["ConnectivityIdOffsets"], [[start, 0, 0, 0]])
    steps.attrs.modify("NSteps", frame + 1)


def read_frame(file: h5py.File, index: int) -> dict[str, np.ndarray]:
    """The fields of `Grains` for one frame."""
    root = file["VTKHDF"]
    start = root["Steps/PointOffsets"][index]
    rows = slice(start, start + root["NumberOfPoints"][index])
    data = {name: root["PointData"][name][rows] for name in POINT_DATA}
    return data | {"position": root["Points"][rows]}
