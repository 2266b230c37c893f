"""A map of a wall: pressure, shear, friction work, impact energy and wear, cell by cell."""

import math
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import numpy as np

from grainlab.clock import Clock
from grainlab.geometry.periodic_box import periodic_box_of
from grainlab.geometry.surface_cells import Cells, joined_cells
from grainlab.geometry.wall_cells import (
    Tiles,
    cut_wall,
    endless_axes,
    faces_of_patches,
    shape_of,
    tiles_holding,
    tiles_within,
)
from grainlab.maps import WallMap
from grainlab.probes.map_probe import MapInstrument, MapProbe
from grainlab.probes.quantities import typical_diameter
from grainlab.schema.extent import content_bounds
from grainlab.schema.fields import DYNAMIC, Unit, setting
from grainlab.schema.setup import Setup
from grainlab.schema.walls import BaseWall
from grainlab.stored_keys import StoredKeys
from grainlab.view import SimulationView
from grainlab.wall_log import FRICTION_WORK, IMPACT_ENERGY, NORMAL_IMPULSE, SHEAR, VOXEL_COLUMNS

if TYPE_CHECKING:
    from grainlab.probes.log_sums import VoxelTable

_MM_A_YEAR = 1e3 * 365.25 * 24 * 3600  # in one metre a second
_FACES_A_WALL = 1024  # more than the longest drawn line has
_MOST_FIRST_TILES = 1024  # of an endless wall; beyond that it is mapped only where it is touched
_COLUMN_SHOWN = {
    "pressure": "normal force",
    "shear": "peak shear",
    "friction-work": "friction power",
    "impact-energy": "impact energy",
    "wear": "friction power",
}


class WallMapProbe(MapProbe):
    """A map of the loads and the wear on a wall, summed over every contact in every step."""

    columns: ClassVar = {
        "normal force": "N",
        "peak pressure": "Pa",
        "peak shear": "Pa",
        "friction work": "J",
        "friction power": "W",
        "impact energy": "J",
        "peak wear": "mm/year",
    }
    totals: ClassVar = ("friction work", "impact energy")
    used_by: ClassVar = DYNAMIC
    display_keys: ClassVar = ("label", "show", "line_start", "line_end", "wear_coefficient")

    kind: Literal["wall-map"] = "wall-map"
    show: Literal["pressure", "shear", "friction-work", "impact-energy", "wear"] = setting(
        "pressure", "What is painted and plotted. All are summed."
    )
    wall: str = setting(..., "A wall, a part, or a part's wall such as belt.belt.", names="pieces")
    wear_coefficient: Annotated[float, Unit("m^3/J")] | None = setting(
        None,
        "The volume that each joule of friction work wears away: Archard's K / (μ × hardness).",
        gt=0,
    )

    def main_columns(self, columns: dict[str, str]) -> list[str]:
        if self.show == "wear" and self.wear_coefficient is not None:
            return ["peak wear", "friction power"]
        return [_COLUMN_SHOWN[self.show]]

    def walls_in(self, scene: Setup) -> dict[str, BaseWall]:
        return {name: scene.all_walls()[name] for name in scene.walls_named(self.wall)}

    def sides_in(self, scene: Setup) -> np.ndarray:
        """Of the box around its walls, or around the scene if one of them is endless."""
        walls = self.walls_in(scene).values()
        boxes = [content_bounds(scene) if endless_axes(w) else w.bounds() for w in walls]
        return np.asarray(np.ptp(np.concatenate(boxes), axis=0))

    def check(self, scene: Setup) -> None:
        if self.cell_size is not None:
            self.check_cells(self.sides_in(scene))

    def notes(self, scene: Setup) -> list[str]:
        if self.show == "wear" and self.wear_coefficient is None:
            return ["it shows no wear until it has a wear_coefficient"]
        return []


