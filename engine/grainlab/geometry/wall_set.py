"""A scene's walls as arrays, and how they change."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from grainlab import stored_keys
from grainlab.compiled.records import WIDTH
from grainlab.geometry.belts import belt_records
from grainlab.geometry.bvh import BVH_NODE, build_bvh
from grainlab.geometry.patches import PATCH, TRIANGLE, patches_of
from grainlab.geometry.periodic_box import PeriodicBox
from grainlab.geometry.pose import ORIGIN, POSE_ROWS, VELOCITY
from grainlab.geometry.wall_broadphase import ALL_GROUPS, WallArrays, list_near
from grainlab.geometry.wall_kinematics import (
    NO_WALL,
    SLIDER_INV_MASS,
    SLIDER_SPEED,
    WallKinematics,
    mechanisms_of,
    move_walls_to,
    slider_of,
)
from grainlab.geometry.wall_motion import MOTION_SEGMENT, first_segment, next_segment
from grainlab.geometry.wall_transition import (
    TRANSITION,
    resized,
    screw_between,
    sizes_of,
)
from grainlab.schema.walls import BaseWall, Drawn, Mesh, owner_of

SOLID, STICKY, ABSORBING = range(3)
_SURFACES = {"solid": SOLID, "sticky": STICKY, "absorbing": ABSORBING}
_NO_GROUPS = np.zeros(0, np.int64)
PatchRanges = dict[str, tuple[range, object]]  # each wall's patches, and the geometry of a mesh


@dataclass
class _MotionState:
    """All of a WallSet that its models do not give."""

    segments: np.ndarray
    pose_offsets: np.ndarray
    transition: np.ndarray
    generation: np.ndarray
    former_sizes: list[Any]  # of each wall that is being resized, and else None
    slider_speeds: np.ndarray | float = 0.0

    @classmethod
    def on(cls, segments: list[np.ndarray]) -> Self:
        """Walls that are on these segments, with no transition under way."""
        return cls(
            segments=np.array(segments, MOTION_SEGMENT),
            pose_offsets=np.zeros((len(segments), 2, 3)),
            transition=np.zeros(1, TRANSITION),
            generation=np.zeros(len(segments)),
            former_sizes=[None] * len(segments),
        )


class WallSet:
    """Every wall of a scene, in its order, with the motion that each is on."""

    def __init__(self, models: Mapping[str, BaseWall], state: _MotionState | None = None) -> None:
        self.models = dict(models)
        self.old_names = {name: name for name in models}  # each one's, before the last change
        walls = list(models.values())
        state = state or _MotionState.on([first_segment(wall, 0.0) for wall in walls])
        self._former_sizes = state.former_sizes
        self._groups: list[str] = []
        patches, bvh, patch_sizes, self.patch_ranges = _patches_for(self.models, state.former_sizes)

        mechanisms, tables, self._order = mechanisms_of(self.models)
        sliders = np.array([slider_of(wall) for wall in walls]).reshape(-1, 6)
        sliders[:, SLIDER_SPEED] = state.slider_speeds * (sliders[:, SLIDER_INV_MASS] > 0)
        moves = _which_move(state, mechanisms, self._order)
        self.arrays = WallArrays(
            patches,
            poses=np.zeros((len(walls), POSE_ROWS, 3)),
            surface=np.array([_SURFACES[wall.surface] for wall in walls], np.int64),
            generation=state.generation,
            bvh=bvh,
            belts=self._belts(patches, state.segments),
            belt_speed=np.zeros(len(walls)),
            acts_on=np.zeros((0, len(walls)), bool),
            group=ALL_GROUPS,
        )
        self.kinematics = WallKinematics(
            state.segments,
            self._order[moves[self._order]],
            state.transition,
            state.pose_offsets,
            patch_sizes,
            sliders,
            mechanisms,
            tables,
        )
        self.move_to(0.0)

    def _belts(self, patches: np.ndarray, segments: np.ndarray) -> np.ndarray:
        is_belt = np.asarray(segments["belt_speed"].any(axis=1))
        belts = np.zeros((len(patches) if is_belt.any() else 0, WIDTH))
        for index, (name, wall) in enumerate(self.models.items()):
            if is_belt[index] and wall.enabled:
                own = self.patch_ranges[name][0]
                belts[own] = belt_records(wall, patches[own], segments["belt_direction"][index])
        return belts

    def number_groups(self, groups: list[str]) -> None:
        """Give the order of the packings and sources, for walls that act only on some."""
        self._groups = list(groups)
        acts_on = [
            [wall.acts_on is None or group in wall.acts_on for wall in self.models.values()]
            for group in groups
        ]
        shape = (len(groups), len(self.models))
        self.arrays = self.arrays._replace(acts_on=np.array(acts_on, bool).reshape(shape))

    def seen_by(self, group: str) -> Self:
        """These walls, of which a search finds only those that act on a packing or a source."""
        if group not in self._groups:
            return self
        walls = copy.copy(self)
        walls.arrays = self.arrays._replace(group=self._groups.index(group))
        return walls

    def may_turn(self, index: int) -> bool:
        """Whether a wall's own motion, or that of a carrier, can turn it."""
        own = self.kinematics.mechanisms[index]
        table = self.kinematics.tables[own["table"][0] : own["table"][1]]
        return bool(
            self.kinematics.segments[index]["spin"].any()
            or own["is_hinged"]
            or table["velocity"][:, 3].any()
            or (own["carrier"] != NO_WALL and self.may_turn(own["carrier"]))
        )

    def checkpoint(self) -> dict[str, Any]:
        """What a checkpoint must hold, by stored key."""
        kinematics = self.kinematics
        state = _MotionState(
            segments=stored_keys.MOTION_SEGMENTS.save_table(kinematics.segments),
            pose_offsets=kinematics.pose_offsets,
            transition=stored_keys.TRANSITION.save_table(kinematics.transition),
            generation=self.arrays.generation,
            former_sizes=self._former_sizes,
            slider_speeds=kinematics.sliders[:, SLIDER_SPEED].copy(),
        )
        return stored_keys.WALLS.save(state)

    @classmethod
    def restore(cls, models: Mapping[str, BaseWall], stored: dict[str, Any]) -> Self:
        """The walls that `checkpoint` returned, still to be moved to its time."""
        state = _MotionState(**stored_keys.WALLS.load(stored))
        state.segments = stored_keys.MOTION_SEGMENTS.load_table(state.segments, MOTION_SEGMENT)
        state.transition = stored_keys.TRANSITION.load_table(state.transition, TRANSITION)
        return cls(models, state)

    @property
    def transition_remaining(self) -> float:
        """The share of the way that moved walls still have to go."""
        return float(self.kinematics.transition[0]["remaining"])

    @property
    def in_transition(self) -> bool:
        return self.transition_remaining > 0

    def present_models(self) -> dict[str, BaseWall]:
        """The walls, with the dimensions that they have reached."""
        remaining = self.transition_remaining
        if not remaining:
            return dict(self.models)
        return {
            name: resized(wall, former, remaining) if former else wall
            for (name, wall), former in zip(self.models.items(), self._former_sizes, strict=True)
        }

    def changed(self, models: Mapping[str, BaseWall], time: float, reach: float) -> WallSet:
        """The walls after a change at `time`. No grain is further than `reach` from the origin."""
        old_index = {name: index for index, name in enumerate(self.models)}
        old_names = self._old_names(models)
        state = _MotionState.on(self._next_segments(models, old_names, time))
        speeds = dict(zip(self.models, self.kinematics.sliders[:, SLIDER_SPEED], strict=True))
        state.slider_speeds = np.array([speeds.get(old_names.get(n, ""), 0.0) for n in models])
        ends = WallSet(models, state).move_to(time)
        starts = self.move_to(time)

        # A wall that was there travels. One that was not, or has another shape, appears in place.
        present = self.present_models()
        length = 0.0
        state.generation[:] = self.arrays.generation.max(initial=0.0) + 1
        for index, (name, wall) in enumerate(models.items()):
            if name not in old_names or not _can_become(present[old_names[name]], wall):
                continue
            before = present[old_names[name]]
            start = starts[old_index[old_names[name]]]
            end = ends[index]
            state.generation[index] = self.arrays.generation[old_index[old_names[name]]]
            lever = min(max(wall.extent, before.extent), reach + math.hypot(*end[ORIGIN]))
            travel = 0.0
            tolerance = 1e-9 * np.array([[lever], [1], [1], [1]])
            if not np.allclose(start[:VELOCITY], end[:VELOCITY], rtol=0, atol=tolerance):
                state.pose_offsets[index] = screw_between(end, start)
                turn, slide = state.pose_offsets[index]
                travel = math.hypot(*(np.cross(turn, end[ORIGIN]) + slide))
                travel += math.hypot(*turn) * lever
            former = sizes_of(before)
            sizes = sizes_of(wall)
            if former != sizes:
                state.former_sizes[index] = former
                travel += sum(np.abs(np.subtract(former[k], sizes[k])).sum() for k in sizes)
            length = max(length, travel)
        first_of_part: dict[str, int] = {}  # a wall that joins a part moves with the rest of it
        for index, name in enumerate(models):
            first = first_of_part.setdefault(name.partition(".")[0], index)
            if state.generation[index] > state.generation[first]:
                state.pose_offsets[index] = state.pose_offsets[first]
        state.transition[0] = (length > 0, length, 0.0)

        walls = WallSet(models, state)
        walls.old_names = old_names
        walls.move_to(time)
        return walls

    def _next_segments(
        self, models: Mapping[str, BaseWall], old_names: dict[str, str], time: float
    ) -> list[np.ndarray]:
        """Each wall goes on from its own motion, or a new wall of a part from that of the part."""
        last = dict(zip(self.models, self.kinematics.segments, strict=True))
        segments = []
        for name, wall in models.items():
            part = name.partition(".")[0] + "."
            source = old_names.get(name) or next((n for n in last if n.startswith(part)), None)
            if source is None:
                segments.append(first_segment(wall, time))
            else:
                joining = name not in old_names
                segments.append(
                    next_segment(last[source], self.models[source], wall, time, joining)
                )
        return segments

    def _old_names(self, models: Mapping[str, BaseWall]) -> dict[str, str]:
        """The old name of each wall that was there. One that differs only in name was renamed."""
        old_names = {name: name for name in models if name in self.models}
        gone = [name for name in self.models if name not in models]
        for name in (name for name in models if name not in self.models):
            if same := next((old for old in gone if self.models[old] == models[name]), None):
                old_names[name] = same
                gone.remove(same)
        return old_names

    def move_to(self, time: float) -> np.ndarray:
        """Move the walls to `time`, and return their poses."""
        every = self.kinematics._replace(moving=self._order)
        move_walls_to(self.arrays, every, time, self.transition_remaining)
        return self.arrays.poses

    def ahead(self, time: float, distance: float) -> WallArrays:
        """A copy of the walls, `distance` further along their transition."""
        if not self.in_transition:
            return self.arrays
        walls = self.arrays.copy()
        remaining = self.transition_remaining - distance / self.kinematics.transition[0]["length"]
        move_walls_to(walls, self.kinematics, time, max(remaining, 1e-300))
        return walls

    def near(
        self, box: PeriodicBox, spheres: np.ndarray, margin: float, groups: np.ndarray = _NO_GROUPS
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each grain and patch within `margin` of touching, and the grain's offset from it.

        `spheres` has rows x, y, z, radius. The result is in order of grain. With the grains'
        `groups`, walls that do not act on them are left out.
        """
        analytic = len(self.kinematics.patch_sizes)
        has_mesh = len(self.arrays.patches) > analytic
        capacity = len(spheres) * (12 if has_mesh else 3) + 64  # a guess, which is then corrected
        while True:
            found = np.empty((2, capacity), np.uint32)
            offsets = np.empty((capacity, 3))
            nearby = np.empty(2 * len(self.arrays.patches) + 1, np.int64)
            count = list_near(self.arrays, box, spheres, groups, margin, nearby, found, offsets)
            if count <= capacity:
                return found[0, :count], found[1, :count], offsets[:count]
            capacity = count

    def patch_renumbering(self, old_ranges: PatchRanges) -> np.ndarray:
        """The index, or -1, that each patch from before the last change has now."""
        if old_ranges is self.patch_ranges:
            return np.arange(len(self.arrays.patches))
        now = {self.old_names.get(name): entry for name, entry in self.patch_ranges.items()}
        indices = np.full(sum(len(own) for own, _ in old_ranges.values()), -1)
        for name, (own, geometry) in old_ranges.items():
            if name in now and now[name][1] == geometry:
                kept = now[name][0][: len(own)]
                indices[own.start : own.start + len(kept)] = np.arange(kept.start, kept.stop)
        return indices

    def path_of(self, patch: int) -> str:
        """The path of the wall or the part that a patch belongs to."""
        return owner_of(list(self.models)[self.arrays.patches[patch]["wall"]])


def _which_move(state: _MotionState, mechanisms: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Which walls have to be posed in each step. A belt has to only if its speed has a ramp."""
    segments = state.segments
    moves = (mechanisms["driver"] != NO_WALL) | segments["spin"].any(axis=1)
    moves |= mechanisms["table"][:, 1] > mechanisms["table"][:, 0]
    for key in ("velocity", "amplitude", "knock_velocity"):
        moves |= segments[key].any(axis=(1, 2))
    moves |= (segments["ramp"] > 0) & (np.ptp(segments["belt_speed"], axis=1) > 0)
    moves |= state.pose_offsets.any(axis=(1, 2))
    moves |= np.array([bool(sizes) for sizes in state.former_sizes], bool)
    for index in order[mechanisms["carrier"][order] != NO_WALL]:
        moves[index] |= moves[mechanisms["carrier"][index]]
    return np.asarray(moves)


def _patches_for(
    models: dict[str, BaseWall], former_sizes: list[Any]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, PatchRanges]:
    """The patches, their BVH, `WallKinematics.patch_sizes`, and which are each wall's."""
    rows: list[tuple[object, ...]] = []
    sizes = []
    ranges = PatchRanges()
    for index, ((name, wall), former) in enumerate(zip(models.items(), former_sizes, strict=True)):
        if wall.enabled and not isinstance(wall, Mesh):
            before = patches_of(resized(wall, former, 1.0) if former else wall)
            start = len(rows)
            for part, (kind, a, b) in enumerate(patches_of(wall)):
                now = np.array([a, b], float)
                then = np.array(before[part % len(before)][1:], float)
                rows.append((kind, index, a, b, (0, 0, 0)))
                offset = np.subtract(then, now, out=np.zeros((2, 3)), where=then != now)
                sizes.append([*now, *offset])
            ranges[name] = range(start, len(rows)), None
    patches = [np.array(rows, PATCH)]
    nodes = [np.zeros(len(rows), BVH_NODE)]
    nodes[0]["wall"] = -1
    for index, (name, wall) in enumerate(models.items()):
        if wall.enabled and isinstance(wall, Mesh):
            start = sum(map(len, patches))
            triangles = np.zeros(len(wall.read()), PATCH)
            triangles["a"], triangles["b"], triangles["c"] = wall.read().swapaxes(0, 1)
            triangles["kind"] = TRIANGLE
            triangles["wall"] = index
            tree = build_bvh(wall.geometry).copy()
            tree["wall"] = index
            tree["skip"] += sum(map(len, nodes))
            tree["patch"][tree["patch"] >= 0] += start
            ranges[name] = range(start, start + len(triangles)), wall.geometry
            patches.append(triangles)
            nodes.append(tree)
    return np.concatenate(patches), np.concatenate(nodes), np.array(sizes).reshape(-1, 4, 3), ranges


def _can_become(before: BaseWall, wall: BaseWall) -> bool:
    """Whether one wall can become the other by moving and by changing its dimensions."""
    alike = type(before) is type(wall) and before.enabled and wall.enabled
    alike &= getattr(before, "geometry", None) == getattr(wall, "geometry", None)
    alike &= before.acts_on == wall.acts_on
    if alike and isinstance(before, Drawn) and isinstance(wall, Drawn):
        numbers = [[piece.number for piece in each.pieces()] for each in (before, wall)]
        alike = numbers[0] == numbers[1] and len(before.points) == len(wall.points)
    return alike and sizes_of(before).keys() == sizes_of(wall).keys()
