"""What every method shares: the grains, the walls and the clock."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from grainlab import stored_keys
from grainlab.bonds import BOND, FrozenGrains
from grainlab.clock import Clock
from grainlab.compiled.records import RADIUS, Vector, as_records, records
from grainlab.geometry.periodic_box import PeriodicBox, minimum_images, periodic_box_of
from grainlab.geometry.pose import AXIS, ORIGIN, U
from grainlab.geometry.spatial_order import spatial_order
from grainlab.geometry.wall_kinematics import SLIDER_SPEED
from grainlab.geometry.wall_set import SOLID, STICKY, WallSet
from grainlab.grains import (
    FIXED,
    FREE,
    REMOVED,
    GrainArrays,
    NewGrains,
    set_inertia,
    sphere_mass,
    take_rows,
)
from grainlab.members import Clumps, Members, member_count, members_of, place_all, renewed
from grainlab.scene.document import Scene
from grainlab.scripting.compiled_forces import CompiledForces
from grainlab.shapes.quaternions import IDENTITY
from grainlab.shapes.shape import SPHERE, Shape, member_spheres, restored_shapes
from grainlab.view import CLUMP_METHODS, MethodReadout, SimulationView, read_only
from grainlab.wall_log import UNWATCHED, Reader, WallLog

_NO_GRAINS = GrainArrays.zeros(0)
_NO_CLUMPS = members_of(_NO_GRAINS, [SPHERE]).clumps


class MouseConstraint(NamedTuple):
    """A grain that the user holds with the mouse, and where it is being drawn to."""

    grain: int  # id
    target: tuple[float, float, float]


@dataclass
class State:
    """The whole of a simulation that does not belong to its method."""

    box: PeriodicBox
    walls: WallSet
    grains: GrainArrays = _NO_GRAINS
    clock: Clock = field(default_factory=Clock)
    groups: list[str] = field(default_factory=list)
    materials: list[str] = field(default_factory=list)
    next_id: int = 0
    mouse_constraint: MouseConstraint | None = None
    bonds: np.ndarray = field(default_factory=lambda: np.zeros(0, BOND))
    frozen: FrozenGrains = field(default_factory=FrozenGrains)
    # The groups whose grains cannot spin. A source that is deleted stays here, as its grains do.
    non_rotating: list[int] = field(default_factory=list)
    # Of each row, from body forces besides gravity. It has no rows if the scene has none of those.
    body_acceleration: np.ndarray = field(default_factory=lambda: records(0))
    # A script's numba forces, and `body_acceleration` with theirs added, for the present step.
    compiled_forces: CompiledForces | None = None
    step_acceleration: np.ndarray = field(default_factory=lambda: records(0))
    # Rows that `wrap_and_compact` has dropped, and the probes have yet to see.
    newly_removed: list[GrainArrays] = field(default_factory=list)
    wall_log: WallLog = field(default_factory=WallLog)
    shapes: tuple[Shape, ...] = (SPHERE,)
    # While the scene has clumps and the method gives them their shapes. `add` leaves them behind
    # the grains, until `compact_spheres`.
    members: Members | None = None
    # The arrays that `grains` may be the start of, with capacity for a source to add to.
    _buffer: GrainArrays = _NO_GRAINS
    # `grains` as it was at the last `view`, and its read-only twin, which is slow to make.
    _viewed: tuple[GrainArrays, GrainArrays] | None = None

    @classmethod
    def empty(cls, scene: Scene) -> Self:
        """The scene's walls, with no grains yet."""
        groups = [*scene.packings, *scene.sources]
        state = cls(periodic_box_of(scene), WallSet(scene.all_walls()), groups=groups)
        state.shapes = scene.shapes()
        state._tell_walls_the_groups(scene)
        return state

    def _tell_walls_the_groups(self, scene: Scene) -> None:
        """If any acts only on some, a source gets its number before it has made a grain."""
        if any(wall.acts_on is not None for wall in self.walls.models.values()):
            self.groups += [name for name in scene.sources if name not in self.groups]
            self.walls.number_groups(self.groups)

    @property
    def count(self) -> int:
        """How many grains there are, less those that have been removed."""
        return int(np.count_nonzero(self.grains.attached_to != REMOVED))

    @property
    def has_failed_force(self) -> bool:
        return self.compiled_forces is not None and self.compiled_forces.has_failed

    @property
    def spheres(self) -> GrainArrays:
        """What touches: the grains, or their members."""
        return self.grains if self.members is None else self.members.spheres

    @property
    def clumps(self) -> Clumps:
        """For a kernel. It is empty if there are no members."""
        return _NO_CLUMPS if self.members is None else self.members.clumps

    def choose_members(self, scene: Scene) -> None:
        """Have members if the scene and its method call for them. The method is about to start."""
        if len(self.shapes) == 1 or scene.method not in CLUMP_METHODS:
            self.members = None
        elif self.members is None:
            self.members = members_of(self.grains, self.shapes)

    def place_members(self) -> None:
        """After the grains have been changed in place."""
        if self.members is not None and len(self.grains.id):
            place_all(self.members.clumps, self.members.spheres)

    def view(self, scene: Scene, method: MethodReadout | None, threads: int = 1) -> SimulationView:
        """What probes, body forces and exports may read."""
        if self._viewed is None or self._viewed[0] is not self.grains:
            self._viewed = self.grains, GrainArrays(*map(read_only, self.grains))
        return SimulationView(
            scene=scene,
            time=self.clock.time,
            box=self.box,
            grains=self._viewed[1],
            groups=tuple(self.groups),
            materials=tuple(self.materials),
            bonds=read_only(self.bonds),
            walls=self.walls.present_models(),
            wall_poses=read_only(self.walls.arrays.poses[:, : AXIS + 1]),
            method=method,
            shapes=self.shapes,
            threads=threads,
        )

    def watch_walls(self, names: set[str], has_totals: bool, reader: Reader) -> None:
        """Have the method log the contacts of these walls, for a reader."""
        ranges = self.walls.patch_ranges
        first_patch = np.full(len(self.walls.models), UNWATCHED)
        for index, name in enumerate(self.walls.models):
            if name in names:
                first_patch[index] = ranges[name][0].start if name in ranges else 0
        carries = self.walls.arrays.surface == STICKY
        carries[self.grains.attached_to[self.grains.attached_to >= 0]] = True
        has_attached = bool(carries[first_patch != UNWATCHED].any())
        self.wall_log.watch(first_patch, has_attached, has_totals, reader)

    def _read_rotation(self, scene: Scene) -> None:
        """Note which of the scene's groups may not spin."""
        rotates = {name: group.rotation for name, group in (scene.packings | scene.sources).items()}
        self.non_rotating = [
            index
            for index, name in enumerate(self.groups)
            if not rotates.get(name, index not in self.non_rotating)
        ]

    def add(self, new: NewGrains, scene: Scene, group: str, material: str, fixed: bool) -> None:
        """Append grains, with the next ids."""
        count = len(new.radius)
        free_axes = np.array(self.box.free_axes)
        spin_axes = np.ones(3) if free_axes[1] else 1 - free_axes
        grains = GrainArrays.zeros(count)
        grains.position_radius[:, :3] = new.position * free_axes
        grains.position_radius[:, RADIUS] = new.radius
        grains.velocity[:, :3] = new.velocity * free_axes * (not fixed)
        grains.spin[:, :3] = new.spin * spin_axes * (not fixed)
        if len(self.shapes) > 1:
            grains.shape[:] = 0 if new.shape is None else new.shape
            grains.orientation[:] = IDENTITY if new.orientation is None else new.orientation
        grains.id[:] = np.arange(self.next_id, self.next_id + count)
        grains.group[:] = _index_of(self.groups, group)
        grains.material[:] = _index_of(self.materials, material)
        grains.attached_to[:] = FIXED if fixed else FREE
        grains.radius[:] = new.radius
        grains.mass[:] = sphere_mass(scene.material(material).density, new.radius)
        self._read_rotation(scene)
        set_inertia(grains, self.non_rotating)
        self._append(grains)
        self.next_id += count

    def _append(self, more: GrainArrays) -> None:
        """Rows are added in place while there is capacity, so a growing heap is seldom copied."""
        self._viewed = None
        count = len(self.grains.id)
        total = count + len(more.id)
        if self.grains.id.base is not self._buffer.id or total > len(self._buffer.id):
            self._buffer = GrainArrays.zeros(total + count // 2)
            for buffer, column in zip(self._buffer, self.grains, strict=True):
                buffer[:count] = column
        for buffer, column in zip(self._buffer, more, strict=True):
            buffer[count:total] = column
        self.grains = GrainArrays(*(buffer[:total] for buffer in self._buffer))
        if len(self.body_acceleration):
            padded = np.pad(self.body_acceleration, ((0, len(more.id)), (0, 0)))
            self.body_acceleration = as_records(padded)

    def attach(self, rows: np.ndarray, wall: str) -> None:
        """Have a wall carry these grains from where they are."""
        grains = self.grains
        index = list(self.walls.models).index(wall)
        pose = self.walls.arrays.poses[index]
        arm = minimum_images(self.box, grains.position_radius[rows, :3] - pose[ORIGIN])
        grains.attached_to[rows] = index
        grains.wall_local_position[rows, :3] = arm @ pose[U : AXIS + 1].T
        set_inertia(grains, self.non_rotating)

    def apply_scene(self, scene: Scene) -> None:
        """Take the box, the walls and the densities from a scene that has changed."""
        grains = self.grains
        old_names = list(self.walls.models)
        new_generation = self.walls.arrays.generation.max(initial=0.0) + 1
        reach = np.linalg.norm(grains.position_radius[:, :3], axis=1) + grains.radius
        self.box = periodic_box_of(scene)
        self.walls = self.walls.changed(scene.all_walls(), self.clock.time, reach.max(initial=0.0))
        self._tell_walls_the_groups(scene)
        self._reattach(scene, old_names, new_generation)

        density = np.array([scene.material(name).density for name in self.materials])
        grains.mass[:] = sphere_mass(density[grains.material], grains.radius)
        self._read_rotation(scene)
        set_inertia(grains, self.non_rotating)
        if self.members is not None:
            self.members, _ = renewed(self.members, grains, self.shapes, np.arange(len(grains.id)))
        self.allow_initial_overlap(new_generation, 0.0)

    def _reattach(self, scene: Scene, old_names: list[str], new_generation: float) -> None:
        """Renumber the walls. One that is gone, disabled or no longer sticky frees its grains."""
        grains = self.grains
        new_index = {
            self.walls.old_names.get(name): index
            for index, name in enumerate(self.walls.models)
            if self.walls.arrays.generation[index] < new_generation
        }
        renumbered = np.array([new_index.get(name, FREE) for name in old_names], int)
        rows = np.flatnonzero(grains.attached_to >= 0)
        wall = renumbered[grains.attached_to[rows]]
        stuck_groups = [k for k, p in enumerate(scene.packings.values()) if p.stuck_to is not None]
        stays = np.isin(wall, np.flatnonzero(self.walls.arrays.surface == STICKY))
        stays |= np.isin(grains.group[rows], stuck_groups)
        grains.attached_to[rows] = np.where(stays, wall, FREE)

    def allow_initial_overlap(
        self, generation: float, least: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Let free grains keep the overlap that they have with walls of this generation or later.

        A wall that appears inside a grain would throw it out. So the grain gets an
        `allowed_overlap`, which gives no force, and which the method then reduces slowly to zero.
        Returns the rows of `spheres` and the patches that overlap by more than `least` radii.
        """
        grains = self.spheres
        walls = self.walls.arrays
        grain, patch, offset = self.walls.near(self.box, grains.position_radius, 0.0, grains.group)
        wall = walls.patches["wall"][patch]
        depth = grains.radius[grain] - np.linalg.norm(offset, axis=1)
        inside = (walls.generation[wall] >= generation) & (walls.surface[wall] == SOLID)
        inside &= (grains.attached_to[grain] == FREE) & (depth > least * grains.radius[grain])
        grain = grain[inside]
        grains.overlap_allowed_since[grain[grains.allowed_overlap[grain] <= 0]] = generation
        np.maximum.at(grains.allowed_overlap, grain, depth[inside])
        return grain, patch[inside]

    def wrap_and_compact(self, sort_block: int | None = None) -> np.ndarray:
        """Wrap the grains into the box, and drop the removed ones. Returns each one's old row.

        With `sort_block`, they are also sorted in space, into compact blocks of that many.
        """
        grains = self.grains
        self._buffer = _NO_GRAINS
        self._viewed = None
        removed = grains.attached_to == REMOVED
        if removed.any():
            self.newly_removed.append(grains.rows(np.flatnonzero(removed)))
        for axis in np.flatnonzero(self.box.period):
            start = self.box.period_start[axis]
            period = self.box.period[axis]
            shift = np.floor((grains.position_radius[:, axis] - start) / period) * period
            grains.position_radius[:, axis] -= shift
            grains.image_offset[:, axis] += shift

        kept = np.flatnonzero(~removed)
        if sort_block is not None:
            width = 2 * float(grains.radius[kept].mean()) if len(kept) else 1.0
            kept = kept[spatial_order(grains.position_radius[kept], width, sort_block)]
        if sort_block is not None or removed.any():
            self.grains = grains.rows(kept)
            if len(self.body_acceleration):
                self.body_acceleration = take_rows(self.body_acceleration, kept)
            if len(self.step_acceleration) == len(grains.id):
                self.step_acceleration = take_rows(self.step_acceleration, kept)
        return kept

    def compact_spheres(self, block_size: Callable[[int], int] | None) -> tuple[int, np.ndarray]:
        """`wrap_and_compact` for a method that works on `spheres`, and sorts them into blocks.

        Returns a number of old rows, and each new row's old one. That is the last for a new member.
        """
        if self.members is None:
            rows_before = len(self.grains.id)
            return rows_before, self.wrap_and_compact(block_size and block_size(self.count))
        sort_block = None
        if block_size is not None:
            total = max(member_count(self.grains, self.shapes), 1)
            sort_block = max(block_size(total) * len(self.grains.id) // total, 1)
        rows_before = len(self.members.spheres.id) + 1
        kept = self.wrap_and_compact(sort_block)
        self.members, old_rows = renewed(self.members, self.grains, self.shapes, kept)
        return rows_before, old_rows

    def true_spheres(self) -> np.ndarray:
        """x, y, z and the true radius of `spheres`. A copy only if a contact radius is less."""
        spheres = self.spheres
        if not (spheres.position_radius[:, RADIUS] < spheres.radius).any():
            return spheres.position_radius
        return as_records(np.column_stack([spheres.position_radius[:, :3], spheres.radius]))

    def occupied(self) -> np.ndarray:
        """The spheres that new grains must keep clear of, also of grains that were just added."""
        grains = self.grains
        present = grains.attached_to != REMOVED
        if self.members is None:
            return self.true_spheres()[present]
        own = np.column_stack([grains.position_radius[:, :3], grains.radius])[present]
        shape = grains.shape[present]
        return member_spheres(self.shapes, shape, own, grains.orientation[present])[0]

    def restore_radii(self) -> None:
        """Set every contact radius to the true radius."""
        grains = self.grains
        removed = grains.attached_to == REMOVED
        grains.position_radius[:, RADIUS] = np.where(removed, np.nan, grains.radius)

    def stop_force_driven_walls(self) -> None:
        """For a method in which forces do not drive walls."""
        self.walls.kinematics.sliders[:, SLIDER_SPEED] = 0.0
        self.walls.move_to(self.clock.time)

    def mouse_target(self) -> tuple[int, Vector]:
        """The row of the grain that the mouse holds, or -1, and where it is being drawn to."""
        if self.mouse_constraint is None:
            return -1, (0.0, 0.0, 0.0)
        rows = np.flatnonzero(self.grains.id == self.mouse_constraint.grain)
        return int(rows[0]) if len(rows) else -1, self.mouse_constraint.target

    def checkpoint(self) -> dict[str, Any]:
        """What a checkpoint must hold, by stored key."""
        # A grain is either attached to a wall or allowed an overlap, so the two share "seat".
        grains = self.grains
        seat = np.column_stack([grains.wall_local_position[:, :3], grains.allowed_overlap])
        seat[:, 0] = np.where(grains.attached_to >= 0, seat[:, 0], grains.overlap_allowed_since)
        stored: dict[str, Any] = {
            "grains": stored_keys.GRAINS.save(grains) | {"seat": seat},
            "walls": self.walls.checkpoint(),
            "hand": self.mouse_constraint,
            "clock": stored_keys.CLOCK.save(self.clock),
            "groups": self.groups,
            "materials": self.materials,
            "next_id": self.next_id,
        }
        if len(self.bonds):
            stored["bonds"] = stored_keys.BONDS.save_table(self.bonds)
            stored["paused"] = stored_keys.FROZEN_GRAINS.save(self.frozen)
        if len(self.shapes) > 1:
            stored["shapes"] = [shape.stored() for shape in self.shapes[1:]]
            stored["clumps"] = stored_keys.CLUMPS.save(grains)
        if self.members is not None:
            stored["members"] = stored_keys.MEMBERS.save(self.members.spheres)
        if self.non_rotating:
            stored["non_rotating"] = self.non_rotating
        if len(self.body_acceleration):
            stored["body_acceleration"] = self.body_acceleration
        return stored

    @classmethod
    def restore(cls, scene: Scene, stored: dict[str, Any]) -> Self:
        """The state that `checkpoint` returned."""
        seat = stored["grains"]["seat"]
        grains = GrainArrays.zeros(len(seat))
        columns = stored_keys.GRAINS.load(stored["grains"])
        for name, column in (columns | stored_keys.CLUMPS.load(stored.get("clumps", {}))).items():
            getattr(grains, name)[:] = column
        grains.wall_local_position[:, :3] = seat[:, :3]
        grains.overlap_allowed_since[:], _, _, grains.allowed_overlap[:] = seat.T
        state = cls(
            periodic_box_of(scene),
            WallSet.restore(scene.all_walls(), stored["walls"]),
            grains,
            Clock(**stored_keys.CLOCK.load(stored["clock"])),
            groups=list(stored["groups"]),
            materials=list(stored["materials"]),
            next_id=stored["next_id"],
            non_rotating=list(stored.get("non_rotating", ())),
            body_acceleration=as_records(stored.get("body_acceleration", records(0))),
            shapes=restored_shapes(stored.get("shapes", ())),
        )
        state.choose_members(scene)
        for name, column in stored_keys.MEMBERS.load(stored.get("members", {})).items():
            getattr(state.spheres, name)[:] = column
        if stored["hand"]:
            grain, target = stored["hand"]
            state.mouse_constraint = MouseConstraint(grain, tuple(target))
        if "bonds" in stored:
            state.bonds = stored_keys.BONDS.load_table(stored["bonds"], BOND)
            state.frozen = FrozenGrains(**stored_keys.FROZEN_GRAINS.load(stored["paused"]))
        state._tell_walls_the_groups(scene)
        state.walls.move_to(state.clock.time)
        return state


def _index_of(names: list[str], name: str) -> int:
    if name not in names:
        names.append(name)
    return names.index(name)