class WallMapper(MapInstrument):
    """Sums by voxel, in each wall's own frame. A change of a wall's shape restarts it."""

    model_type = WallMapProbe
    strides_per_sample: ClassVar = 25  # a sample is costly, and the sums do not need it
    stored = StoredKeys("keys", "poses", "cell_size", "depth", voxel_sums="sums")

    def __init__(self, model: Any, scene: Setup, time: float) -> None:
        super().__init__(model, scene, time)
        diameter = typical_diameter(scene)
        self.cell_size = model.size_of_cells(diameter, model.sides_in(scene))
        self.depth = (diameter or self.cell_size) if scene.dimensions == 2 else None
        self._read_scene(scene)
        self.poses = self._rest_poses
        self._clear()

    def _clear(self) -> None:
        self.keys = np.zeros((0, 4), np.int64)  # of each voxel: its face, and its three indices
        self.sums = np.zeros((0, VOXEL_COLUMNS))
        self._table: VoxelTable | None = None
        self._cells: Cells | None = None

    def _read_scene(self, scene: Setup) -> None:
        self._scene = scene
        self._box = periodic_box_of(scene)
        self._walls: dict[str, BaseWall] = self.model.walls_in(scene)
        self._shapes = [shape_of(wall) for wall in self._walls.values()]
        self._is_endless = [bool(endless_axes(wall)) for wall in self._walls.values()]
        self._rest_poses = np.array([[wall.origin, *wall.frame()] for wall in self._walls.values()])
        self._indices = [k for k, name in enumerate(scene.all_walls()) if name in self._walls]
        faces = [faces_of_patches(wall) for wall in self._walls.values()]
        self._face_of_patch = np.concatenate([f + k * _FACES_A_WALL for k, f in enumerate(faces)])
        self._first_patch = np.full(len(scene.all_walls()), -1)
        self._first_patch[self._indices] = np.cumsum([0, *map(len, faces[:-1])])
        self._cells = None

    def load_own_state(self, stored: dict[str, Any]) -> None:
        self._clear()
        super().load_own_state(stored)

    def follow(self, view: SimulationView, clock: Clock) -> None:
        if view.scene is not self._scene:
            shapes = self._shapes
            self._read_scene(view.scene)
            if shapes != self._shapes:
                self._clear()
                self.earlier_time = 0.0
                self.open_since = None
        self.poses = view.wall_poses[self._indices]
        super().follow(view, clock)

    def watched_walls(self) -> list[str]:
        return list(self._walls) if self.is_open else []

    def read_wall_log(self, entries: np.ndarray) -> None:
        if self._table is None:
            from grainlab.probes.log_sums import VoxelTable

            self._table = VoxelTable(self.keys, self.sums)
        self._table.add(entries, self._first_patch, self._face_of_patch, self.cell_size)
        self.keys = self._table.keys
        self.sums = self._table.sums

    def _tiles_of(self, wall: BaseWall, own_keys: np.ndarray) -> Tiles:
        """Of an endless wall."""
        tiles = tiles_holding(wall, own_keys[:, 1:])
        # Along a periodic axis, grains meet the wall within half a period of its origin.
        period = np.array(self._box.period)
        one_period = wall.origin + np.outer((-0.5, 0.5), period)
        low, high = np.where(period > 0, one_period, content_bounds(self._scene))
        bounds = (low, high)
        side = float(np.ptp(bounds, axis=0).max()) / self.cell_size
        if side ** len(endless_axes(wall)) < 16 * _MOST_FIRST_TILES:
            tiles |= tiles_within(wall, bounds, self.cell_size)
        return tiles or frozenset([(0,) * len(endless_axes(wall))])

    def _find_cells(self) -> Cells:
        """The cells, with `_cell_of_key` brought up to date. An endless wall's may grow."""
        if self._cells is not None and len(self._cell_of_key) == len(self.keys):
            return self._cells
        carrier, face = np.divmod(self.keys[:, 0], _FACES_A_WALL)
        keys = np.column_stack([face, self.keys[:, 1:]])
        walls = list(self._walls.values())
        tiles = [
            self._tiles_of(wall, keys[carrier == k]) if self._is_endless[k] else frozenset()
            for k, wall in enumerate(walls)
        ]
        if self._cells is None or tiles != self._tiles:
            self._tiles: list[Tiles] = tiles
            self._surfaces = [
                cut_wall(wall, self.cell_size, own, self._box.period, self.depth)
                for wall, own in zip(walls, tiles, strict=True)
            ]
            self._cells = joined_cells([surface.cells for surface in self._surfaces])
            self._cell_of_key: np.ndarray = np.zeros(0, np.int64)

        known = len(self._cell_of_key)
        new = np.empty(len(keys) - known, np.int64)
        for index in np.unique(carrier[known:]):
            own = carrier[known:] == index
            cells = self._surfaces[index].cells_of(keys[known:][own])
            new[own] = np.where(cells < 0, -1, cells + np.searchsorted(self._cells.carrier, index))
        self._cell_of_key = np.concatenate([self._cell_of_key, new])
        return self._cells

    def surface_map(self) -> WallMap:
        """Wear is the coefficient times the friction work on a unit of area in a unit of time."""
        cells = self._find_cells()
        count = len(cells.area)
        per_area = np.array(
            [np.bincount(self._cell_of_key + 1, x, count + 1)[1:] / cells.area for x in self.sums.T]
        )
        rate = 1 / self.duration if self.duration else 0.0
        # A soft contact's spring may give back in one cell what it stored in another.
        friction_work = np.maximum(per_area[FRICTION_WORK], 0.0)
        wear = friction_work * rate * (self.model.wear_coefficient or math.nan) * _MM_A_YEAR
        values = {
            "pressure": per_area[NORMAL_IMPULSE] * rate,
            "shear": np.linalg.norm(per_area[SHEAR:], axis=0) * rate,
            "friction-work": friction_work,
            "impact-energy": per_area[IMPACT_ENERGY],
            "wear": wear,
        }
        return WallMap(
            cells,
            tuple(self._walls),
            self.poses,
            self._rest_poses,
            self._box,
            self.cell_size,
            values,
            self.duration,
        )

    def measure(self, view: SimulationView) -> list[float]:
        chart = self.surface_map()
        self.draw(chart)
        if not self.duration:
            return [math.nan] * len(self.model.columns)
        totals = self.sums.sum(axis=0)
        peaks = {key: float(values.max(initial=0.0)) for key, values in chart.values.items()}
        return [
            totals[NORMAL_IMPULSE] / self.duration,
            peaks["pressure"],
            peaks["shear"],
            totals[FRICTION_WORK],
            totals[FRICTION_WORK] / self.duration,
            totals[IMPACT_ENERGY],
            peaks["wear"],
        ]
